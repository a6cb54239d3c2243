//! The heap of terms: a stack that backtracking cuts back, with a trail of the older cells that
//! have changed.

use std::ptr::null_mut;

use cll_abi::ids::{SiteId, SymbolId, TextId};
use cll_abi::layout::{WORD_BYTES, Word};
use cll_abi::logic::word::{self, Atom, BINDER_BITS, Header, MAX_FIELDS};
use cll_abi::logic::{Builtin, Registers, Static, Tables};

use super::occurs::Visit;
use super::{Level, Term};
use crate::scheduler::{Worker, address_space_limit};
use crate::unify::{Moment, Trail};
use crate::value::out_of_memory;

const LARGEST_BYTES: usize = 1 << 30;
/// A small program stays in small pages, and so starts sooner.
const SMALL_PAGED_BYTES: usize = 2 << 20;

/// Of a word on the heap, or of its end.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Address(pub(super) usize);

impl Address {
    #[inline(always)]
    pub(super) fn read(self) -> Term {
        // SAFETY: the invariant of `Term`. Only this module's parent makes addresses.
        unsafe { *(self.0 as *const Term) }
    }

    #[inline(always)]
    pub(super) fn write(self, term: Term) {
        // SAFETY: as for `read`.
        unsafe { *(self.0 as *mut Term) = term }
    }

    /// Of the object here.
    #[inline(always)]
    pub(super) fn field(self, position: usize) -> Self {
        Self(self.0 + (1 + position) * WORD_BYTES)
    }

    #[inline(always)]
    pub(super) fn tagged(self, tag: Word) -> Term {
        Term(self.0 as Word | tag)
    }
}

/// The registers come first, so that compiled code finds them at the machine's own address.
#[repr(C)]
pub struct Terms {
    pub registers: Registers,
    pub worker: &'static Worker,
    /// Where errors without a place of their own are reported.
    pub site: SiteId,
    /// The newest choice's top. What is above it dies on backtracking, and needs no trail.
    pub boundary: Address,
    /// A list of the equations that are outside the pattern fragment.
    pub postponed: Term,
    /// Compiled code may go past this by what one clause builds, so the mapping is longer.
    pub(super) end: usize,
    /// For each symbol, how many of its arguments are hidden.
    hidden: Box<[u16]>,
    /// Each changed word, with what it was.
    pub(super) trail: Trail<(Address, Term)>,
    pub(super) equations: Vec<(Term, Term)>,
    // The stacks of walks, kept for their memory.
    pub(super) visits: Vec<Visit>,
    pub(super) copies: Vec<(Term, u32)>,
    pub(super) spine: Vec<Term>,
    pub(super) values: Vec<Term>,
    pub(super) waiting: Vec<Term>,
    pub(super) spare: Vec<Term>,
}

#[derive(Clone, Copy)]
pub struct Mark {
    pub top: Address,
    pub postponed: Term,
    pub(super) trail: Moment,
}

impl Terms {
    /// # Safety
    /// The statics are as [`Tables::statics`] says.
    pub unsafe fn new(worker: &'static Worker, tables: &Tables) -> Self {
        let statics = &tables.statics[..];
        let bytes = LARGEST_BYTES.min(address_space_limit() / 8) + size_of_val(statics);
        let base = map(bytes + bytes / 8 + 4 * size_of_val(statics));
        let registers = Registers {
            top: base + size_of_val(statics),
            limit: 0,
            unbound: Atom::Unbound.with(0),
            continuation: 0,
            frame: 0,
            depth: 0,
            query: 0,
            statics: base,
            arguments: [0; MAX_FIELDS],
        };
        let (trail, equations, visits, copies, spine, values, waiting, spare) = Default::default();
        let (site, boundary, end) = (SiteId(0), Address(registers.top), base + bytes);
        let postponed = Term::NIL;
        let terms = Self {
            registers,
            worker,
            site,
            boundary,
            postponed,
            end,
            hidden: tables.symbols.values().map(|it| it.hidden_arguments as u16).collect(),
            trail,
            equations,
            visits,
            copies,
            spine,
            values,
            waiting,
            spare,
        };
        for (position, &word) in statics.iter().enumerate() {
            Address(base + position * WORD_BYTES).write(terms.load(Static(word)));
        }
        terms
    }

    pub fn load(&self, Static(word): Static) -> Term {
        Term(if Term(word).is_atomic() { word } else { word + self.registers.statics as Word })
    }

    /// How many of a term's first fields are types or a site. No name is within those, and no
    /// variable that stands for anything else.
    #[inline(always)]
    pub fn hidden_fields(&self, term: Term) -> usize {
        if term.is_structure() { self.hidden[term.header().label() as usize].into() } else { 0 }
    }

    /// How many bytes of terms there can be.
    pub fn capacity(&self) -> usize {
        self.end - self.registers.statics
    }

    #[cold]
    pub fn fail(&self, message: &str) -> ! {
        self.worker.fail_at(self.site, message)
    }

    #[cold]
    pub fn exhausted(&self) -> ! {
        self.fail(
            "out of memory: the terms, the assumptions or the stack of goals have outgrown their \
             space, so a recursion or a forward run may be endless",
        )
    }

    #[inline(always)]
    pub fn top(&self) -> Address {
        Address(self.registers.top)
    }

