//! One thread's allocator: a free list for each small size, and `malloc` for the rest.
//!
//! A *checking* heap takes every object to be large. Its free lists stay empty, so only the slow
//! paths need to ask which kind of heap they are in.

use std::cell::{Cell, RefCell, UnsafeCell};
use std::ops::Range;

use cll_abi::layout::{Context, Header, LARGE, MAX_SMALL_FIELDS, Matching, WORD_BYTES, Word};

use super::pool::{self, BATCH_LENGTH, Batch};
use super::quarantine::Quarantine;
use super::{Size, Value};
use crate::fatal::out_of_memory;
use crate::sync::{self, Access, AtomicUsize};

const SIZES: usize = MAX_SMALL_FIELDS + 1;
const CHUNK_BYTES: usize = 1 << 20;
/// After so many, chunks are huge pages, which are quicker to fault in and to find.
const SMALL_CHUNKS: usize = 4;
const HUGE_PAGE_BYTES: usize = 2 << 20;
/// One refill touches about a page, so a small program stays small.
const REFILL_BYTES: usize = 4096;
/// A heap that has adopted so many objects gives its free ones back.
const MAX_ADOPTED: u64 = 1 << 14;

/// Compiled code changes the [`Context`] while the runtime holds a `&Heap`, so every field is in
/// a cell and no method takes `&mut self`. Other threads may touch only the stack limit.
#[derive(Debug)]
#[repr(C)]
pub struct Heap {
    context: UnsafeCell<Context>,
    /// The part of the newest chunk that is not carved yet.
    chunk: Cell<usize>,
    chunk_end: Cell<usize>,
    /// Objects that were shared when they died, and so may have come from another heap.
    returning: [Cell<Batch>; SIZES],
    /// Objects, live or free, that came to this heap, less those that left it.
    stock: Cell<isize>,
    /// At most this many objects have come from other heaps without being shared.
    adopted: Cell<u64>,
    /// Only a checking heap has one.
    quarantine: Option<RefCell<Quarantine>>,
}

/// Whether anyone will ask for [`Heap::live_objects`], which it costs a walk to keep exact.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stock {
    Counted,
    Uncounted,
}

impl Default for Heap {
    fn default() -> Self {
        Self::new()
    }
}

impl Heap {
    pub const fn new() -> Self {
        Self {
            context: UnsafeCell::new(Context {
                stack_limit: std::sync::atomic::AtomicUsize::new(0),
                argument: 0,
                logic: 0,
                solution: 0,
                reactions: 0,
                matching: Matching::No,
                newest_fork: 0,
                allocations: 0,
                free: [0; SIZES],
            }),
            chunk: Cell::new(0),
            chunk_end: Cell::new(0),
            returning: [const { Cell::new(Batch { first: 0, length: 0 }) }; SIZES],
            stock: Cell::new(0),
            adopted: Cell::new(0),
            quarantine: None,
        }
    }

    /// A heap that stops the process if an object is freed twice, or used after it is freed.
    pub fn checking() -> Self {
        let mut heap = Self::new();
        heap.quarantine = Some(RefCell::default());
        heap
    }

    /// What compiled code is given. It is also the heap's own address.
    #[inline]
    pub fn context(&self) -> *mut Context {
        self.context.get()
    }

    #[inline]
    pub fn stack_limit(&self) -> &AtomicUsize {
        // SAFETY: nothing makes a `&mut` to the context, and this borrows only its atomic field.
        sync::stack_limit(unsafe { &(*self.context()).stack_limit })
    }

    #[inline]
    pub fn newest_fork(&self) -> &Cell<usize> {
        // SAFETY: a cell has the layout of its contents, and only this thread uses the field.
        unsafe { &*(&raw mut (*self.context()).newest_fork).cast() }
    }

    #[inline]
    pub fn reactions(&self) -> &Cell<u64> {
        // SAFETY: as in `newest_fork`.
        unsafe { &*(&raw mut (*self.context()).reactions).cast() }
    }

    #[inline]
    pub fn matching(&self) -> &Cell<Matching> {
        // SAFETY: as in `newest_fork`.
        unsafe { &*(&raw mut (*self.context()).matching).cast() }
    }

