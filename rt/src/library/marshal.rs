//! Between C's strings, arrays and handles, and CLL's values.

use std::ffi::{CStr, c_char};
use std::ptr::NonNull;
use std::{fmt, iter, slice};

use cll_abi::interface::{Crossing, Custody, Element};
use cll_abi::layout::{WORD_BYTES, Word, tag};

use crate::value::{Heap, Value};

/// Why a value cannot cross. It reads on from the value's name.
#[derive(Clone, Copy)]
pub enum Flaw {
    Null,
    HoldsNull,
    NotUtf8,
    TooLong,
    HoldsZeroByte,
    OutOfMemory,
}

impl fmt::Display for Flaw {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::Null => "is a null pointer",
            Self::HoldsNull => "holds a null pointer",
            Self::NotUtf8 => "is not valid UTF-8",
            Self::TooLong => "is longer than any array can be",
            Self::HoldsZeroByte => "has the character U+0000, which a C string cannot hold",
            Self::OutOfMemory => "does not fit in memory",
        })
    }
}

/// A cursor over a C function's arguments.
pub struct Words(*const Word);

impl Words {
    pub fn new(first: *const Word) -> Self {
        Self(first)
    }

    /// # Safety
    /// The next words are this crossing's, and outlive `'a`.
    pub unsafe fn take<'a>(&mut self, crossing: Crossing) -> &'a [Word] {
        // SAFETY: the caller's promise.
        let words = unsafe { slice::from_raw_parts(self.0, crossing.words()) };
        self.0 = words.as_ptr_range().end;
        words
    }
}

/// Memory from `malloc`, which `cll_free` can release.
pub struct Block(NonNull<u8>);

impl Block {
    fn new(bytes: usize) -> Result<Self, Flaw> {
        // SAFETY: `malloc` takes any size.
        let block = unsafe { libc::malloc(bytes.max(1)) };
        NonNull::new(block.cast()).map(Self).ok_or(Flaw::OutOfMemory)
    }

    pub fn leak(self) {
        std::mem::forget(self);
    }
}

impl Drop for Block {
    fn drop(&mut self) {
        // SAFETY: the block is ours.
        unsafe { libc::free(self.0.as_ptr().cast()) }
    }
}

/// A value as C has it. Only a list has a second word.
pub struct Converted {
    pub words: [Word; 2],
    pub block: Option<Block>,
}

fn element_bytes(element: Element) -> usize {
    if element == Element::Bool { 1 } else { WORD_BYTES }
}

/// The elements of a C array. One is read at a time, so a packed array does no harm.
unsafe fn elements(element: Element, words: &[Word]) -> impl DoubleEndedIterator<Item = Word> {
    let array = words[0] as *const u8;
    // SAFETY: the caller promises an array of that length.
    (0..words[1] as usize).map(move |index| unsafe {
        match element {
            Element::Bool => (*array.add(index) != 0).into(),
            _ => array.cast::<Word>().add(index).read_unaligned(),
        }
    })
}

unsafe fn text<'a>(pointer: Word) -> Result<&'a str, Flaw> {
    if pointer == 0 {
        return Err(Flaw::Null);
    }
    // SAFETY: the caller promises a C string.
    unsafe { CStr::from_ptr(pointer as *const c_char) }.to_str().map_err(|_| Flaw::NotUtf8)
}

/// # Safety
/// Each pointer among the words is null, or points at what the crossing says.
pub unsafe fn validate(crossing: Crossing, words: &[Word]) -> Result<(), Flaw> {
    match crossing {
        // SAFETY: the caller's promise.
        Crossing::One(Element::String) => unsafe { text(words[0]) }.map(drop),
        Crossing::One(_) => Ok(()),
        Crossing::List(_) if words[1] == 0 => Ok(()),
        _ if words[0] == 0 => Err(Flaw::Null),
        Crossing::List(element)
            if words[1] as usize > isize::MAX as usize / element_bytes(element) =>
        {
            Err(Flaw::TooLong)
        }
        // SAFETY: the caller's promise.
        Crossing::List(Element::String) => unsafe {
            elements(Element::String, words).try_for_each(|pointer| match pointer {
                0 => Err(Flaw::HoldsNull),
                _ => text(pointer).map(drop),
            })
        },
        Crossing::List(_) | Crossing::Handle(_) => Ok(()),
    }
}

