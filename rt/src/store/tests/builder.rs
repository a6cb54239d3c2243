//! A terse way to write a network. A register is a letter: `a` to `r` hold integers, `s` to `v`
//! and `x` lists of integers, and `w` a name. In a premise, a leading `!` or `=` means `->` or `keep`.

use cll_abi::description::{Description, Site};
use cll_abi::ids::*;
use cll_abi::layout::{self, Context, Word};
use cll_abi::network::*;
use cll_abi::shape::Shape;

use super::planner;
use crate::value::Shapes;

const INT: ShapeId = ShapeId(0);
pub const LIST: ShapeId = ShapeId(1);
const CHAN: ShapeId = ShapeId(2);
const UNIT: ShapeId = ShapeId(3);
const OPAQUE: ShapeId = ShapeId(4);

/// Every row is made here. The clause numbered `n` is on line `n + 1`.
pub const ORIGIN: SiteId = SiteId(99);

pub fn register(letter: char) -> Register {
    Register(letter as u32 - 'a' as u32)
}

fn registers(letters: &str) -> Vec<Register> {
    letters.chars().map(register).collect()
}

fn shape(letter: char) -> ShapeId {
    match letter {
        's'..='v' | 'x' => LIST,
        'w' => CHAN,
        _ => INT,
    }
}

/// A formula over two integer registers. It aborts on a division by zero.
pub unsafe extern "C" fn binary<const A: char, const OP: char, const B: char>(
    _: *mut Context,
    registers: *const Word,
) -> Word {
    // SAFETY: every clause has a register for each letter.
    let [a, b] = [A, B].map(|letter| unsafe { *registers.add(register(letter).index()) });
    match OP {
        '<' => (a < b).into(),
        '+' => a + b,
        '%' => a % b,
        '|' => (b % a == 0).into(),
        _ => (a + 1) % b,
    }
}

/// `formula!('a' '<' 'b')`, where `|` is "divides" and `@` is `(a + 1) mod b`.
macro_rules! formula {
    ($a:literal $op:literal $b:literal) => {
        (
            $crate::store::tests::builder::binary::<$a, $op, $b> as cll_abi::layout::Formula,
            [$a, $op, $b],
        )
    };
}
pub(super) use formula;

pub type Source = (layout::Formula, [char; 3]);

#[derive(Default)]
pub struct Builder {
    tables: IdVec<TableId, Table>,
    clauses: Vec<Clause>,
    goals: IdVec<GoalId, Goal>,
    formulas: Vec<usize>,
}

pub struct Built {
    pub description: Description,
    pub shapes: Shapes,
    /// The "address" of a clause's code is the clause's number.
    pub code: Vec<usize>,
}

const FIRST_FORMULA: usize = 64;

impl Builder {
    pub fn atom(&mut self, name: &str, columns: &str) -> TableId {
        self.predicate(name, columns, Payload::Inline)
    }

    pub fn provable(&mut self, name: &str, columns: &str) -> TableId {
        self.predicate(name, columns, Payload::Deferred)
    }

    fn predicate(&mut self, name: &str, letters: &str, payload: Payload) -> TableId {
        let indexes: Vec<_> = letters.chars().map(shape).collect();
        let mut columns = indexes.clone();
        columns.extend((payload == Payload::Deferred).then_some(OPAQUE));
        let (name, matched) = (name.to_owned(), indexes.len() as u32);
        let predicate = Predicate { name, indexes, matched, plain_payload: Some(UNIT), payload };
        self.tables.push(Table { columns, contents: Contents::Messages(predicate) })
    }

    pub fn holder(&mut self, columns: &str) -> TableId {
        let contents = Contents::Receivers { text: "a function".to_owned() };
        self.tables.push(Table { columns: columns.chars().map(shape).collect(), contents })
    }

    /// A new kind of holder with one clause, which captures `captures` and any deferred payloads.
    pub fn receiver(
        &mut self,
        columns: &str,
        premises: &[(TableId, &str)],
        captures: &str,
    ) -> TableId {
        let holder = self.holder(columns);
        self.clause((holder, columns), premises, captures);
        holder
    }