    #[inline]
    pub fn allocations(&self) -> &Cell<u64> {
        // SAFETY: as in `newest_fork`.
        unsafe { &*(&raw mut (*self.context()).allocations).cast() }
    }

    #[inline]
    fn free_lists(&self) -> &[Cell<usize>; SIZES] {
        // SAFETY: as in `newest_fork`.
        unsafe { &*(&raw mut (*self.context()).free).cast() }
    }

    /// An object with a count of one. It is added to `allocations`, whether small or large.
    ///
    /// # Safety
    /// The caller writes every field before anything else sees the object.
    #[inline(always)]
    pub unsafe fn allocate(&self, tag: u16, size: Size) -> Value {
        self.allocations().update(|count| count + 1);
        match self.free_lists().get(size.fields) {
            // SAFETY: the list is not empty.
            Some(list) if list.get() != 0 => unsafe { Self::pop(list, tag, size) },
            _ => self.allocate_slowly(tag, size),
        }
    }

    #[cold]
    fn allocate_slowly(&self, tag: u16, size: Size) -> Value {
        let list = self.free_lists().get(size.fields).filter(|_| self.quarantine.is_none());
        let Some(list) = list else { return self.allocate_large(tag, size) };
        self.refill(size.fields);
        // SAFETY: the list has just been refilled.
        unsafe { Self::pop(list, tag, size) }
    }

    /// # Safety
    /// This is the free list for the size, and it is not empty.
    #[inline(always)]
    unsafe fn pop(list: &Cell<usize>, tag: u16, size: Size) -> Value {
        let object = list.get() as *mut Word;
        let header =
            Header { count: 1, tag, fields: size.fields as u8, counted: size.counted as u8 };
        // SAFETY: a free object's first word is its link.
        list.set(unsafe { object.replace(header.to_word()) } as usize);
        sync::observe(object as usize, Access::Allocate);
        Value(object as Word)
    }

    fn allocate_large(&self, tag: u16, size: Size) -> Value {
        let overhead = size_of::<Size>() + size_of::<Header>();
        let bytes = size.fields.saturating_mul(WORD_BYTES).saturating_add(overhead);
        let prefix = malloc(bytes).cast::<Size>();
        self.add_stock(1);
        // SAFETY: the block has room for the sizes and the header, and is aligned for both.
        unsafe {
            prefix.write(size);
            let header = prefix.add(1).cast::<Header>();
            header.write(Header { count: 1, tag, fields: LARGE, counted: 0 });
            sync::observe(header as usize, Access::Allocate);
            Value(header as Word)
        }
    }

    /// Makes the free list for this many fields non-empty.
    #[cold]
    pub fn refill(&self, fields: usize) {
        let list = &self.free_lists()[fields];
        if list.get() != 0 {
            return;
        }
        let mut batch = self.returning[fields].take();
        if batch.length == 0 {
            batch = pool::take(fields).unwrap_or_else(|| self.carve(fields));
            self.add_stock(batch.length as isize);
        }
        list.set(batch.first);
    }

    /// Links fresh objects in address order. Chunks are never given back to the system.
    fn carve(&self, fields: usize) -> Batch {
        if self.chunk_end.get() - self.chunk.get() < REFILL_BYTES {
            let chunk = pool::take_chunk(new_chunk);
            self.chunk.set(chunk.start);
            self.chunk_end.set(chunk.end);
        }
        let stride = (1 + fields) * WORD_BYTES;
        let (first, length) = (self.chunk.get(), REFILL_BYTES / stride);
        let end = first + length * stride;
        for object in (first..end).step_by(stride) {
            let next = if object + stride == end { 0 } else { object + stride };
            // SAFETY: the object lies in the part of the chunk that nothing uses yet.
            unsafe { *(object as *mut usize) = next };
        }
        self.chunk.set(end);
        Batch { first, length }
    }

    /// # Safety
    /// Nothing refers to the object.
    #[inline]
    pub(super) unsafe fn free(&self, object: Value) {
        // SAFETY: the memory is ours.
        unsafe {
            match self.free_lists().get(usize::from((*object.header()).fields)) {
                Some(list) => *object.header().cast() = list.replace(object.0 as usize),
                None => self.free_large(object),
            }
        }
    }

