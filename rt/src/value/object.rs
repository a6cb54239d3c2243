//! Reading and building objects.

use cll_abi::layout::{Header, LARGE, MAX_SMALL_FIELDS, WORD_BYTES, Word, immediate};

use super::Heap;
use crate::sync::{self, Access, AtomicI32};

/// A counted scalar: an immediate constructor or the address of an object.
///
/// Copying one does not change a count. Whoever makes one from a word promises to use it only
/// while the object lives, and whoever releases one promises not to use it again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(transparent)]
pub struct Value(pub(super) Word);

/// How many fields an object has, and how many of them, the last ones, are counted.
/// A large object has this just before its header.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[repr(C)]
pub struct Size {
    pub fields: usize,
    pub counted: usize,
}

impl Value {
    /// # Safety
    /// `word` is an immediate, or an object that lives for as long as the result is used.
    #[inline]
    pub const unsafe fn from_word(word: Word) -> Self {
        Self(word)
    }

    #[inline]
    pub const fn immediate(tag: u16) -> Self {
        Self(immediate(tag))
    }

    #[inline]
    pub const fn word(self) -> Word {
        self.0
    }

    #[inline]
    pub const fn is_immediate(self) -> bool {
        self.0 & 1 == 1
    }

    #[inline]
    pub fn tag(self) -> u16 {
        if self.is_immediate() {
            return (self.0 >> 1) as u16;
        }
        // SAFETY: the object lives, and its tag never changes.
        unsafe { (*self.header()).tag }
    }

    /// The address of an object's first field.
    #[inline]
    pub fn fields(self) -> *mut Word {
        (self.0 as *mut Word).wrapping_add(1)
    }

    /// # Safety
    /// This is an object with more than `index` fields.
    #[inline]
    pub unsafe fn field(self, index: usize) -> Word {
        sync::observe(self.0 as usize, Access::Read);
        // SAFETY: the caller's promise.
        unsafe { *self.fields().add(index) }
    }

    /// Writes a field without changing any count.
    ///
    /// # Safety
    /// This is an object with more than `index` fields, which nothing else refers to. If it is
    /// shared and the field is counted, `word` is shared too.
    #[inline]
    pub unsafe fn set_field(self, index: usize, word: Word) {
        sync::observe(self.0 as usize, Access::Write);
        // SAFETY: the caller's promise.
        unsafe { *self.fields().add(index) = word }
    }

    /// # Safety
    /// This is a string, which outlives `'a`.
    #[inline]
    pub unsafe fn as_str<'a>(self) -> &'a str {
        // SAFETY: a string is its length and then that many bytes of UTF-8.
        unsafe {
            let bytes = self.fields().add(1).cast();
            std::str::from_utf8_unchecked(std::slice::from_raw_parts(bytes, self.field(0) as usize))
        }
    }

    /// Keeps the last word padded with zeros.
    ///
    /// # Safety
    /// This is a string that nothing else refers to, with fields to spare for the text.
    #[inline(always)]
    unsafe fn push_str(self, text: &str) {
        // SAFETY: the caller's promise.
        unsafe {
            let (old, new) = (self.field(0) as usize, self.field(0) as usize + text.len());
            if string_fields(new) > string_fields(old) {
                self.set_field(string_fields(new) - 1, 0);
            }
            let end = self.fields().add(1).cast::<u8>().add(old);
            end.copy_from_nonoverlapping(text.as_ptr(), text.len());
            self.set_field(0, new as Word);
        }
    }

    #[inline]
    pub(super) fn header(self) -> *mut Header {
        self.0 as *mut Header
    }

    /// Where a large object's sizes are.
    #[inline]
    pub(super) fn sizes(self) -> *mut Size {
        self.header().cast::<Size>().wrapping_sub(1)
    }

    /// # Safety
    /// This is an object, which outlives `'a`.
    #[inline]
    pub(super) unsafe fn count<'a>(self) -> &'a AtomicI32 {
        // SAFETY: the caller's promise, and the count comes first in a header.
        unsafe { sync::count_at(self.header().cast()) }
    }

    /// # Safety
    /// This is an object that a heap allocated. A constant in the program's image may be large
    /// and yet have no sizes before it.
    #[inline]
    pub(super) unsafe fn size(self) -> Size {
        // SAFETY: the caller's promise.
        unsafe {
            match (*self.header()).fields {
                LARGE => *self.sizes(),
                fields => Size { fields: fields.into(), counted: (*self.header()).counted.into() },
            }
        }
    }

    /// # Safety
    /// As for [`Self::size`], and the fields stay as they are during `'a`.
    #[inline]
    pub(super) unsafe fn children<'a>(self) -> &'a [Value] {
        // SAFETY: the counted fields are the last ones, and `Value` is a transparent word.
        unsafe {
            let Size { fields, counted } = self.size();
            std::slice::from_raw_parts(self.fields().add(fields - counted).cast(), counted)
        }
    }
}

impl Heap {
    /// An object that takes over the references in `counted`.
    #[inline]
    pub fn object(&self, tag: u16, raw: &[Word], counted: &[Value]) -> Value {
        let size = Size { fields: raw.len() + counted.len(), counted: counted.len() };
        let words = raw.iter().copied().chain(counted.iter().map(|value| value.word()));
        // SAFETY: there is one word for each field, and the counted ones come last.
        unsafe { self.build(tag, size, words) }
    }

    /// An object with these fields, in the object's own order.
    ///
    /// # Safety
    /// There are `size.fields` words, and the last `size.counted` are references to take over.
    #[inline(always)]
    pub unsafe fn build(&self, tag: u16, size: Size, words: impl Iterator<Item = Word>) -> Value {
        // SAFETY: the caller supplies every field.
        unsafe {
            let object = self.allocate(tag, size);
            words.enumerate().for_each(|(index, word)| object.set_field(index, word));
            object
        }
    }

    pub fn string(&self, text: &str) -> Value {
        self.concatenate(&[text])
    }

    /// One string with the text of all the parts.
    pub fn concatenate(&self, parts: &[&str]) -> Value {
        self.string_with_room(parts, string_fields(parts.iter().map(|part| part.len()).sum()))
    }

    /// Exchanges a string for one with more text at its end. A long one that nothing else refers
    /// to grows in place, and by half again when it is full, so a loop that appends is linear.
    ///
    /// # Safety
    /// The caller owns a reference to the string, and does not use it again.
    pub unsafe fn extend(&self, string: Value, more: &str) -> Value {
        // SAFETY: only a heap makes a unique object, and it is written only within its size.
        unsafe {
            let needed = string_fields(string.as_str().len() + more.len());
            let is_growing = needed > MAX_SMALL_FIELDS && string.is_unique();
            if is_growing && needed <= string.size().fields {
                string.push_str(more);
                return string;
            }
            let fields = if is_growing { needed + needed / 2 } else { needed };
            let longer = self.string_with_room(&[string.as_str(), more], fields);
            self.release(string);
            longer
        }
    }

    /// `fields` is at least what the text needs.
    #[inline(always)]
    fn string_with_room(&self, parts: &[&str], fields: usize) -> Value {
        // SAFETY: nothing reads a string's fields past its text, for which there is room.
        unsafe {
            let string = self.allocate(0, Size { fields, counted: 0 });
            string.set_field(0, 0);
            parts.iter().for_each(|part| string.push_str(part));
            string
        }
    }
}

/// The length, and then the bytes.
pub(super) fn string_fields(bytes: usize) -> usize {
    1 + bytes.div_ceil(WORD_BYTES)
}
