//! How values, fork frames and a worker's context lie in memory.
//!
//! Every value is a fixed sequence of 64-bit *scalars*: `1` has none, a tuple has those of its
//! parts, and everything else has one. A scalar is raw (an `int`, `real`, `bool`, `chan`, or the
//! tag of a datatype whose constructors have no fields) or *counted*. A counted scalar is either
//! an [`immediate`] constructor or the address of an object's [`Header`].
//!
//! An object's fields follow its header: the raw ones first, then the counted ones, each group
//! in source order. So
//! - a closure starts with the addresses of its entries, each a function of Cranelift's `tail`
//!   convention that takes the closure (owned) and then its arguments;
//! - a string is its length in bytes and then its UTF-8, padded with zeros to a whole word;
//! - an array is its length and then one field for each element.

use std::sync::atomic::AtomicUsize;

pub type Word = u64;
pub const WORD_BYTES: usize = size_of::<Word>();

/// The first word of an object. While the object is on a free list, it is the list's link.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub struct Header {
    /// Positive: that many references, all from one thread. Negative: minus that many, from any
    /// thread, changed atomically; whatever such an object reaches is shared or immortal too.
    /// Zero: immortal.
    pub count: i32,
    /// The constructor's position in its datatype.
    pub tag: u16,
    /// How many fields there are, or [`LARGE`].
    pub fields: u8,
    /// How many of the fields, the last ones, are counted. Unused in a large object.
    pub counted: u8,
}

impl Header {
    /// The header as it is stored: both targets are little-endian.
    pub const fn to_word(self) -> Word {
        self.count as u32 as Word
            | (self.tag as Word) << 32
            | (self.fields as Word) << 48
            | (self.counted as Word) << 56
    }
}

/// Objects with up to this many fields come from the free lists.
pub const MAX_SMALL_FIELDS: usize = 31;

/// Marks an object with more fields, and every object of a checking heap. The runtime allocates
/// it, and keeps two words before it: how many fields it has, and how many are counted.
pub const LARGE: u8 = u8::MAX;

/// In place of [`Header::counted`], marks an object that a checking heap has freed.
pub const FREED: u8 = u8::MAX;

/// Whether a count has no room for another reference. A shared count stops well short of its
/// limit, since many threads may change it at once.
pub const fn is_full(count: i32) -> bool {
    (count.wrapping_sub(i32::MAX) as u32) < FULL_COUNTS
}

/// How many counts are full, from `i32::MAX` round to the lowest negative ones.
pub const FULL_COUNTS: u32 = 1 << 16;

/// A constructor without fields, in a datatype that has others with fields.
pub const fn immediate(tag: u16) -> Word {
    (tag as Word) << 1 | 1
}

/// The tags of the built-in datatypes, which the runtime builds too.
pub mod tag {
    pub const NIL: u16 = 0;
    pub const CONS: u16 = 1;
    pub const NONE: u16 = 0;
    pub const SOME: u16 = 1;
    pub const OK: u16 = 0;
    pub const ERROR: u16 = 1;
    /// A payload that is there: see [`Payload::Deferred`](crate::network::Payload).
    pub const READY: u16 = 0;
    /// Every closure, and so a payload that is still to be computed.
    pub const CLOSURE: u16 = 1;
}

/// The part of a worker that compiled code touches. The pinned register points at it.
#[derive(Debug)]
#[repr(C)]
pub struct Context {
    /// Code whose stack pointer is below this calls `poll`. Another thread gets the worker's
    /// attention by raising it to the top of the address space.
    pub stack_limit: AtomicUsize,
    /// The address of the newest [`ForkFrame`] on the running stack, or zero.
    pub newest_fork: usize,
    pub allocations: u64,
    /// For each number of fields, the address of a free object, or zero.
    pub free: [usize; MAX_SMALL_FIELDS + 1],
    /// Compiled code's own: here a slow path passes a word without claiming a register for it.
    pub argument: Word,
    /// In a LolliMon program, the address of its [`Registers`](crate::logic::Registers).
    pub logic: usize,
    /// The address of the running process's solution, which starts with a
    /// [`Desk`](crate::table::Desk). It is zero if that solution is another worker's.
    pub solution: usize,
    pub reactions: u64,
    pub matching: Matching,
}

/// While a row is being matched, the polls of its guards must leave the store alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[repr(u8)]
pub enum Matching {
    No,
    Yes,
    /// A poll has lowered the stack limit, which is to be raised again when the match is over.
    Interrupted,
}

/// No native frame is larger, so the room below the stack limit always suffices for one.
pub const MAX_FRAME_BYTES: usize = 2 << 20;
pub const MAX_STACK_BYTES: usize = 1 << 30;

/// A latent task, on the native stack. The fields of the closure that would run it follow, and
/// the frame only borrows them. The closure has one entry, which returns one counted scalar.
#[derive(Debug)]
#[repr(C)]
pub struct ForkFrame {
    pub older: usize,
    /// A positive [`fork_state`] while the runtime has not touched the frame, and then negative.
    /// At the join, compiled code pops the frame and calls `join` if this is negative.
    pub state: i64,
}

pub const fn fork_state(fields: u32, counted: u32) -> i64 {
    (counted as i64) << 32 | fields as i64
}

/// What a compiled program hands to the runtime: its `main` calls [`START`] with `argc`, `argv`
/// and the address of this record, and returns the result.
#[derive(Debug)]
#[repr(C)]
pub struct Image {
    /// An encoded [`Description`](crate::description::Description).
    pub description: *const u8,
    pub description_bytes: usize,
    /// Addresses by [`CodeId`](crate::ids::CodeId): closure entries and [`Formula`]s.
    pub code: *const usize,
    /// Calls the first entry of a closure, which it consumes, with no arguments. The result
    /// means nothing if the entry returns none.
    pub call: unsafe extern "C" fn(*mut Context, Word) -> Word,
    /// An immortal closure that initialises the `val`s and runs `main`.
    pub main: Word,
}

pub const START: &str = "cll_rt_start";

/// A guard, a computed index or a [matcher](crate::plan::Matchers). The first two borrow
/// their inputs from the clause's registers, and the caller owns the result.
pub type Formula = unsafe extern "C" fn(*mut Context, registers: *const Word) -> Word;

/// The exit status of a program that fails at run time.
pub const FAILURE_STATUS: i32 = 70;
