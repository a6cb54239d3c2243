//! What a checking heap does with a dead object, after Serebryany, Bruening, Potapenko and Vyukov,
//! *AddressSanitizer* (2012): it poisons the memory, and puts off handing it out again.
//!
//! Compiled code looks for the mark of a freed object before each use. The runtime does not look,
//! but its release of one comes back here, its retain is found when the object leaves, and what it
//! reads from one is nonsense.

use std::collections::VecDeque;

use cll_abi::layout::{FREED, Header, LARGE, Word};

use super::{Size, Value};
use crate::fatal;

/// Holds the last 10,000 or so objects that died. More would not stay in the cache.
const CAPACITY_WORDS: usize = 1 << 15;

/// Neither an immediate nor an address.
const POISON: Word = 0xDEAD_DEAD_DEAD_DEA8;

/// As the last reference to a shared object, so that no fast path takes it for its own.
const TOMBSTONE: Header = Header { count: -1, tag: u16::MAX, fields: LARGE, counted: FREED };

#[derive(Debug, Default)]
pub(super) struct Quarantine {
    oldest_first: VecDeque<Value>,
    words: usize,
}

impl Quarantine {
    /// # Safety
    /// The object is a large one, which has died or is in some quarantine.
    pub unsafe fn admit(&mut self, object: Value) {
        // SAFETY: in either case its memory is still there.
        unsafe {
            if (*object.header()).counted == FREED {
                fatal::corruption("an object was freed twice");
            }
            let fields = object.size().fields;
            object.header().write(TOMBSTONE);
            object.sizes().write(Size { fields, counted: 0 });
            std::slice::from_raw_parts_mut(object.fields(), fields).fill(POISON);
            self.words += 1 + fields;
        }
        self.oldest_first.push_back(object);
        self.shrink_to(CAPACITY_WORDS);
    }

    pub fn empty(&mut self) {
        self.shrink_to(0);
    }

    fn shrink_to(&mut self, words: usize) {
        while self.words > words
            && let Some(object) = self.oldest_first.pop_front()
        {
            // SAFETY: `admit` kept the object's block, which starts at its sizes.
            unsafe {
                let fields = std::slice::from_raw_parts(object.fields(), (*object.sizes()).fields);
                if (*object.header()).to_word() != TOMBSTONE.to_word()
                    || fields.iter().any(|&field| field != POISON)
                {
                    fatal::corruption("an object was changed after it was freed");
                }
                self.words -= 1 + fields.len();
                libc::free(object.sizes().cast());
            }
        }
    }
}

impl Drop for Quarantine {
    fn drop(&mut self) {
        self.empty();
    }
}
