//! The one link that the tests use: `on Message[k, ?n] when guard n => …`, to the list of the
//! messages that are left.

use std::sync::OnceLock;

use cll_abi::ids::{ClauseId, CodeId, Participant, Register, StageId, TableId};
use cll_abi::layout::{self, Context, Word};
use cll_abi::network::*;
use cll_abi::plan::*;

use super::compiled::{Cll, Entry, UNIT, process};
use super::{INT, OPAQUE, SITE};
use crate::entry::exported as rt;
use crate::value::Value;

const MESSAGES: TableId = TableId(0);
const RECEIVERS: TableId = TableId(1);
const CHANNEL: Register = Register(0);
const NUMBER: Register = Register(1);
const BODY: Register = Register(2);
const REACT: CodeId = CodeId(0);
const GUARD: CodeId = CodeId(1);

/// The guard fails on this number.
pub const POISON: i64 = -1;

pub fn code() -> &'static [usize] {
    static CODE: OnceLock<[usize; 2]> = OnceLock::new();
    CODE.get_or_init(|| [react as Entry as usize, guard as layout::Formula as usize])
}

type Continuation = Box<dyn FnOnce(Cll, i64) + Send>;

unsafe fn react(cll: Cll, number: Word, body: Value) -> Value {
    // SAFETY: the body came from `receive`, and a linear receiver reacts once.
    (unsafe { Box::from_raw(body.field(0) as *mut Continuation) })(cll, number as i64);
    UNIT
}

unsafe extern "C" fn guard(context: *mut Context, registers: *const Word) -> Word {
    // SAFETY: a context is the start of a worker, and the number's register is set.
    let (cll, number) = unsafe { (Cll(&*context.cast()), *registers.add(NUMBER.0 as usize)) };
    cll.check();
    if number as i64 == POISON { cll.fail("poisoned") } else { 1 }
}

pub fn network() -> Network {
    let predicate = Predicate {
        name: "Message".into(),
        indexes: vec![INT, INT],
        matched: 2,
        plain_payload: None,
        payload: Payload::Inline,
    };
    let tables = [
        Table { columns: vec![INT, INT], contents: Contents::Messages(predicate) },
        Table { columns: vec![INT, OPAQUE], contents: Contents::Receivers { text: "on".into() } },
    ];
    let premise = Premise {
        atom: Atom { table: MESSAGES, columns: vec![CHANNEL, NUMBER] },
        usage: Usage::Consume,
        written: [CHANNEL, NUMBER]
            .map(|index| {
                vec![Piece::Value { shape: INT, registers: vec![index], name: "_".into() }]
            })
            .into(),
    };
    let body = Body {
        registers: [INT, INT, OPAQUE].into_iter().collect(),
        premises: vec![premise],
        conditions: Vec::new(),
    };
    let formula = Formula { code: GUARD, inputs: vec![NUMBER], after: Some(1) };
    let conditions = vec![Condition::Guard { formula, text: "guard n".into() }];
    let clause = Clause {
        site: SITE,
        holder: Atom { table: RECEIVERS, columns: vec![CHANNEL, BODY] },
        body: Body { conditions, ..body.clone() },
        head: Head::React,
        recipe: Recipe { code: REACT, captures: vec![NUMBER, BODY] },
    };
    let goal = Goal {
        given: Vec::new(),
        body,
        quantity: Quantity::All,
        takes_offers: false,
        captures: vec![NUMBER],
    };
    Network {
        site: SITE,
        tables: tables.into_iter().collect(),
        clauses: [clause].into_iter().collect(),
        goals: [goal].into_iter().collect(),
        plans: plans(),
    }
}

fn plans() -> Plans {
    let loading =
        |loads| Pattern { columns: Words { loads, ..Words::default() }, operations: vec![] };
    let sides = [(Participant::HOLDER, RECEIVERS, BODY), (Participant(1), MESSAGES, NUMBER)];
    let start = |side: usize| Step {
        participant: sides[side].0,
        table: sides[side].1,
        usage: Usage::Consume,
        key: ColumnSet::default(),
        key_registers: Vec::new(),
        derived_key: None,
        influence: Influence::Matters,
        pattern: loading(vec![(0, CHANNEL), (1, sides[side].2)]),
        next: Some(StageId(side as u32)),
    };
    let finish = |side: usize| {
        let mut step = Step { key_registers: vec![CHANNEL], next: None, ..start(side) };
        step.key.insert(0);
        step.pattern.columns.loads.remove(0);
        step.pattern.columns.checks =
            vec![Check { position: 0, register: CHANNEL, scalar: Scalar::Bits }];
        step.pattern.operations = vec![Operation::Guard { code: GUARD }];
        vec![step]
    };
    let table = |second, participant, other| TablePlan {
        columns: vec![Scalar::Bits, second],
        takers: vec![Trigger { clause: ClauseId(0), participant, needs: vec![(other, 1)] }],
        ..TablePlan::default()
    };
    let receivers = table(Scalar::Counted(OPAQUE), Participant::HOLDER, MESSAGES);
    let tables = [
        table(Scalar::Bits, Participant(1), RECEIVERS),
        TablePlan { reactions: vec![ClauseId(0)], ..receivers },
    ];
    let stages = [finish(1), finish(0)].into_iter().collect();
    let clause = ClausePlan {
        join: Some(Join { starts: vec![start(0), start(1)], stages }),
        captures: Captures { raw: vec![NUMBER], counted: vec![BODY] },
    };
    let goal = GoalPlan {
        given: loading(Vec::new()),
        molecule: loading(vec![(1, NUMBER)]),
        captures: Captures { raw: vec![NUMBER], counted: Vec::new() },
    };
    Plans {
        tables: tables.into_iter().collect(),
        clauses: [clause].into_iter().collect(),
        goals: [goal].into_iter().collect(),
        ..Plans::default()
    }
}

impl Cll {
    /// Returns the numbers in the messages that are left, sorted.
    pub fn link(self, body: impl FnOnce(Self) + Send + 'static) -> Vec<i64> {
        self.check();
        let mut numbers = Vec::new();
        // SAFETY: the link and its goal are those of `network`.
        unsafe {
            let solution = rt::link(self.0, 0, process(&self.0.heap, body).word());
            let chain = Value::from_word(rt::take(self.0, solution, 0, std::ptr::null()));
            rt::dissolve(self.0, solution);
            let mut rest = chain;
            while !rest.is_immediate() {
                numbers.push(rest.field(0) as i64);
                rest = Value::from_word(rest.field(1));
            }
            self.release(chain);
        }
        numbers.sort_unstable();
        numbers
    }

    pub fn spawn(self, body: impl FnOnce(Self) + Send + 'static) {
        // SAFETY: the closure is a process.
        unsafe { rt::spawn(self.0, process(&self.0.heap, body).word()) }
    }

    pub fn send(self, channel: i64, number: i64) {
        self.post(MESSAGES, [channel as Word, number as Word]);
    }

    pub fn receive(self, channel: i64, body: impl FnOnce(Self, i64) + Send + 'static) {
        let body = Box::into_raw(Box::new(Box::new(body) as Continuation));
        let body = self.0.heap.object(0, &[body as Word], &[]);
        self.post(RECEIVERS, [channel as Word, body.word()]);
    }

    fn post(self, table: TableId, row: [Word; 2]) {
        // SAFETY: both tables have two columns.
        unsafe { rt::post(self.0, table.0.into(), SITE.0.into(), row.as_ptr()) };
    }
}
