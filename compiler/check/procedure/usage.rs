//! One writer and one reader for each variable (Reddy, theorem 1), unless its value can be copied.
//!
//! The core's linearity check would find the same faults, and does find those within one term.
//! These messages are in the words of procedures.

use rustc_hash::FxHashMap;

use super::net::{Net, each_use};
use crate::check::Checker;
use crate::core::{Class, Expr, Ty, TyKind, Var};
use crate::resolve::nearest;
use crate::source::{Diagnostic, Span};
use crate::syntax::ast;

const ONLY_PLAIN: &str = "only plain data and `!` values may be copied and dropped";

/// A value that is copied or dropped. Whether it may be is known only once its group is inferred.
pub struct Copying {
    ty: Ty,
    /// `None` for `_`.
    var: Option<Var>,
    written_at: Span,
    /// Its first two readers, if it has any.
    readers: Option<[Span; 2]>,
}

pub fn two_writers(name: &ast::Name, first: Span) -> Diagnostic {
    Diagnostic::error(name.span, format!("`{}` has two writers: it is written twice", name.text))
        .label("written again here")
        .related(first, "first written here")
        .help(
            "a variable is written once, by an input of the head or by a `~` in a goal; \
               to compare two, use `when`",
        )
}

impl Checker<'_> {
    pub(super) fn no_writer(&mut self, path: &ast::Path) -> Expr {
        let name = &path.name.text;
        let error = Diagnostic::error(
            path.span(),
            format!("`{name}` has no writer: it is read, but never written"),
        );
        let help = match nearest(name, self.scope.names()) {
            Some(near) => format!("did you mean `{near}`?"),
            None => format!(
                "an unknown name must be an input of the head, \
                 or be accepted by a goal as `~{name}`"
            ),
        };
        self.reject(error.help(help))
    }

    /// `after` is what follows the `in` of a `call`, which answers for the variables left to it.
    pub(super) fn check_readers(&mut self, net: &Net, after: Option<&Expr>) {
        if net.fails {
            return;
        }
        let mut readers: FxHashMap<&Var, Vec<Span>> = FxHashMap::default();
        let mut uses: Vec<FxHashMap<&Var, Span>> = Vec::new();
        for node in &net.nodes {
            let mut own = FxHashMap::default();
            node.each_use(&mut |var, at| _ = own.entry(var).or_insert(at));
            uses.push(own);
        }
        let mut own = FxHashMap::default();
        after
            .into_iter()
            .for_each(|after| each_use(after, &mut |var, at| _ = own.entry(var).or_insert(at)));
        for (var, at) in uses.into_iter().chain([own]).flatten() {
            readers.entry(var).or_default().push(at);
        }
        for (var, ty) in net.named.iter().filter(|(var, _)| !net.repeatable.contains(*var)) {
            let mut readers = readers.remove(var).unwrap_or_default();
            readers.sort();
            let readers = match readers[..] {
                [] if after.is_none() => None,
                [first, second, ..] => Some([first, second]),
                _ => continue,
            };
            let (ty, written_at) = (ty.clone(), var.span);
            self.pending.copyings.push(Copying { ty, var: Some(var.clone()), written_at, readers });
        }
        for (written_at, ty) in net.dropped.iter().cloned() {
            self.pending.copyings.push(Copying { ty, var: None, written_at, readers: None });
        }
    }

    pub(in crate::check) fn check_copyings(&mut self) {
        for Copying { ty, var, written_at, readers } in std::mem::take(&mut self.pending.copyings) {
            let (head, ty) = (self.head(&ty), self.zonk(&ty));
            // A type that nothing has told becomes `1`.
            let mut is_plain = |leaf: &Ty| match leaf.kind() {
                TyKind::Param(param) => param.class >= Class::Plain,
                _ => true,
            };
            if matches!(head.kind(), TyKind::Bang(_))
                || self.place.plainness.is_plain_if(&self.program, &ty, &mut is_plain)
            {
                continue;
            }
            let name = var.as_ref().map_or("_", |var| &var.name);
            let note = format!("linear, of type {}", self.quote(&ty));
            let error = match (readers, head.is_acceptor()) {
                (Some([first, second]), is_acceptor) => {
                    let message = match is_acceptor {
                        true => format!(
                            "the acceptor `{name}` is used twice, \
                             so its value would have two writers"
                        ),
                        false => format!("`{name}` is used twice, but can have only one reader"),
                    };
                    Diagnostic::error(second, message)
                        .label("used again here")
                        .related(first, "first used here")
                        .related(written_at, note)
                }
                (None, true) => {
                    let message =
                        format!("the acceptor `{name}` is never used, so it is never served");
                    Diagnostic::error(written_at, message).label(note).help(
                        "give it a value, as `~term` in the head or with `<=>`, \
                         or pass it to a goal",
                    )
                }
                (None, false) => {
                    let message = format!("`{name}` is never used, but must have a reader");
                    Diagnostic::error(written_at, message).label(note)
                }
            };
            self.report(error.help(ONLY_PLAIN));
        }
    }
}