    /// # Safety
    /// As for [`Self::free`], and the object is large.
    #[cold]
    unsafe fn free_large(&self, object: Value) {
        self.add_stock(-1);
        // SAFETY: the memory is ours, and its block starts at its sizes.
        unsafe {
            match &self.quarantine {
                Some(quarantine) => quarantine.borrow_mut().admit(object),
                None => libc::free(object.sizes().cast()),
            }
        }
    }

    /// Frees an object that may have come from another heap.
    ///
    /// # Safety
    /// As for [`Self::free`].
    pub(super) unsafe fn free_shared(&self, object: Value) {
        // SAFETY: the memory is ours.
        let fields = usize::from(unsafe { (*object.header()).fields });
        let Some(returning) = self.returning.get(fields) else {
            // SAFETY: the caller's promise.
            return unsafe { self.free_large(object) };
        };
        if returning.get().length == BATCH_LENGTH {
            pool::give(fields, returning.take().first);
            self.add_stock(-(BATCH_LENGTH as isize));
        }
        let Batch { first, length } = returning.get();
        // SAFETY: the memory is ours.
        unsafe { *object.header().cast() = first };
        returning.set(Batch { first: object.0 as usize, length: length + 1 });
    }

    /// Notes that this thread has taken over some objects of another's. They will die into its own
    /// free lists, which must then go back, or the other would carve new chunks for ever.
    pub fn adopt(&self, objects: u64, stock: Stock) {
        self.adopted.update(|adopted| adopted + objects);
        if self.adopted.get() < MAX_ADOPTED {
            return;
        }
        self.adopted.set(0);
        for (fields, list) in self.free_lists().iter().enumerate().filter(|it| it.1.get() != 0) {
            if stock == Stock::Counted {
                self.add_stock(-(measure(list.get()).length as isize));
            }
            pool::give(fields, list.take());
        }
    }

    /// Roughly how many objects it has, live or free.
    pub fn capacity(&self) -> usize {
        self.stock.get().try_into().unwrap_or(0)
    }

    #[inline]
    pub(super) fn add_stock(&self, objects: isize) {
        self.stock.update(|stock| stock + objects);
    }

    /// Objects allocated here, less those freed or made immortal here. One heap's figure may be
    /// negative; the sum over all heaps is exact. It walks the free lists, so that allocating and
    /// freeing need not count. A checking heap also looks over the dead that it still holds.
    pub fn live_objects(&self) -> isize {
        self.quarantine.iter().for_each(|quarantine| quarantine.borrow_mut().empty());
        let free: usize = self.free_batches().map(|(_, batch)| batch.length).sum();
        self.stock.get() - free as isize
    }

    fn free_batches(&self) -> impl Iterator<Item = (usize, Batch)> {
        let lists = self.free_lists().iter().map(|list| measure(list.get()));
        let returning = self.returning.iter().map(Cell::get);
        lists.enumerate().chain(returning.enumerate()).filter(|(_, batch)| batch.length > 0)
    }
}

/// Objects outlive the heap that made them, and its free ones go to other heaps.
impl Drop for Heap {
    fn drop(&mut self) {
        self.free_batches().for_each(|(fields, batch)| pool::give(fields, batch.first));
        let remnant = self.chunk.get()..self.chunk_end.get();
        if remnant.len() >= REFILL_BYTES {
            pool::give_remnant(remnant);
        }
    }
}

fn measure(first: usize) -> Batch {
    Batch::cut(first, usize::MAX).0
}

fn new_chunk(earlier: usize) -> Range<usize> {
    if earlier < SMALL_CHUNKS {
        let start = malloc(CHUNK_BYTES) as usize;
        return start..start + CHUNK_BYTES;
    }
    // SAFETY: the size is a multiple of the alignment, and the advice changes no contents.
    let start = unsafe {
        let start = libc::aligned_alloc(HUGE_PAGE_BYTES, HUGE_PAGE_BYTES);
        if start.is_null() {
            out_of_memory();
        }
        libc::madvise(start, HUGE_PAGE_BYTES, libc::MADV_HUGEPAGE);
        start as usize
    };
    start..start + HUGE_PAGE_BYTES
}

fn malloc(bytes: usize) -> *mut u8 {
    // SAFETY: `malloc` takes any size.
    let block = unsafe { libc::malloc(bytes) };
    if block.is_null() {
        out_of_memory();
    }
    block.cast()
}
