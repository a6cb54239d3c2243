//! Between the words that compiled code passes and the types that the entries are written with.

use std::marker::PhantomData;

use cll_abi::ids::{GoalId, Id, LinkId, ShapeId, SiteId, TableId, TextId};
use cll_abi::layout::{Word, tag};
use cll_abi::logic::Multiplicity;
use cll_abi::logic::word::Header;

use crate::io::Handle;
use crate::logic::{Machine, Term};
use crate::store::RowId;
use crate::value::{Heap, Value};

/// A [`Param`](cll_abi::entry::Param) or a [`Returns`](cll_abi::entry::Returns), as a type.
pub trait Passing {
    type C;
}

pub mod passing {
    use cll_abi::layout::Word;

    macro_rules! passings {
        ($($name:ident: $c:ty,)*) => {$(
            pub enum $name {}

            impl super::Passing for $name {
                type C = $c;
            }
        )*};
    }

    passings! {
        Raw: Word,
        Real: f64,
        Borrowed: Word,
        Owned: Word,
        Site: Word,
        Shape: Word,
        Row: *const Word,
        Nothing: (),
    }
}

pub trait Argument<P: Passing> {
    /// # Safety
    /// The argument is of this type, and lives until the entry returns.
    unsafe fn from_c(argument: P::C) -> Self;
}

macro_rules! arguments {
    ($($passing:ident as $rust:ty = |$c:ident| $convert:expr;)*) => {$(
        impl Argument<passing::$passing> for $rust {
            #[inline]
            #[allow(unused_unsafe)]
            unsafe fn from_c($c: <passing::$passing as Passing>::C) -> Self {
                // SAFETY: the caller's promise.
                unsafe { $convert }
            }
        }
    )*};
}

arguments! {
    Raw as i64 = |word| word.cast_signed();
    Raw as usize = |word| word as usize;
    Raw as Word = |word| word;
    Raw as bool = |word| word != 0;
    Raw as RowId = |word| RowId::new(word as usize - 1);
    Raw as Handle = |word| Handle(word.cast_signed());
    Raw as LinkId = |word| LinkId(word as u32);
    Raw as TableId = |word| TableId(word as u32);
    Raw as GoalId = |word| GoalId(word as u32);
    Raw as SiteId = |word| SiteId(word as u32);
    Raw as TextId = |word| TextId(word as u32);
    Raw as Multiplicity = |word| Multiplicity::from_number(word);
    Raw as Header = |word| Header(word);
    Raw as Term = |word| Term::from_word(word);
    Raw as &mut Machine = |word| &mut *(word as *mut Machine);
    Real as f64 = |real| real;
    Site as SiteId = |word| SiteId(word as u32);
    Shape as ShapeId = |word| ShapeId(word as u32);
    Row as *const Word = |row| row;
    Owned as Word = |word| word;
    Owned as Value = |word| Value::from_word(word);
    Borrowed as Word = |word| word;
    Borrowed as Value = |word| Value::from_word(word);
    Borrowed as &str = |word| Value::from_word(word).as_str();
    Borrowed as List<&str> = |word| List(Value::from_word(word), PhantomData);
    Borrowed as List<i64> = |word| List(Value::from_word(word), PhantomData);
}

/// The elements of a borrowed list.
pub struct List<T>(Value, PhantomData<T>);

impl<T> List<T> {
    /// Whether the element is raw or counted, it comes before the tail.
    fn pop(&mut self) -> Option<Word> {
        // SAFETY: a cell has an element of one scalar and a tail, and the list is still borrowed.
        (!self.0.is_immediate()).then(|| unsafe {
            let element = self.0.field(0);
            self.0 = Value::from_word(self.0.field(1));
            element
        })
    }
}

impl Iterator for List<i64> {
    type Item = i64;

    fn next(&mut self) -> Option<i64> {
        self.pop().map(Word::cast_signed)
    }
}

impl<'a> Iterator for List<&'a str> {
    type Item = &'a str;

    fn next(&mut self) -> Option<&'a str> {
        // SAFETY: the element is a string, which lives as long as the list.
        self.pop().map(|word| unsafe { Value::from_word(word).as_str() })
    }
}

pub trait Outcome<P: Passing> {
    fn into_c(self, heap: &Heap) -> P::C;
}

macro_rules! outcomes {
    ($($rust:ty as $passing:ident = |$result:ident| $convert:expr;)*) => {$(
        impl Outcome<passing::$passing> for $rust {
            #[inline]
            fn into_c(self, _: &Heap) -> <passing::$passing as Passing>::C {
                let $result = self;
                $convert
            }
        }
    )*};
}

outcomes! {
    () as Nothing = |nothing| nothing;
    i64 as Raw = |int| int.cast_unsigned();
    Word as Raw = |word| word;
    Term as Raw = |term| term.word();
    usize as Raw = |count| count as Word;
    bool as Raw = |truth| truth.into();
    f64 as Real = |real| real;
    Word as Owned = |word| word;
}

impl<T: Build> Outcome<passing::Owned> for T {
    #[inline]
    fn into_c(self, heap: &Heap) -> Word {
        self.build(heap).word()
    }
}

/// A Rust value that stands for a counted scalar.
pub trait Build {
    fn build(self, heap: &Heap) -> Value;
}

/// A Rust value that stands for at most one scalar, and so can be a constructor's payload.
pub trait Payload {
    /// An object with this payload and then `rest`.
    fn wrap(self, heap: &Heap, tag: u16, rest: Option<Value>) -> Value;
}

impl<T: Build> Payload for T {
    fn wrap(self, heap: &Heap, tag: u16, rest: Option<Value>) -> Value {
        match rest {
            None => heap.object(tag, &[], &[self.build(heap)]),
            Some(rest) => heap.object(tag, &[], &[self.build(heap), rest]),
        }
    }
}

impl Payload for i64 {
    fn wrap(self, heap: &Heap, tag: u16, rest: Option<Value>) -> Value {
        heap.object(tag, &[self.cast_unsigned()], rest.as_slice())
    }
}

impl Payload for f64 {
    fn wrap(self, heap: &Heap, tag: u16, rest: Option<Value>) -> Value {
        heap.object(tag, &[self.to_bits()], rest.as_slice())
    }
}

impl Payload for () {
    fn wrap(self, heap: &Heap, tag: u16, rest: Option<Value>) -> Value {
        rest.map_or(Value::immediate(tag), |rest| heap.object(tag, &[], &[rest]))
    }
}

impl Build for Value {
    fn build(self, _: &Heap) -> Value {
        self
    }
}

impl Build for &str {
    fn build(self, heap: &Heap) -> Value {
        heap.string(self)
    }
}

impl Build for String {
    fn build(self, heap: &Heap) -> Value {
        heap.string(&self)
    }
}

impl<T: Payload> Build for Option<T> {
    fn build(self, heap: &Heap) -> Value {
        self.map_or(Value::immediate(tag::NONE), |value| value.wrap(heap, tag::SOME, None))
    }
}

impl<T: Payload> Build for Result<T, String> {
    fn build(self, heap: &Heap) -> Value {
        match self {
            Ok(value) => value.wrap(heap, tag::OK, None),
            Err(message) => message.wrap(heap, tag::ERROR, None),
        }
    }
}

impl<T: Payload> Build for Vec<T> {
    fn build(self, heap: &Heap) -> Value {
        let cons = |tail, head: T| head.wrap(heap, tag::CONS, Some(tail));
        self.into_iter().rfold(Value::immediate(tag::NIL), cons)
    }
}
