//! Some value of a shape, for a `∀` that nothing determines (rule ⟹-∀ of figure 19).

use cll_abi::ids::ShapeId;
use cll_abi::layout::Word;
use cll_abi::shape::Shape;

use super::Host;
use crate::value::{Kind, Shapes, Value};

/// `None` if the shape has no finite value. `owner` gets the objects that are made.
#[cold]
pub fn invent(
    shapes: &Shapes,
    host: &mut Host,
    shape: ShapeId,
    owner: &mut Vec<Value>,
) -> Option<Word> {
    Inventor { shapes, host, owner, enclosing: Vec::new() }.value(shape)
}

struct Inventor<'a, 'h> {
    shapes: &'a Shapes,
    host: &'a mut Host<'h>,
    owner: &'a mut Vec<Value>,
    /// No shape is entered twice, which bounds the recursion by the number of shapes.
    enclosing: Vec<ShapeId>,
}

impl Inventor<'_, '_> {
    fn value(&mut self, shape: ShapeId) -> Option<Word> {
        let value = match self.shapes.shape(shape) {
            Shape::Chan => return Some(self.host.driver.fresh_name()),
            Shape::Int | Shape::Real | Shape::Bool => return Some(0),
            Shape::Enum(variants) => return (!variants.is_empty()).then_some(0),
            Shape::Tuple(_) | Shape::Opaque => return None,
            Shape::String => self.host.heap.string(""),
            _ if self.enclosing.contains(&shape) => return None,
            Shape::Boxed(_) | Shape::Data(_) | Shape::List(_) => {
                self.enclosing.push(shape);
                let mut tags = 0..self.shapes.constructors(shape).len();
                let value = tags.find_map(|tag| self.constructor(shape, tag as u16));
                self.enclosing.pop();
                value?
            }
        };
        self.owner.push(value);
        Some(value.word())
    }

    fn constructor(&mut self, shape: ShapeId, tag: u16) -> Option<Value> {
        let layout = &self.shapes.constructors(shape)[usize::from(tag)];
        if layout.slots.is_empty() && !matches!(self.shapes.shape(shape), Shape::Boxed(_)) {
            return Some(Value::immediate(tag));
        }
        let fields: Vec<_> =
            layout.slots.iter().map(|slot| self.value(slot.shape)).collect::<Option<_>>()?;
        // SAFETY: each field has its slot's shape, and the object gets references of its own.
        unsafe {
            for (slot, &field) in layout.slots.iter().zip(&fields) {
                if self.shapes.kind(slot.shape) == Kind::Counted {
                    Value::from_word(field).retain();
                }
            }
            Some(self.host.heap.construct(tag, layout, &fields))
        }
    }
}
