//! A program's shapes, with the place of every field worked out once.

use cll_abi::ids::{IdVec, ShapeId};
use cll_abi::layout::Word;
use cll_abi::shape::{Shape, Variant};

use super::{Heap, Size, Value};

#[derive(Debug, Default)]
pub struct Shapes {
    entries: IdVec<ShapeId, Entry>,
}

#[derive(Debug)]
struct Entry {
    shape: Shape,
    kind: Kind,
    scalars: Vec<ShapeId>,
    constructors: Vec<Layout>,
}

/// What it takes to copy and compare one scalar.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    /// Equal exactly when the bits are.
    Bits,
    Real,
    Counted,
}

/// The fields of one constructor.
#[derive(Debug, Default)]
pub struct Layout {
    /// In source order.
    pub slots: Vec<Slot>,
    pub size: Size,
}

#[derive(Clone, Copy, Debug)]
pub struct Slot {
    pub shape: ShapeId,
    /// The position in the object.
    pub field: usize,
}

impl Shapes {
    pub fn new(shapes: &IdVec<ShapeId, Shape>) -> Self {
        let is_counted = |shape: ShapeId| shapes[shape].is_counted();
        let layout = |parts: &[ShapeId]| Layout::new(&flatten(shapes, parts), is_counted);
        let entry = |(id, shape): (ShapeId, &Shape)| Entry {
            shape: shape.clone(),
            kind: match shape {
                Shape::Real => Kind::Real,
                _ if shape.is_counted() => Kind::Counted,
                _ => Kind::Bits,
            },
            scalars: flatten(shapes, &[id]),
            constructors: match shape {
                Shape::Boxed(contents) => vec![layout(&[*contents])],
                Shape::List(element) => vec![layout(&[]), layout(&[*element, id])],
                Shape::Data(variants) => variants
                    .iter()
                    .map(|Variant { payload, .. }| layout(payload.as_slice()))
                    .collect(),
                _ => Vec::new(),
            },
        };
        Self { entries: shapes.iter().map(entry).collect() }
    }

    #[inline]
    pub fn shape(&self, shape: ShapeId) -> &Shape {
        &self.entries[shape].shape
    }

    /// For a shape of one scalar.
    #[inline]
    pub fn kind(&self, shape: ShapeId) -> Kind {
        self.entries[shape].kind
    }

    /// The shape of each scalar, in source order.
    #[inline]
    pub fn scalars(&self, shape: ShapeId) -> &[ShapeId] {
        &self.entries[shape].scalars
    }

    /// Of an object whose fields are the scalars of `shape`.
    pub fn layout(&self, shape: ShapeId) -> Layout {
        Layout::new(self.scalars(shape), |scalar| self.kind(scalar) == Kind::Counted)
    }

    /// By tag, for a box, list or datatype. Other shapes have none.
    #[inline]
    pub fn constructors(&self, shape: ShapeId) -> &[Layout] {
        &self.entries[shape].constructors
    }

    /// The fields of a box, list or datatype, in source order.
    #[inline]
    pub(super) fn slots(&self, shape: ShapeId, value: Value) -> &[Slot] {
        &self.constructors(shape)[usize::from(value.tag())].slots
    }
}

/// The scalars of some shapes, side by side.
fn flatten(shapes: &IdVec<ShapeId, Shape>, parts: &[ShapeId]) -> Vec<ShapeId> {
    let mut scalars = Vec::new();
    let mut waiting: Vec<_> = parts.iter().rev().collect();
    while let Some(&part) = waiting.pop() {
        match &shapes[part] {
            Shape::Tuple(parts) => waiting.extend(parts.iter().rev()),
            _ => scalars.push(part),
        }
    }
    scalars
}

impl Layout {
    fn new(scalars: &[ShapeId], is_counted: impl Fn(ShapeId) -> bool) -> Self {
        let counted = scalars.iter().filter(|&&scalar| is_counted(scalar)).count();
        let (mut next_raw, mut next_counted) = (0, scalars.len() - counted);
        let place = |&shape: &ShapeId| {
            let next = if is_counted(shape) { &mut next_counted } else { &mut next_raw };
            *next += 1;
            Slot { shape, field: *next - 1 }
        };
        let slots = scalars.iter().map(place).collect();
        Self { slots, size: Size { fields: scalars.len(), counted } }
    }
}

impl Heap {
    /// Applies a constructor to its scalars, which are in source order.
    ///
    /// # Safety
    /// There is one scalar for each slot, and the counted ones are references to take over.
    pub unsafe fn construct(&self, tag: u16, layout: &Layout, scalars: &[Word]) -> Value {
        // SAFETY: the slots cover every field.
        unsafe {
            let object = self.allocate(tag, layout.size);
            for (slot, &scalar) in layout.slots.iter().zip(scalars) {
                object.set_field(slot.field, scalar);
            }
            object
        }
    }
}
