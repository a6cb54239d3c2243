//! What C asks of `extern` and `export` functions: a name that it can spell, and one type.

use std::rc::Rc;

use super::Checker;
use super::function::dissect;
use crate::core::{Direction, Foreign, GlobalId};
use crate::source::Diagnostic;
use crate::syntax::ast::{self, DeclarationKind, PatternKind};

impl Checker<'_> {
    pub(super) fn foreign_functions(&mut self) {
        for (id, declared) in self.names.globals.iter() {
            let Some(marker) = &declared.syntax.foreign else { continue };
            let (direction, param_names) = match (marker, &declared.syntax.kind) {
                (ast::Foreign::Extern(symbol), DeclarationKind::Primitive { params, .. }) => {
                    params.iter().for_each(|param| self.require_annotation(param));
                    self.check_extern_name(symbol);
                    (
                        Direction::Extern(symbol.text.to_string()),
                        params.iter().map(name_of).collect(),
                    )
                }
                (ast::Foreign::Export, DeclarationKind::Fun(function)) => {
                    self.check_export_name(&function.name);
                    let params = function.clauses.iter().take(1).flat_map(|clause| &clause.params);
                    let name = |param: &ast::Param| match param {
                        ast::Param::Index(binder) => Some(binder.name.text.clone()),
                        ast::Param::Value(pattern) => name_of(pattern),
                    };
                    (Direction::Export, params.map(name).collect())
                }
                _ => unreachable!("the parser marks only functions"),
            };
            self.require_one_type(id);
            let documentation = declared.syntax.documentation.clone();
            self.program.foreign.insert(id, Foreign { direction, param_names, documentation });
        }
    }

    fn require_annotation(&mut self, param: &ast::Pattern) {
        if dissect(param).1.is_none() && !matches!(param.kind, PatternKind::Unit) {
            let error = Diagnostic::error(param.span, "a parameter of an `extern` needs a type");
            self.report(error.help("write it as in `extern fun cbrt (x : real) : real`"));
        }
    }

    fn check_extern_name(&mut self, symbol: &ast::Name) {
        let name = &*symbol.text;
        if !is_c_identifier(name) {
            let error = Diagnostic::error(symbol.span, format!("C has no function named {name:?}"));
            self.report(
                error.help("give the C name after the type, as in `… : int = \"MPI_Init\"`"),
            );
        } else if name == "main" || name.starts_with("cll_") {
            self.error(symbol.span, format!("`{name}` is reserved, and cannot be an `extern`"));
        }
    }

    fn check_export_name(&mut self, name: &ast::Name) {
        if !is_c_identifier(&name.text) {
            let message = format!("`{}` cannot be exported, since C cannot spell it", name.text);
            let help = "use only ASCII letters, digits and `_`";
            self.report(Diagnostic::error(name.span, message).help(help));
        }
    }

    fn require_one_type(&mut self, id: GlobalId) {
        let global = &self.program.globals[id];
        let (heading, ty) = (global.heading.clone(), global.ty.clone());
        if !heading.params.is_empty() && !ty.summary().has_error {
            self.place = super::Place::new(heading.module, Some(id));
            let message = format!(
                "`{}` crosses to C, so it cannot be polymorphic, but it has type {}",
                heading.name,
                self.quote(&ty)
            );
            let help = "annotate its parameters and result with types that have no variables";
            self.report(Diagnostic::error(heading.span, message).help(help));
        }
    }
}

fn name_of(pattern: &ast::Pattern) -> Option<Rc<str>> {
    dissect(pattern).0.map(|name| name.text.clone())
}

fn is_c_identifier(name: &str) -> bool {
    name.starts_with(|first: char| !first.is_ascii_digit())
        && name.chars().all(|letter| letter.is_ascii_alphanumeric() || letter == '_')
}
