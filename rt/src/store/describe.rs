//! Molecules and reactions in source syntax.

use cll_abi::ids::{ClauseId, Register, ShapeId};
use cll_abi::layout::{Word, tag};
use cll_abi::network::{Contents, Payload, Piece, Predicate, Premise, Usage};
use cll_abi::shape::Shape;

use super::Store;
use super::molecules::Molecule;
use super::slab::Persistence;
use crate::value::Value;

/// A longer value is cut short.
const MAX_VALUE_CHARACTERS: usize = 80;

impl Store<'_> {
    pub(super) fn describe_reaction(
        &self,
        clause: ClauseId,
        rows: impl Iterator<Item = Molecule>,
    ) -> String {
        let position = self.program.description.position(self.network.clauses[clause].site);
        let rows: Vec<_> = rows.map(|molecule| self.describe(molecule)).collect();
        if rows.is_empty() { position } else { format!("{position}: {}", rows.join(", ")) }
    }

    /// `Fork[1]`, `!Edge[1, 2]`, `Data[#3] "text"`, or a receiver's type. The row is not vacant.
    pub(super) fn describe(&self, molecule: Molecule) -> String {
        let bang = match self.molecules.row(molecule).persistence {
            Persistence::Linear => "",
            Persistence::Persistent => "!",
        };
        let predicate = match &self.network.tables[molecule.table].contents {
            Contents::Messages(predicate) => predicate,
            Contents::Receivers { text } => return format!("{bang}{text}"),
        };
        let columns = self.molecules.columns(molecule);
        let mut rest = columns;
        let indexes = predicate.indexes.iter().map(|&shape| {
            let scalars;
            (scalars, rest) = rest.split_at(self.program.shapes.scalars(shape).len());
            // SAFETY: the indexes' scalars are the first columns.
            unsafe { self.describe_value(shape, scalars) }
        });
        let atom = atom(&predicate.name, indexes);
        match self.describe_payload(predicate, &columns[predicate.matched as usize..]) {
            None => format!("{bang}{atom}"),
            Some(payload) if predicate.name.starts_with(char::is_uppercase) => {
                let is_bracketed = payload.starts_with(['(', '[', '"']);
                if is_bracketed || !payload.contains([' ', '-']) {
                    format!("{bang}{atom} {payload}")
                } else {
                    format!("{bang}{atom} ({payload})")
                }
            }
            Some(payload) => format!("{bang}({payload} : {atom})"),
        }
    }

    /// `Reply[#3, ?x]`. `known` gives the live value of a register, if it has one.
    pub(super) fn describe_premise(
        &self,
        premise: &Premise,
        mut known: impl FnMut(Register) -> Option<Word>,
    ) -> String {
        let mut piece = |piece: &Piece| match piece {
            Piece::Text(text) => text.clone(),
            Piece::Value { shape, registers, name } => {
                let scalars: Option<Vec<_>> =
                    registers.iter().map(|&register| known(register)).collect();
                // SAFETY: the description says that these registers hold a value of this shape.
                scalars
                    .map_or_else(|| name.clone(), |it| unsafe { self.describe_value(*shape, &it) })
            }
        };
        let indexes = premise.written.iter().map(|index| index.iter().map(&mut piece).collect());
        let bang = if premise.usage == Usage::Persistent { "!" } else { "" };
        let (Contents::Messages(Predicate { name, .. }) | Contents::Receivers { text: name }) =
            &self.network.tables[premise.atom.table].contents;
        format!("{bang}{}", atom(name, indexes))
    }

    /// `None` if there is none, or it is not plain, or it is still to be computed.
    fn describe_payload(&self, predicate: &Predicate, columns: &[Word]) -> Option<String> {
        let (shapes, shape) = (self.program.shapes, predicate.plain_payload?);
        if matches!(shapes.shape(shape), Shape::Tuple(parts) if parts.is_empty()) {
            return None;
        }
        // SAFETY: the columns are a live row's, and hold the payload as `Payload` says.
        unsafe {
            if predicate.payload == Payload::Inline {
                return Some(self.describe_value(shape, columns));
            }
            let ready = Some(Value::from_word(columns[0])).filter(|it| it.tag() == tag::READY)?;
            let slots = shapes.layout(shape).slots;
            let scalars: Vec<_> = slots.iter().map(|slot| ready.field(slot.field)).collect();
            Some(self.describe_value(shape, &scalars))
        }
    }

    /// # Safety
    /// `scalars` are those of a live value of `shape`.
    unsafe fn describe_value(&self, shape: ShapeId, scalars: &[Word]) -> String {
        // SAFETY: the caller's promise.
        let mut text = unsafe { self.program.shapes.show(shape, scalars) };
        if let Some((end, _)) = text.char_indices().nth(MAX_VALUE_CHARACTERS) {
            text.replace_range(end.., "…");
        }
        text
    }
}

fn atom(name: &str, indexes: impl Iterator<Item = String>) -> String {
    let indexes: Vec<_> = indexes.collect();
    if indexes.is_empty() { name.to_owned() } else { format!("{name}[{}]", indexes.join(", ")) }
}
