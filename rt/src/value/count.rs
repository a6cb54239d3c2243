//! Reference counts, after Reinking, Xie, de Moura and Leijen, *Perceus* (2021), section 2.7.
//!
//! A count is positive while one thread has all the references, and then plain loads and stores
//! change it: they are written as `Relaxed` only because the same load may find a shared count.
//! [`Value::share`] negates the counts of a graph before another thread can see it.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use cll_abi::layout::{Word, is_full};

use super::{Heap, Value};
use crate::fatal::too_many_references;
use crate::sync::{self, Access, fence};

impl Value {
    /// Zero for an immediate, which is as good as immortal.
    #[inline]
    fn references(self) -> i32 {
        // SAFETY: it is an object, and lives.
        if self.is_immediate() { 0 } else { unsafe { self.count() }.load(Relaxed) }
    }

    /// Adds a reference, and returns it.
    #[inline]
    pub fn retain(self) -> Self {
        self.add_references(1);
        self
    }

    #[inline]
    fn add_references(self, more: i32) {
        // SAFETY: only an object has a count other than zero.
        unsafe {
            match self.references() {
                0 => {}
                count @ 1.. if count <= i32::MAX - more => {
                    self.count().store(count + more, Relaxed)
                }
                count if is_full(count) || count > 0 => too_many_references(),
                // Relaxed: the reference that the caller has keeps the object alive.
                _ => _ = self.count().fetch_sub(more, Relaxed),
            }
        }
    }

    /// Whether the caller's reference is the only one, so that the object may be overwritten.
    /// If it [is shared](Self::is_shared), so must be whatever is written into it.
    #[inline]
    pub fn is_unique(self) -> bool {
        // Acquire: other threads' reads, before they released the object, precede our writes.
        // SAFETY: it is an object, and lives.
        !self.is_immediate() && matches!(unsafe { self.count() }.load(Acquire), 1 | -1)
    }

    #[inline]
    pub fn is_shared(self) -> bool {
        self.references() < 0
    }

    /// Marks everything that this reaches as shared. The caller then publishes it with a
    /// release operation, such as unlocking. Returns how many objects were not shared already.
    #[inline]
    pub fn share(self) -> usize {
        if self.references() > 0 { self.recount(|count| (count > 0).then_some(-count)) } else { 0 }
    }

    /// How many objects would die into this thread's heap along with this reference, or `most` if
    /// that is fewer. It leaves out any that has several references, and what that leads to.
    pub fn own_objects(self, most: usize) -> usize {
        let is_own = |value: &Self| value.references() == 1;
        let mut waiting = Vec::from_iter(Some(self).filter(is_own));
        let objects = std::iter::from_fn(|| {
            let object = waiting.pop()?;
            // SAFETY: it is mortal, so a heap allocated it.
            waiting.extend(unsafe { object.children() }.iter().copied().filter(is_own));
            Some(object)
        });
        objects.take(most).count()
    }

    /// Changes counts throughout a graph, stopping wherever `change` declines, as it must for a
    /// count that it has produced. Returns how many it changed.
    fn recount(self, change: impl Fn(i32) -> Option<i32>) -> usize {
        let mut changed = 0;
        let mut mark = |value: &Value| {
            let Some(count) = change(value.references()) else { return false };
            // SAFETY: `change` declines zero, so this is an object.
            unsafe { value.count() }.store(count, Relaxed);
            changed += 1;
            true
        };
        // A list needs no stack: only the second and later children of a node wait on it.
        let mut waiting = Vec::new();
        let mut next = Some(self).filter(&mut mark);
        while let Some(object) = next.or_else(|| waiting.pop()) {
            // SAFETY: it was mortal, so a heap allocated it.
            let mut marked = unsafe { object.children() }.iter().copied().filter(&mut mark);
            next = marked.next();
            waiting.extend(marked);
        }
        changed
    }

    /// Gives up a reference. If it was the last, the object joins the dead.
    #[inline]
    fn decrement(self, dead: &mut Dead) {
        // SAFETY: only an object has a count other than zero, and the last reference owns it.
        unsafe {
            match self.references() {
                0 => {}
                1 => dead.push(self, Owner::ThisThread),
                count @ 2.. => self.count().store(count - 1, Relaxed),
                // Release, then Acquire: every thread's use of the object precedes its freeing.
                _ => {
                    if self.count().fetch_add(1, Release) == -1 {
                        fence(Acquire);
                        dead.push(self, Owner::AnyThread);
                    }
                }
            }
        }
    }
}

#[derive(Clone, Copy)]
enum Owner {
    ThisThread = 0,
    AnyThread = 1,
}

/// A stack of dead objects whose children are still to be released. It needs no memory of its
/// own: each link takes the place of a count and a tag, which is 48 bits. An address is a multiple
/// of eight, so that is room for 50 bits of it and the [`Owner`].
struct Dead(Word);

impl Dead {
    const LINK: Word = (1 << 48) - 1;

    /// # Safety
    /// Nothing else refers to the object.
    #[inline]
    unsafe fn push(&mut self, object: Value, owner: Owner) {
        sync::observe(object.0 as usize, Access::Free);
        let header = object.header().cast::<Word>();
        // SAFETY: the caller's promise.
        unsafe { *header = *header & !Self::LINK | self.0 };
        self.0 = object.0 >> 2 | owner as Word;
    }

    #[inline]
    fn pop(&mut self) -> Option<(Value, Owner)> {
        if self.0 == 0 {
            return None;
        }
        let object = Value((self.0 & !1) << 2);
        let owner = if self.0 & 1 == 0 { Owner::ThisThread } else { Owner::AnyThread };
        // SAFETY: `push` wrote this link, and the object is not freed until it is popped.
        self.0 = unsafe { *object.header().cast::<Word>() } & Self::LINK;
        Some((object, owner))
    }
}

impl Heap {
    /// Gives up a reference, whatever the count, and frees whatever dies of it.
    ///
    /// # Safety
    /// The caller owns the reference, and does not use it again.
    #[inline]
    pub unsafe fn release(&self, value: Value) {
        let mut dead = Dead(0);
        value.decrement(&mut dead);
        if dead.0 != 0 {
            self.bury(dead);
        }
    }

    fn bury(&self, mut dead: Dead) {
        while let Some((object, owner)) = dead.pop() {
            // SAFETY: the object was mortal and is now ours alone, with its sizes intact.
            unsafe {
                object.children().iter().for_each(|child| child.decrement(&mut dead));
                match owner {
                    Owner::ThisThread => self.free(object),
                    Owner::AnyThread => self.free_shared(object),
                }
            }
        }
    }

    /// Adds many references at once. An object with more than a count can hold becomes immortal.
    ///
    /// # Safety
    /// If `more` is over a billion, as for [`Self::immortalise`].
    pub unsafe fn retain_many(&self, value: Value, more: usize) {
        if value.references().unsigned_abs() as usize + more < i32::MAX as usize {
            value.add_references(more as i32);
        } else {
            // SAFETY: the caller's promise.
            unsafe { self.immortalise(value) };
        }
    }

    /// Stops counting everything that `value` reaches, which no longer counts as live.
    ///
    /// # Safety
    /// No other thread is changing those counts.
    pub unsafe fn immortalise(&self, value: Value) {
        let changed = value.recount(|count| (count != 0).then_some(0));
        self.add_stock(-(changed as isize));
    }
}