    #[inline(always)]
    pub fn mark(&self) -> Mark {
        Mark { top: self.top(), postponed: self.postponed, trail: self.trail.now() }
    }

    /// Forgets every term and binding made since the mark.
    #[inline(always)]
    pub fn undo(&mut self, mark: Mark) {
        while let Some((address, old)) = self.trail.rewind(mark.trail) {
            address.write(old);
        }
        (self.registers.top, self.postponed) = (mark.top.0, mark.postponed);
    }

    /// Whether anything has been learnt of the variables that there were at a choice's mark.
    pub fn has_changed_since(&self, mark: Mark) -> bool {
        let is_binding = |old: Term| Atom::Unbound.payload(old.0).is_some();
        self.postponed != mark.postponed
            || (self.trail.since(mark.trail).iter())
                .any(|&(address, old)| address < mark.top && is_binding(old))
    }

    /// Shortens the trail, once the choices that were made after the mark are gone.
    #[inline(always)]
    pub fn tidy(&mut self, mark: Mark) {
        let boundary = self.boundary;
        self.trail.tidy(mark.trail, |(address, _)| address < boundary);
    }

    #[inline(always)]
    pub(super) fn assign(&mut self, address: Address, term: Term) {
        if address < self.boundary {
            self.trail.record((address, address.read()));
        }
        address.write(term);
    }

    #[inline(always)]
    pub(super) fn allocate(&mut self, words: usize) -> Address {
        let address = self.top();
        self.registers.top += words * WORD_BYTES;
        if self.registers.top > self.end {
            self.exhausted();
        }
        address
    }

    /// The caller goes on to write the fields.
    #[inline(always)]
    pub(super) fn object(&mut self, tag: Word, header: Header) -> Term {
        let address = self.allocate(1 + header.fields());
        address.write(Term(header.0));
        address.tagged(tag)
    }

    /// An object whose fields are those of the parts together.
    #[inline(always)]
    pub(super) fn build(
        &mut self,
        tag: Word,
        header: impl FnOnce(usize) -> Header,
        parts: [&[Term]; 2],
    ) -> Term {
        let count = parts[0].len() + parts[1].len();
        if count > MAX_FIELDS {
            self.fail("a term has too many arguments");
        }
        let object = self.object(tag, header(count));
        for (start, part) in [(0, parts[0]), (parts[0].len(), parts[1])] {
            for (position, &field) in part.iter().enumerate() {
                object.address().field(start + position).write(field);
            }
        }
        object
    }

    #[inline(always)]
    pub(super) fn apply_constant(&mut self, symbol: SymbolId, parts: [&[Term]; 2]) -> Term {
        self.build(word::STRUCTURE, |count| Header::structure(symbol, count), parts)
    }

    #[inline(always)]
    pub fn formula(&mut self, connective: Builtin, operands: &[Term]) -> Term {
        self.apply_constant(connective.symbol(), [operands, &[]])
    }

    /// Terms that the machine keeps together, under a symbol that hides none of them.
    #[inline(always)]
    pub fn record(&mut self, fields: &[Term]) -> Term {
        self.formula(Builtin::Tensor, fields)
    }

    /// Changes a field of a record that was made since the newest choice.
    pub fn fill(&mut self, record: Term, position: usize, term: Term) {
        assert!(position < record.fields().len() && record.address() >= self.boundary);
        record.address().field(position).write(term);
    }

    pub fn list(&mut self, items: impl DoubleEndedIterator<Item = Term>, rest: Term) -> Term {
        items.rev().fold(rest, |rest, item| self.record(&[item, rest]))
    }

    #[inline(always)]
    pub fn frame(&mut self, control: &[Term], saved: &[Term]) -> Term {
        self.build(word::OTHER, Header::frame, [control, saved])
    }

    #[inline(always)]
    pub fn variable(&mut self) -> Term {
        self.variable_at(self.level())
    }

    #[inline(always)]
    pub(super) fn variable_at(&mut self, level: Level) -> Term {
        let cell = self.allocate(1);
        cell.write(Term(Atom::Unbound.with(level.0)));
        cell.tagged(word::VARIABLE)
    }

    #[inline(always)]
    pub fn level(&self) -> Level {
        Level(Atom::Unbound.payload(self.registers.unbound).unwrap_or_default())
    }

    /// A name that no variable so far may mention.
    pub fn name(&mut self, binder: TextId) -> Term {
        let Level(serial) = self.level();
        self.registers.unbound = Atom::Unbound.with(serial + 1);
        Term(Atom::Name.with(serial << BINDER_BITS | Word::from(binder.0)))
    }

    /// Numbers names from zero again, when no term is left that has one.
    pub fn forget_names(&mut self) {
        self.registers.unbound = Atom::Unbound.with(0);
    }
}

/// Address space that is committed as it is touched, and lasts as long as the program.
fn map(bytes: usize) -> usize {
    let access = libc::PROT_READ | libc::PROT_WRITE;
    let flags = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS | libc::MAP_NORESERVE;
    // SAFETY: a fresh anonymous mapping overlaps nothing, and the advice changes no contents.
    unsafe {
        let base = libc::mmap(null_mut(), SMALL_PAGED_BYTES + bytes, access, flags, -1, 0);
        if base == libc::MAP_FAILED {
            out_of_memory();
        }
        libc::madvise(base.add(SMALL_PAGED_BYTES), bytes, libc::MADV_HUGEPAGE);
        base as usize
    }
}
