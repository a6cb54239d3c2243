//! Describes concrete types to the runtime.

use cll_abi::ids::{IdVec, ShapeId};
use cll_abi::shape::{Shape, Variant};
use rustc_hash::FxHashMap;

use super::Lowering;
use super::layout::is_boxed;
use crate::core::{Base, Grouping, Plainness, Side, SideWords, Ty, TyKind};
use crate::cps::ir::{Kind, Test};

pub struct Shapes {
    pub table: IdVec<ShapeId, Shape>,
    interned: FxHashMap<Shape, ShapeId>,
    sums: FxHashMap<Ty, ShapeId>,
    plainness: Plainness,
}

impl Default for Shapes {
    fn default() -> Self {
        Self {
            table: IdVec::default(),
            interned: FxHashMap::default(),
            sums: FxHashMap::default(),
            plainness: Plainness::in_memory(),
        }
    }
}

impl Shapes {
    pub fn intern(&mut self, shape: Shape) -> ShapeId {
        *self.interned.entry(shape).or_insert_with_key(|shape| self.table.push(shape.clone()))
    }

    /// The shape of each scalar.
    pub fn scalars(&self, shape: ShapeId) -> Vec<ShapeId> {
        match &self.table[shape] {
            Shape::Tuple(parts) => parts.iter().flat_map(|&part| self.scalars(part)).collect(),
            _ => vec![shape],
        }
    }

    pub fn kind(&self, scalar: ShapeId) -> Kind {
        match &self.table[scalar] {
            Shape::Real => Kind::Real,
            shape if shape.is_counted() => Kind::Counted,
            _ => Kind::Raw,
        }
    }
}

impl Lowering<'_> {
    pub(super) fn is_plain(&self, ty: &Ty) -> bool {
        self.shapes.plainness.is_plain(self.program, ty)
    }

    /// Of a type that is not plain, only which scalars are counted.
    pub(super) fn shape(&mut self, ty: &Ty) -> ShapeId {
        if self.is_plain(ty) {
            return self.plain_shape(ty);
        }
        let scalars = self.layouts.kinds(ty).into_iter();
        let scalars = scalars.map(|kind| match kind {
            Kind::Raw => self.shapes.intern(Shape::Int),
            Kind::Real => self.shapes.intern(Shape::Real),
            Kind::Counted => self.shapes.intern(Shape::Opaque),
        });
        match scalars.collect::<Vec<_>>()[..] {
            [scalar] => scalar,
            ref scalars => self.shapes.intern(Shape::Tuple(scalars.to_vec())),
        }
    }

    /// The shape of what [`Self::single`] makes.
    pub(super) fn single_shape(&mut self, ty: &Ty) -> ShapeId {
        let shape = self.shape(ty);
        match self.layouts.kinds(ty).len() {
            0 => self
                .shapes
                .intern(Shape::Enum(vec![Variant { name: self.only_value(ty), payload: None }])),
            1 => shape,
            _ => self.shapes.intern(Shape::Boxed(shape)),
        }
    }

    /// How the one value of a type with no scalars is written.
    fn only_value(&self, ty: &Ty) -> String {
        match self.program.expand(ty).kind() {
            TyKind::Pair(left, right, Grouping::Rest) => {
                format!("({}, {}", self.only_value(left), &self.only_value(right)[1..])
            }
            TyKind::Pair(left, right, _) => {
                format!("({}, {})", self.only_value(left), self.only_value(right))
            }
            _ => "()".to_owned(),
        }
    }

    fn plain_shape(&mut self, ty: &Ty) -> ShapeId {
        let ty = self.program.expand(ty);
        let shape = match ty.kind() {
            TyKind::Base(Base::Int) => Shape::Int,
            TyKind::Base(Base::Real) => Shape::Real,
            TyKind::Base(Base::Bool) => Shape::Bool,
            TyKind::Base(Base::Chan) => Shape::Chan,
            TyKind::Base(Base::String) => Shape::String,
            TyKind::Pair(left, right, grouping) => {
                let (first, rest) = (self.plain_shape(left), self.plain_shape(right));
                let pair = match (&self.shapes.table[rest], grouping) {
                    (Shape::Tuple(rest), Grouping::Rest) => {
                        Shape::Tuple([&[first], &rest[..]].concat())
                    }
                    (Shape::Boxed(_), Grouping::Last) => {
                        Shape::Tuple(vec![first, self.shapes.intern(Shape::Tuple(vec![rest]))])
                    }
                    _ => Shape::Tuple(vec![first, rest]),
                };
                let width = self.layouts.side_by_side(&[left.clone(), right.clone()]).len();
                if is_boxed(width) { Shape::Boxed(self.shapes.intern(pair)) } else { pair }
            }
            TyKind::Sum(..) | TyKind::Named(_) => return self.sum_shape(&ty),
            _ => Shape::Tuple(Vec::new()),
        };
        self.shapes.intern(shape)
    }

    /// The id comes first, since a datatype may mention itself.
    fn sum_shape(&mut self, ty: &Ty) -> ShapeId {
        if let Some(&id) = self.shapes.sums.get(ty) {
            return id;
        }
        let id = self.shapes.table.push(Shape::Opaque);
        self.shapes.sums.insert(ty.clone(), id);
        let Some(sum) = self.layouts.sum(ty) else { return id };
        let names: Vec<String> = match ty.kind() {
            TyKind::Named(list) if list.id == self.program.list.ty => {
                self.shapes.table[id] = Shape::List(self.plain_shape(&list.args[0]));
                return id;
            }
            TyKind::Named(named) => self
                .program
                .constructors_of(named.id)
                .iter()
                .map(|&id| self.program.constructors[id].name.to_string())
                .collect(),
            _ => [Side::Left, Side::Right].map(|side| side.injection().to_owned()).into(),
        };
        let variant = |(name, payload): (String, &Option<Ty>)| Variant {
            name,
            payload: payload.as_ref().map(|ty| self.plain_shape(ty)),
        };
        let variants = names.into_iter().zip(&sum.payloads).map(variant).collect();
        self.shapes.table[id] =
            if sum.test == Test::Value { Shape::Enum(variants) } else { Shape::Data(variants) };
        id
    }
}
