//! What compiled LolliMon clauses call. Each machine is the running one, which waits for them.

use cll_abi::ids::{SiteId, TextId};
use cll_abi::layout::Word;
use cll_abi::logic::Multiplicity;
use cll_abi::logic::word::Header;

use crate::logic::{self, Code, Machine, Term};
use crate::scheduler::Worker;

pub unsafe fn peek(_: &Worker, address: usize, offset: usize) -> Word {
    // SAFETY: compiled code reads only the machine's registers and its heap.
    unsafe { *(address.wrapping_add(offset) as *const Word) }
}

pub unsafe fn poke(_: &Worker, address: usize, offset: usize, word: Word) {
    // SAFETY: as for `peek`.
    unsafe { *(address.wrapping_add(offset) as *mut Word) = word }
}

pub unsafe fn logic_main(worker: &'static Worker) {
    // SAFETY: only a LolliMon program's `main` calls this.
    unsafe { logic::run(worker) }
}

pub fn logic_machine(worker: &Worker) -> usize {
    // SAFETY: only this thread uses this field of its context.
    unsafe { (*worker.context()).logic }
}

pub fn logic_unify(_: &Worker, machine: &mut Machine, left: Term, right: Term) -> bool {
    machine.terms.unify(left, right)
}

pub fn logic_expand(_: &Worker, machine: &mut Machine, term: Term, header: Header) -> Word {
    machine.terms.expand(term, header).map_or(0, Term::word)
}

pub fn logic_reduce(_: &Worker, machine: &mut Machine, term: Term) -> Term {
    machine.terms.normal(term)
}

pub fn logic_name(_: &Worker, machine: &mut Machine, binder: TextId) -> Term {
    machine.terms.name(binder)
}

pub fn logic_evaluate(_: &Worker, site: SiteId, machine: &mut Machine, term: Term) -> Term {
    Term::integer(machine.evaluate(term, site))
}

pub fn logic_integer(_: &Worker, site: SiteId, machine: &mut Machine, term: Term) -> Term {
    Term::integer(machine.comparand(term, site))
}

pub fn logic_goal(_: &Worker, site: SiteId, machine: &mut Machine, term: Term) -> Term {
    machine.goal(term, site)
}

pub unsafe fn logic_choice(
    _: &Worker,
    machine: &mut Machine,
    code: Word,
    count: usize,
    terms: *const Word,
) {
    // SAFETY: the code is a clause's, and the row has that many terms.
    let (code, terms) =
        unsafe { (Code::from_word(code), std::slice::from_raw_parts(terms.cast(), count)) };
    machine.offer_code(code, terms);
}

pub fn logic_partner(_: &Worker, machine: &mut Machine, atom: Term, access: Multiplicity) -> Word {
    machine.partner(atom, access).map_or(0, Term::word)
}

pub fn logic_once(_: &Worker, machine: &mut Machine) {
    machine.once();
}

pub fn logic_restrict(_: &Worker, machine: &mut Machine, access: Multiplicity) {
    machine.restrict(access);
}
