//! Run-time types: enough to show, compare, hash and unify plain data.

use serde::{Deserialize, Serialize};

use crate::ids::ShapeId;

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Shape {
    Int,
    Real,
    Bool,
    Chan,
    String,
    /// The scalars of its parts, side by side. `1` has no parts. A last part that is a boxed
    /// tuple holds the remaining parts.
    Tuple(Vec<ShapeId>),
    /// An object of tag 0 that holds the scalars of another shape, and shows as that shape.
    Boxed(ShapeId),
    /// A raw tag, for a datatype or sum in which no constructor has a scalar.
    Enum(Vec<Variant>),
    /// A constructor with no scalars is an immediate, and any other an object.
    Data(Vec<Variant>),
    /// As `Data` with the variants `[]` and `::` of (element, this shape), shown in brackets.
    List(ShapeId),
    /// A counted scalar that is not plain data. It equals nothing.
    Opaque,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Variant {
    pub name: String,
    pub payload: Option<ShapeId>,
}

impl Shape {
    /// Whether a shape of exactly one scalar is counted.
    pub fn is_counted(&self) -> bool {
        matches!(self, Self::String | Self::Boxed(_) | Self::Data(_) | Self::List(_) | Self::Opaque)
    }
}
