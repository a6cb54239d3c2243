//! The terms that are known before the program runs, laid out as on its heap. Equal terms are one.

use cll_abi::ids::{IdVec, TextId};
use cll_abi::layout::{WORD_BYTES, Word};
use cll_abi::logic::word::{self, Atom, BINDER_BITS, Header, Summary, TAG_MASK};
use cll_abi::logic::{Builtin, Schema, Static};
use indexmap::IndexSet;
use rustc_hash::FxHashMap;

use super::pattern::{Local, Pattern};
use crate::lollimon::program::{Program, Term};

/// For a binder that has no name of its own.
const DEFAULT_BINDER: &str = "x";

pub struct Statics {
    words: Vec<Word>,
    objects: FxHashMap<(Word, Vec<Word>), Static>,
    texts: IndexSet<Vec<u8>>,
}

impl Statics {
    pub fn new(program: &Program) -> Self {
        let binders = program.terms.values().filter_map(|node| match &node.term {
            Term::Lambda { name, .. } => Some(&**name),
            _ => None,
        });
        let texts = [DEFAULT_BINDER].into_iter().chain(binders).map(Vec::from).collect();
        Self { words: Vec::new(), objects: FxHashMap::default(), texts }
    }

    pub fn contents(&self) -> (IdVec<TextId, Vec<u8>>, Vec<Word>) {
        (self.texts.iter().cloned().collect(), self.words.clone())
    }

    pub fn text(&mut self, text: &[u8]) -> TextId {
        TextId(self.texts.insert_full(text.into()).0 as u32)
    }

    pub fn binder(&mut self, name: &str) -> TextId {
        Some(self.text(name.as_bytes())).filter(|id| id.0 < 1 << BINDER_BITS).unwrap_or(TextId(0))
    }

    /// The tag and header of an object.
    pub fn header(&self, pattern: &Pattern) -> Option<(Word, Header)> {
        match *pattern {
            Pattern::Object { tag, header, .. } => Some((tag, header)),
            Pattern::Static(Static(word))
                if matches!(word & TAG_MASK, word::STRUCTURE | word::OTHER) =>
            {
                Some((word & TAG_MASK, Header(self.words[word as usize / WORD_BYTES])))
            }
            _ => None,
        }
    }

    /// How many lambdas out its de Bruijn indexes reach.
    fn reach(&self, pattern: &Pattern) -> u32 {
        match (pattern, self.header(pattern).map(|(_, header)| header.summary())) {
            (_, Some(Summary::Open(reach))) => reach,
            (&Pattern::Static(Static(word)), None) => {
                Atom::Bound.payload(word).map_or(0, |it| it as u32 + 1)
            }
            _ => 0,
        }
    }

    /// It is static if its fields are.
    pub fn object(&mut self, tag: Word, header: Header, fields: Vec<Pattern>) -> Pattern {
        let reach = fields.iter().map(|field| self.reach(field)).max().unwrap_or(0);
        let reach = reach.saturating_sub(is_lambda(tag, header).into());
        let word =
            |field: &Pattern| if let Pattern::Static(it) = field { Some(it.0) } else { None };
        let Some(known) = fields.iter().map(word).collect::<Option<Vec<_>>>() else {
            return Pattern::Object { tag, header: header.with(Summary::Open(reach)), fields };
        };
        let header =
            header.with(if reach == 0 { Summary::Ground(0) } else { Summary::Open(reach) });
        let words = [vec![header.0], known].concat();
        Pattern::Static(*self.objects.entry((tag, words)).or_insert_with_key(|(_, words)| {
            let offset = self.words.len() * WORD_BYTES;
            self.words.extend(words);
            Static(offset as Word | tag)
        }))
    }

    pub fn formula(&mut self, connective: Builtin, operands: Vec<Pattern>) -> Pattern {
        self.object(
            word::STRUCTURE,
            Header::structure(connective.symbol(), operands.len()),
            operands,
        )
    }

    pub fn lambda(&mut self, name: &str, body: Pattern) -> Pattern {
        let header = Header::lambda(self.binder(name));
        self.object(word::OTHER, header, vec![body])
    }

    /// `locals` has all those of the pattern.
    pub fn schema(&mut self, pattern: &Pattern, locals: &[Local]) -> Schema {
        let indexes = locals.iter().rev().copied().zip(0..).collect();
        Schema { variables: locals.len(), body: known(self.bind(pattern, &indexes, 0)) }
    }

    /// Puts a `pi` around a formula for each of its variables.
    pub fn quantify(&mut self, formula: &Pattern, variables: &[(Local, Option<&str>)]) -> Static {
        let locals: Vec<_> = variables.iter().map(|&(local, _)| local).collect();
        let body = Pattern::Static(self.schema(formula, &locals).body);
        known(variables.iter().rev().fold(body, |body, (_, name)| {
            let lambda = self.lambda(name.unwrap_or(DEFAULT_BINDER), body);
            self.formula(Builtin::Pi, vec![lambda])
        }))
    }

    fn bind(
        &mut self,
        pattern: &Pattern,
        indexes: &FxHashMap<Local, Word>,
        depth: Word,
    ) -> Pattern {
        match *pattern {
            Pattern::Local(local) => Pattern::atom(Atom::Bound, depth + indexes[&local]),
            Pattern::Object { tag, header, ref fields } => {
                let depth = depth + Word::from(is_lambda(tag, header));
                let fields = fields.iter().map(|field| self.bind(field, indexes, depth)).collect();
                self.object(tag, header, fields)
            }
            _ => pattern.clone(),
        }
    }
}

fn is_lambda(tag: Word, header: Header) -> bool {
    tag == word::OTHER && header.label() != Header::APPLICATION
}

fn known(pattern: Pattern) -> Static {
    let Pattern::Static(term) = pattern else { unreachable!("all its variables are bound") };
    term
}