/// A scalar that the caller then owns.
///
/// # Safety
/// The words have passed [`validate`].
pub unsafe fn from_c(heap: &Heap, crossing: Crossing, words: &[Word]) -> Word {
    // SAFETY: the caller's promise.
    unsafe {
        let string = |pointer| heap.string(text(pointer).unwrap_or_default());
        match crossing {
            Crossing::One(Element::String) => string(words[0]).word(),
            Crossing::One(Element::Bool) => (words[0] as u8 != 0).into(),
            Crossing::One(_) | Crossing::Handle(Custody::Given) => words[0],
            Crossing::Handle(Custody::Lent) => Value::from_word(words[0]).retain().word(),
            Crossing::List(element) => {
                let cons = |tail, head| match element {
                    Element::String => heap.object(tag::CONS, &[], &[string(head), tail]),
                    _ => heap.object(tag::CONS, &[head], &[tail]),
                };
                elements(element, words).rfold(Value::immediate(tag::NIL), cons).word()
            }
        }
    }
}

/// Copies a scalar, which it borrows. A handle is shared, and its count stays as it is.
///
/// # Safety
/// The scalar is of the crossing's type.
pub unsafe fn to_c(crossing: Crossing, scalar: Word) -> Result<Converted, Flaw> {
    // SAFETY: the caller's promise, and each block has room for all that is written to it.
    let (block, length) = unsafe {
        match crossing {
            Crossing::One(Element::String) => (strings(iter::once(scalar), 0)?, 0),
            Crossing::List(element) => {
                let length = items(scalar).count();
                let block = match element {
                    Element::String => strings(items(scalar), length)?,
                    _ => Block::new(length * element_bytes(element))?,
                };
                for (index, item) in items(scalar).enumerate() {
                    match element {
                        Element::String => break,
                        Element::Bool => block.0.add(index).write(item as u8),
                        _ => block.0.cast::<Word>().add(index).write(item),
                    }
                }
                (block, length)
            }
            Crossing::One(_) => return Ok(Converted { words: [scalar, 0], block: None }),
            Crossing::Handle(_) => {
                Value::from_word(scalar).share();
                return Ok(Converted { words: [scalar, 0], block: None });
            }
        }
    };
    Ok(Converted { words: [block.0.as_ptr() as Word, length as Word], block: Some(block) })
}

/// Whether a list's element is raw or counted, it comes before the tail.
unsafe fn items(list: Word) -> impl Iterator<Item = Word> + Clone {
    // SAFETY: the caller promises a list, whose cells have two fields.
    unsafe {
        let cell = |word| Some(Value::from_word(word)).filter(|cell| !cell.is_immediate());
        iter::successors(cell(list), move |it| cell(it.field(1))).map(|it| it.field(0))
    }
}

/// One block with pointers to the first so many strings, and then the text of them all.
unsafe fn strings(
    values: impl Iterator<Item = Word> + Clone,
    pointers: usize,
) -> Result<Block, Flaw> {
    // SAFETY: the caller promises strings.
    let texts = values.map(|word| unsafe { Value::from_word(word).as_str() });
    if texts.clone().any(|text| text.contains('\0')) {
        return Err(Flaw::HoldsZeroByte);
    }
    let mut offset = pointers * WORD_BYTES;
    let bytes = texts.clone().fold(offset, |bytes, text| bytes.saturating_add(text.len() + 1));
    let block = Block::new(bytes)?;
    for (index, text) in texts.enumerate() {
        // SAFETY: the block has room for the pointers, and for each text with its ending.
        unsafe {
            let start = block.0.add(offset).as_ptr();
            start.copy_from_nonoverlapping(text.as_ptr(), text.len());
            start.add(text.len()).write(0);
            if index < pointers {
                block.0.cast::<*mut u8>().add(index).write(start);
            }
        }
        offset += text.len() + 1;
    }
    Ok(block)
}

/// # Safety
/// The pointers are the crossing's out-pointers.
pub unsafe fn store(crossing: Crossing, words: [Word; 2], pointers: &[Word]) {
    for (&pointer, word) in pointers.iter().zip(words) {
        // SAFETY: the caller's promise.
        unsafe {
            match crossing {
                Crossing::One(Element::Bool) => (pointer as *mut u8).write(word as u8),
                _ => (pointer as *mut Word).write_unaligned(word),
            }
        }
    }
}
