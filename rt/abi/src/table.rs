//! How a solution's tables lie in memory, for the compiled code that matches their rows.
//!
//! The runtime has types of its own for these records, with more fields and with methods. Each is
//! tied to its record here by [`mirrors!`](crate::mirrors). A row's id is its position plus one,
//! and zero is no row.

use crate::layout::Word;
use crate::plan::ColumnSet;

/// This many rows are quicker to scan than to index.
pub const FEW: u32 = 8;

/// A table with this many rows is taken not to fit in the cache.
pub const LARGE_TABLE: u32 = 1 << 15;

/// How many of a table's indexes compiled code can know.
pub const MAX_KEYS: usize = 4;

/// The distance from one table of a solution to the next.
pub const TABLE_BYTES: usize = 232;

/// The start of a solution.
#[derive(Debug, Default)]
#[repr(C)]
pub struct Desk {
    /// The address of the first [`Table`], or zero while rows must be left to the runtime.
    pub tables: usize,
    /// The address of the [`Clock`].
    pub clock: usize,
    /// How many processes have started.
    pub steps: u64,
    /// While there have been fewer, a process may go straight on to the one that it ends with.
    pub step_limit: u64,
    /// Whether a row that would be looked up in a [large table](LARGE_TABLE) is left to the runtime.
    pub is_streaming: bool,
    /// Compiled code's own: the last word of the latest key for such a lookup. A row whose key is
    /// next to it is matched at once, since the processor fetches ahead along a run of keys.
    pub latest_key: Word,
}

#[repr(C)]
pub struct Clock {
    /// The time of the youngest row.
    pub now: u64,
    /// Never zero, and changes whenever a receiver is stored.
    pub era: u64,
}

#[repr(C)]
pub struct Table {
    pub rows: Slab,
    pub primary: Primary,
    /// Whether it has an index that is not among `keyed`. Then only the runtime may change it.
    pub has_other_indexes: bool,
    /// For each of the plan's keys, the address of its [`Index`], or zero if that is not built.
    pub keyed: [usize; MAX_KEYS],
    pub memo: Memo,
}

/// What shortcuts remember of a table, since a process tends to use one channel many times over.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub struct Memo {
    /// In this [`Clock::era`], no receiver waited for rows with this word as their channel.
    pub era: u64,
    pub channel: Word,
}

#[repr(C)]
pub struct Slab {
    /// Each [`Row`], and then its columns.
    pub words: Array,
    /// The first vacant row. Each has the next as its [`Link::older`].
    pub vacant: u32,
    pub used: u32,
    pub stride: usize,
}

/// The stored rows, through each [`Row::link`].
#[repr(C)]
pub struct Primary {
    /// Each [`Queue`], at the [`primary_place`] of its keys. There may be none if `count` is zero.
    pub queues: Array,
    /// One less than their number.
    pub mask: u64,
    pub count: u32,
    /// With more rows than this, a lookup first spreads them over more queues.
    pub capacity: u32,
    pub key: ColumnSet,
    /// The capacity, or zero while the table has an index. So one test tells a shortcut that the
    /// table is as simple as it needs.
    pub shortcut_capacity: u32,
    /// Compiled code's own: the row that a claim spared last, or zero.
    pub latest: u32,
}

#[repr(C)]
pub struct Row {
    pub since: u64,
    pub site: u32,
    pub persistence: u8,
    pub state: u8,
    pub role: u8,
    pub is_claimed: bool,
    pub link: Link,
}

/// The values of [`Row::persistence`] and [`Row::state`] that compiled code knows.
pub const LINEAR: u8 = 0;
pub const VACANT: u8 = 0;
pub const STORED: u8 = 2;

#[repr(C)]
pub struct Index {
    /// Each [`Queue`], at the [`place`] of its digests.
    pub queues: Array,
    /// An [`Entry`] for every row of the slab.
    pub entries: Array,
    pub is_used: bool,
}

#[repr(C)]
pub struct Entry {
    pub link: Link,
    /// Zero if the row is not filed.
    pub digest: u32,
}

#[repr(C)]
pub struct Queue {
    pub oldest: u32,
    pub youngest: u32,
    pub length: u32,
}

#[repr(C)]
pub struct Link {
    pub older: u32,
    pub younger: u32,
}

#[repr(C)]
pub struct Array {
    pub first: usize,
    pub length: usize,
}

/// 2⁶⁴ over the golden ratio: its multiples are spread as evenly as can be (Knuth, 6.4).
pub const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;

/// Every digest has this bit, so that none is zero.
pub const DIGEST_MARK: u32 = 1 << 31;

/// Adds a raw word to a hash. The last is left unmixed, for [`digest`].
#[inline(always)]
pub fn append(hash: u64, word: Word) -> u64 {
    hash.wrapping_mul(GOLDEN).wrapping_add(word)
}

/// Keys whose last integers or names are close have close digests.
#[inline(always)]
pub fn digest(hash: u64) -> u32 {
    DIGEST_MARK | hash.wrapping_add((hash >> 31).wrapping_mul(GOLDEN) >> 32) as u32
}

/// A digest's place in an array whose length is a power of two. Each aligned run of that many
/// digests is only rotated, so consecutive keys never collide and share cache lines, while
/// different runs fall as if at random.
#[inline(always)]
pub fn place(digest: u32, length: usize) -> usize {
    let (digest, mask) = (digest as usize, length.wrapping_sub(1));
    let rotation = (digest & !mask).wrapping_mul(GOLDEN as usize >> 32) >> 32;
    (digest + rotation) & mask
}

/// As [`place`], but straight from a hash, since a row keeps no digest of its primary key.
#[inline(always)]
pub fn primary_place(hash: u64, mask: u64) -> usize {
    let rotation = (u128::from(hash | mask) * u128::from(GOLDEN)) >> u64::BITS;
    (hash.wrapping_add(rotation as u64) & mask) as usize
}

/// Checks, while the runtime compiles, that a type has these fields where a record has them.
#[macro_export]
macro_rules! mirrors {
    ($own:ty => $record:ident { $($field:ident),* }) => {
        $(const _: () = assert!(
            std::mem::offset_of!($own, $field) == std::mem::offset_of!($crate::table::$record, $field)
        );)*
    };
    ($own:ty => all of $record:ident { $($field:ident),* }) => {
        const _: () = assert!(size_of::<$own>() == size_of::<$crate::table::$record>());
        $crate::mirrors!($own => $record { $($field),* });
    };
}
