//! Plain data in source syntax.

use std::fmt::{self, Write};

use cll_abi::ids::ShapeId;
use cll_abi::layout::{Word, tag};
use cll_abi::shape::{Shape, Variant};

use super::{Shapes, Value};

impl Shapes {
    /// # Safety
    /// `scalars` are those of a live value of `shape`, in source order.
    pub unsafe fn show(&self, shape: ShapeId, scalars: &[Word]) -> String {
        let mut printer = Printer {
            shapes: self,
            text: String::new(),
            tasks: vec![Task::Value(shape, Place::Alone)],
            scalars: scalars.iter().rev().copied().collect(),
        };
        while let Some(task) = printer.tasks.pop() {
            // Writing to a string cannot fail.
            let _ = printer.perform(task);
        }
        printer.text
    }
}

/// Each task takes the scalars that it needs from the top of `scalars`, and by the promise made
/// to [`Shapes::show`] they have the shape that it expects.
struct Printer<'a> {
    shapes: &'a Shapes,
    text: String,
    tasks: Vec<Task>,
    scalars: Vec<Word>,
}

enum Task {
    Text(&'static str),
    Value(ShapeId, Place),
    /// What is left of a list, and what to write before its next element.
    Elements {
        list: ShapeId,
        element: ShapeId,
        separator: &'static str,
    },
}

#[derive(Clone, Copy, PartialEq)]
enum Place {
    Alone,
    /// After a constructor, where `-3` and `Some 1` need parentheses.
    Argument,
    /// Last in a tuple, which a boxed tuple continues.
    Last,
    /// A tuple that continues another, inside that one's parentheses.
    Continuing,
}

impl Printer<'_> {
    fn perform(&mut self, task: Task) -> fmt::Result {
        match task {
            Task::Text(text) => self.text.write_str(text),
            Task::Value(shape, place) => self.value(shape, place),
            Task::Elements { list, element, separator } => {
                if self.open(list) == tag::NIL {
                    return self.text.write_char(']');
                }
                self.tasks.push(Task::Elements { list, element, separator: ", " });
                self.tasks.push(Task::Value(element, Place::Alone));
                self.text.write_str(separator)
            }
        }
    }

    fn value(&mut self, shape: ShapeId, place: Place) -> fmt::Result {
        match self.shapes.shape(shape) {
            Shape::Int => {
                let int = self.scalar() as i64;
                self.parenthesise_if(int < 0 && place == Place::Argument);
                write!(self.text, "{int}")
            }
            Shape::Real => {
                let text = real(f64::from_bits(self.scalar()));
                self.parenthesise_if(text.starts_with('-') && place == Place::Argument);
                self.text.write_str(&text)
            }
            Shape::Bool => {
                let truth = self.scalar() != 0;
                write!(self.text, "{truth}")
            }
            Shape::Chan => {
                let name = self.scalar();
                write!(self.text, "#{name}")
            }
            Shape::String => {
                // SAFETY: the scalar has this shape.
                let text = unsafe { Value(self.scalar()).as_str() };
                quote(&mut self.text, text)
            }
            Shape::Tuple(parts) => {
                let (open, close) = if place == Place::Continuing { ("", "") } else { ("(", ")") };
                self.tasks.push(Task::Text(close));
                for (index, &part) in parts.iter().enumerate().rev() {
                    let place = if index + 1 == parts.len() { Place::Last } else { Place::Alone };
                    self.tasks.push(Task::Value(part, place));
                    self.tasks.extend((index > 0).then_some(Task::Text(", ")));
                }
                self.text.write_str(open)
            }
            Shape::Boxed(contents) => {
                self.open(shape);
                let place = if place == Place::Last { Place::Continuing } else { place };
                self.tasks.push(Task::Value(*contents, place));
                Ok(())
            }
            Shape::Enum(variants) => {
                let tag = self.scalar();
                self.variant(&variants[tag as usize], place)
            }
            Shape::Data(variants) => {
                let tag = self.open(shape);
                self.variant(&variants[usize::from(tag)], place)
            }
            &Shape::List(element) => {
                self.tasks.push(Task::Elements { list: shape, element, separator: "" });
                self.text.write_char('[')
            }
            Shape::Opaque => {
                self.scalar();
                self.text.write_char('_')
            }
        }
    }

    fn variant(&mut self, variant: &Variant, place: Place) -> fmt::Result {
        let Some(payload) = variant.payload else { return self.text.write_str(&variant.name) };
        self.parenthesise_if(place == Place::Argument);
        self.tasks.push(Task::Value(payload, Place::Argument));
        write!(self.text, "{} ", variant.name)
    }

    fn parenthesise_if(&mut self, needed: bool) {
        if needed {
            self.text.push('(');
            self.tasks.push(Task::Text(")"));
        }
    }

    fn scalar(&mut self) -> Word {
        self.scalars.pop().unwrap_or_else(|| unreachable!("a value has its shape's scalars"))
    }

    /// Replaces a constructor with its fields, and returns its tag.
    fn open(&mut self, shape: ShapeId) -> u16 {
        let value = Value(self.scalar());
        let slots = self.shapes.slots(shape, value).iter().rev();
        // SAFETY: the scalar has this shape, so it has these slots.
        self.scalars.extend(slots.map(|slot| unsafe { value.field(slot.field) }));
        value.tag()
    }
}

/// The shortest digits that read back as the same real, always with a point.
fn real(real: f64) -> String {
    if real.is_nan() {
        return "nan".to_owned();
    }
    let text = format!("{real:?}");
    if text.contains('.') { text } else { text.replace('e', ".0e") }
}

fn quote(out: &mut String, text: &str) -> fmt::Result {
    out.push('"');
    for (offset, character) in text.char_indices() {
        match character {
            '"' | '\\' | '\n' | '\r' | '\t' => out.extend(character.escape_default()),
            '$' if text[offset..].starts_with("${") => out.push_str("\\$"),
            _ if character.is_control() => out.extend(character.escape_unicode()),
            _ => out.push(character),
        }
    }
    out.write_char('"')
}