    pub fn clause(
        &mut self,
        holder: (TableId, &str),
        premises: &[(TableId, &str)],
        captures: &str,
    ) {
        let (body, captures) = self.body(premises, captures);
        let number = self.clauses.len() as u32;
        self.clauses.push(Clause {
            site: SiteId(number),
            holder: Atom { table: holder.0, columns: registers(holder.1) },
            body,
            head: Head::React,
            recipe: Recipe { code: CodeId(number), captures },
        });
    }

    fn body(&self, premises: &[(TableId, &str)], captures: &str) -> (Body, Vec<Register>) {
        let mut body = Body { registers: ('a'..='x').map(shape).collect(), ..Body::default() };
        let mut captures = registers(captures);
        for &(table, text) in premises {
            let usage = match text.chars().next() {
                Some('!') => Usage::Persistent,
                Some('=') => Usage::Keep,
                _ => Usage::Consume,
            };
            let letters = text.trim_start_matches(['!', '=']);
            let written = letters.chars().map(|letter| {
                let (registers, name) = (vec![register(letter)], format!("?{letter}"));
                vec![Piece::Value { shape: shape(letter), registers, name }]
            });
            let mut columns = registers(letters);
            if self.tables[table].columns.len() > columns.len() {
                columns.push(body.registers.push(OPAQUE));
                captures.extend(columns.last());
            }
            let atom = Atom { table, columns };
            body.premises.push(Premise { atom, usage, written: written.collect() });
        }
        (body, captures)
    }

    /// This and the next three change the latest clause.
    pub fn proves(&mut self, table: TableId, columns: &str) {
        let head = Head::Prove(Atom { table, columns: registers(columns) });
        self.clauses.last_mut().unwrap().head = head;
    }

    pub fn guard(&mut self, source: Source, after: Option<u32>) {
        let text = source.1.map(String::from).join(" ");
        let formula = self.formula(source, after);
        self.condition(Condition::Guard { formula, text });
    }

    pub fn compute(&mut self, result: char, source: Source, after: Option<u32>) {
        let formula = self.formula(source, after);
        self.condition(Condition::Compute { result: register(result), formula });
    }

    /// `whole = head :: tail`.
    pub fn cons(&mut self, whole: char, fields: &str) {
        let (whole, fields) = (register(whole), registers(fields));
        self.condition(Condition::Construct { whole, tag: layout::tag::CONS, fields });
    }

    fn condition(&mut self, condition: Condition) {
        self.clauses.last_mut().unwrap().body.conditions.push(condition);
    }

    fn formula(&mut self, (code, [a, _, b]): Source, after: Option<u32>) -> Formula {
        self.formulas.push(code as usize);
        let code = CodeId::new(FIRST_FORMULA + self.formulas.len() - 1);
        Formula { code, inputs: vec![register(a), register(b)], after }
    }

    pub fn goal(
        &mut self,
        given: &str,
        premise: (TableId, &str),
        quantity: Quantity,
        captures: &str,
    ) -> GoalId {
        let (body, captures) = self.body(&[premise], captures);
        self.goals.push(Goal {
            given: registers(given),
            body,
            quantity,
            takes_offers: false,
            captures,
        })
    }

    pub fn build(self) -> Built {
        let shapes =
            [Shape::Int, Shape::List(INT), Shape::Chan, Shape::Tuple(vec![]), Shape::Opaque];
        let shapes = shapes.into_iter().collect();
        let clauses = self.clauses.into_iter().collect();
        let network = planner::plan(ORIGIN, self.tables, clauses, self.goals, &shapes);
        let description = Description {
            files: ["t.cll".to_owned()].into_iter().collect(),
            sites: (1..=100).map(|line| Site { file: FileId(0), line, column: 1 }).collect(),
            shapes,
            links: [network].into_iter().collect(),
            parallel: false,
            ..Description::default()
        };
        let code = (0..FIRST_FORMULA).chain(self.formulas).collect();
        Built { shapes: Shapes::new(&description.shapes), description, code }
    }
}
