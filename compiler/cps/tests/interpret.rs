//! Runs the IR in any of its forms. Once references are counted, it holds the program to them.
//!
//! After `main` it calls each callback with 3 and the list `[7]`.
//! `print` shows any value, and `spawn` stands for any primitive that takes its argument over.

use cll_abi::entry::Entry;
use cranelift_entity::SecondaryMap;

use super::heap::{Head, Heap, State, Value};
use crate::cps::ir::*;
use crate::cps::pipeline::{Form, Unit};

const MAX_STEPS: usize = 2_000_000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Tasks {
    Local,
    Stolen,
}

#[derive(Debug, Default)]
pub struct Run {
    /// What was printed, and then why the program failed, if it did.
    pub output: Vec<String>,
    pub allocations: usize,
    /// Retains, releases and dismantlings.
    pub counting: usize,
    pub calls: usize,
    pub closure_calls: usize,
    pub forks: usize,
    pub deepest: usize,
    /// How often `spawn` was given an object that had other references.
    pub shared_spawns: usize,
}

type Failure = &'static str;

pub fn interpret(unit: &Unit, tasks: Tasks) -> Run {
    let (heap, run, forked, holes) = Default::default();
    let mut machine =
        Machine { unit, tasks, heap, run, forked, holes, slot: Value::Immediate(0), steps: 0 };
    match machine.roots() {
        Err(failure) => machine.run.output.push(failure.to_string()),
        Ok(()) if unit.form == Form::Counted => {
            assert!(machine.heap.leaks().is_empty(), "leaked {:?}", machine.heap.leaks());
        }
        Ok(()) => {}
    }
    machine.run
}

struct Machine<'a> {
    unit: &'a Unit,
    tasks: Tasks,
    heap: Heap,
    slot: Value,
    forked: Vec<(FuncId, Vec<Value>)>,
    /// An object and one of its fields, until that is filled. An anchor is an object too.
    holes: Vec<(Value, Option<usize>)>,
    steps: usize,
    run: Run,
}

struct Frame<'a> {
    function: &'a Function,
    cont: Cont,
    values: SecondaryMap<Var, Option<Value>>,
}

impl Frame<'_> {
    fn read<'a>(&self, vars: impl Iterator<Item = &'a Var>) -> Vec<Value> {
        vars.map(|&var| self.values[var].unwrap()).collect()
    }

    fn write(&mut self, vars: &[Var], values: Vec<Value>) {
        assert_eq!(vars.len(), values.len());
        vars.iter().zip(values).for_each(|(&var, value)| self.values[var] = Some(value));
    }
}

impl<'a> Machine<'a> {
    fn roots(&mut self) -> Result<(), Failure> {
        let program = &self.unit.program;
        self.execute(program.main, Vec::new())?;
        for callback in program.callbacks.values() {
            let list = self.allocate(Head::Tag(1), vec![Value::Raw(7), Value::Immediate(0)]);
            let mut args = vec![Value::Raw(3), list];
            if let Callback::Recipe(id) = *callback {
                let closure = self.allocate(Head::Closure(vec![id]), args);
                args = self.enter(closure, 0).1;
            }
            for result in self.execute(callback.function(), args)? {
                self.print(result);
                self.release(result);
            }
            if let Callback::Formula(..) = callback {
                self.release(list);
            }
        }
        Ok(())
    }

    fn frame(&self, id: FuncId) -> Frame<'a> {
        let function = &self.unit.program.functions[&id];
        Frame { function, cont: function.entry, values: SecondaryMap::new() }
    }

    fn execute(&mut self, id: FuncId, mut args: Vec<Value>) -> Result<Vec<Value>, Failure> {
        let mut stack = vec![self.frame(id)];
        while let Some(mut frame) = stack.pop() {
            self.steps += 1;
            assert!(self.steps < MAX_STEPS, "the program runs too long");
            self.run.deepest = self.run.deepest.max(stack.len() + 1);
            let body = &frame.function.conts[frame.cont];
            frame.write(&body.params, args);
            for statement in &body.statements {
                let results = self.statement(statement, frame.read(statement.op.operands()))?;
                frame.write(&statement.results, results);
            }
            // Another worker could take an open fork at any moment.
            self.forked.iter().flat_map(|fork| &fork.1).for_each(|&it| self.heap.check(it));

            args = frame.read(body.transfer.operands());
            args.iter().for_each(|&arg| self.heap.check(arg));
            let (next, callee) = self.transfer(&body.transfer, &mut args);
            if let Next::Local(cont) = next {
                stack.push(Frame { cont, ..frame });
            }
            stack.extend(callee.map(|callee| self.frame(callee)));
        }
        Ok(args)
    }

    /// Where to go on, and what to call first. Turns the operands into the arguments.
    fn transfer(&mut self, transfer: &Transfer, args: &mut Vec<Value>) -> (Next, Option<FuncId>) {
        match *transfer {
            Transfer::Continue(next, _) => (next, None),
            Transfer::Call { callee: Callee::Known(id), next, .. } => {
                self.run.calls += 1;
                (next, Some(id))
            }
            Transfer::Call { callee: Callee::Closure { entry, .. }, next, .. } => {
                self.run.closure_calls += 1;
                let (id, first) = self.enter(args[0], entry);
                args.splice(..1, first);
                (next, Some(id))
            }
            Transfer::Switch { ref cases, otherwise, .. } => {
                let value = match args.remove(0) {
                    Value::Raw(value) => value,
                    Value::Immediate(tag) => tag.into(),
                    object => match self.heap.get(object).head {
                        Head::Tag(tag) => tag.into(),
                        ref head => panic!("a switch on {head:?}"),
                    },
                };
                let case = cases.iter().find(|case| case.0 == value).map(|case| case.1);
                (Next::Local(case.or(otherwise).unwrap()), None)
            }
            Transfer::Claim { .. } => unreachable!("these programs have no solution"),
            Transfer::Join { stolen, local, .. } => {
                let (task, captures) = self.forked.pop().unwrap();
                assert_eq!(captures, std::mem::take(args)[1..]);
                if self.tasks == Tasks::Local {
                    return (Next::Local(local), None);
                }
                captures.iter().for_each(|&capture| self.heap.retain(capture));
                let closure = self.allocate(Head::Closure(vec![task]), captures);
                *args = self.enter(closure, 0).1;
                (Next::Local(stolen), Some(task))
            }
            Transfer::Unreachable => panic!("reached the unreachable"),
        }
    }

    /// A closure's entry, and the arguments that come before the caller's.
    fn enter(&mut self, closure: Value, entry: u8) -> (FuncId, Vec<Value>) {
        let object = self.heap.get(closure);
        let Head::Closure(entries) = &object.head else { panic!("a call of {object:?}") };
        let first =
            if self.unit.form == Form::Open { object.fields.clone() } else { vec![closure] };
        (entries[usize::from(entry)], first)
    }

    fn allocate(&mut self, head: Head, fields: Vec<Value>) -> Value {
        self.run.allocations += 1;
        self.heap.add(State::Counted(1), head, fields)
    }

    fn release(&mut self, value: Value) {
        if self.unit.form == Form::Counted {
            self.heap.release(value);
        }
    }

    fn print(&mut self, value: Value) {
        self.run.output.push(self.heap.show(value, 5));
    }

    fn statement(
        &mut self,
        statement: &Statement,
        args: Vec<Value>,
    ) -> Result<Vec<Value>, Failure> {
        args.iter().for_each(|&arg| self.heap.check(arg));
        if let Op::Retain(_) | Op::Release(_) | Op::Dismantle { .. } = statement.op {
            self.run.counting += 1;
        }
        Ok(vec![match &statement.op {
            &Op::Constant(Constant::Raw(value)) => Value::Raw(value),
            &Op::Constant(Constant::Real(value)) => Value::Real(value),
            &Op::Constant(Constant::Immediate(tag)) => Value::Immediate(tag),
            Op::Constant(Constant::String(text)) => {
                self.heap.add(State::Immortal, Head::Text(text.clone()), args)
            }
            Op::Primitive(primitive, _) => compute(*primitive, &args)?,
            Op::Construct { tag, .. } => self.allocate(Head::Tag(*tag), args),
            Op::Closure { entries, .. } if args.is_empty() => {
                self.heap.add(State::Immortal, Head::Closure(entries.clone()), args)
            }
            Op::Closure { entries, .. } => self.allocate(Head::Closure(entries.clone()), args),
            Op::Fields { tag, .. } => {
                let object = self.heap.get(args[0]);
                assert!(matches!(object.head, Head::Tag(actual) if actual == *tag));
                return Ok(object.fields.clone());
            }
            Op::HasEntry { position, entry, .. } => {
                let object = self.heap.get(args[0]);
                let Head::Closure(entries) = &object.head else {
                    panic!("only a closure has entries")
                };
                let holds = entries[usize::from(*position)] == entry.function
                    && object.fields.len() == entry.captures;
                Value::Raw(holds.into())
            }
            Op::Captures { entries, .. } => {
                let object = self.heap.get(args[0]);
                assert_eq!(object.size(), object.fields.len() + usize::from(*entries));
                return Ok(object.fields.clone());
            }
            Op::Load(_) => self.slot,
            Op::Fork { task, .. } => {
                self.run.forks += 1;
                self.forked.push((*task, args));
                Value::Raw(0)
            }
            Op::Hole(op, _) => return Ok(Vec::from_iter(self.hole(*op, &args))),
            Op::Reuse { tag, fields, .. } => {
                self.run.allocations += usize::from(!self.heap.spend(args[0], fields.len()));
                self.heap.add(State::Counted(1), Head::Tag(*tag), args[1..].to_vec())
            }
            Op::Dismantle { raw_fields, counted_fields, .. } => {
                return Ok(self.dismantle(&args, *raw_fields, counted_fields, &statement.results));
            }
            effect => return self.effect(effect, &args).map(|()| Vec::new()),
        }])
    }

    fn hole(&mut self, op: HoleOp, args: &[Value]) -> Option<Value> {
        const BLANK: Value = Value::Immediate(0);
        let (object, field) = match (op, args) {
            (HoleOp::Anchor, []) => (self.heap.add(State::Immortal, Head::Tag(0), vec![BLANK]), 0),
            (HoleOp::Open { place }, &[object]) => {
                let fields = &self.heap.get(object).fields;
                let mut order: Vec<_> = (0..fields.len()).collect();
                order.sort_by_key(|&it| !matches!(fields[it], Value::Raw(_) | Value::Real(_)));
                (object, order[place as usize])
            }
            (HoleOp::Fill, &[Value::Raw(hole), value]) => {
                let (object, field) = &mut self.holes[hole as usize];
                let field = &mut self.heap.get(*object).fields[field.take().unwrap()];
                assert_eq!(std::mem::replace(field, value), BLANK);
                return None;
            }
            (HoleOp::Deepen, &[Value::Raw(depth)]) => return Some(Value::Raw(depth + 1)),
            (HoleOp::Collect, &[Value::Raw(anchor)]) => {
                let (anchor, None) = self.holes[anchor as usize] else {
                    panic!("nothing is built")
                };
                return Some(self.heap.get(anchor).fields[0]);
            }
            _ => panic!("cannot interpret {op:?} on {args:?}"),
        };
        self.holes.push((object, Some(field)));
        Some(Value::Raw(self.holes.len() as i64 - 1))
    }

    fn effect(&mut self, op: &Op, args: &[Value]) -> Result<(), Failure> {
        match op {
            Op::Runtime(Entry::Print, _) => self.print(args[0]),
            Op::Runtime(Entry::Fail, _) => return Err("failed"),
            Op::Runtime(Entry::Spawn, _) => {
                if let Value::Object(_) = args[0] {
                    let state = self.heap.get(args[0]).state;
                    self.run.shared_spawns += usize::from(state != State::Counted(1));
                }
                self.print(args[0]);
                self.release(args[0]);
            }
            Op::Store(..) => {
                self.heap.immortalise(args[0]);
                self.slot = args[0];
            }
            Op::Retain(_) => self.heap.retain(args[0]),
            Op::Release(_) => self.heap.release(args[0]),
            Op::Keep(_) => {}
            Op::Discard { fields, .. } => drop(self.heap.spend(args[0], *fields as usize)),
            _ => panic!("cannot interpret {op}"),
        }
        Ok(())
    }

    fn dismantle(
        &mut self,
        args: &[Value],
        raw_fields: u32,
        fates: &[(Var, Fate)],
        token: &[Var],
    ) -> Vec<Value> {
        let object = self.heap.get(args[0]);
        let counted =
            object.fields.iter().filter(|it| !matches!(it, Value::Raw(_) | Value::Real(_)));
        assert!(counted.eq(&args[1..]), "{object:?} has other fields");
        assert_eq!(object.size(), raw_fields as usize + fates.len());
        let is_unique = object.state == State::Counted(1);
        for (&field, _) in args[1..].iter().zip(fates).filter(|(_, it)| it.1 == Fate::Kept) {
            self.heap.retain(field);
        }
        let (Value::Object(address), true, [_]) = (args[0], is_unique, token) else {
            self.heap.release(args[0]);
            return vec![Value::Raw(0); token.len()];
        };
        self.heap.get(args[0]).state = State::Token;
        args[1..].iter().for_each(|&field| self.heap.release(field));
        vec![Value::Raw(address as i64 + 1)]
    }
}

fn compute(primitive: Primitive, args: &[Value]) -> Result<Value, Failure> {
    use Value::{Raw, Real};
    Ok(match (primitive, args) {
        (Primitive::Int(Arithmetic::Divide | Arithmetic::Remainder), [_, Raw(0)]) => {
            return Err("division by zero");
        }
        (Primitive::Int(operator), &[Raw(left), Raw(right)]) => {
            let result = match operator {
                Arithmetic::Add => left.checked_add(right),
                Arithmetic::Subtract => left.checked_sub(right),
                Arithmetic::Multiply => left.checked_mul(right),
                Arithmetic::Divide => left.checked_div(right),
                Arithmetic::Remainder => left.checked_rem(right),
            };
            Raw(result.ok_or("overflow")?)
        }
        (Primitive::CompareInt(Comparison::Less), [Raw(a), Raw(b)]) => Raw((a < b).into()),
        (Primitive::CompareInt(Comparison::Equal), [Raw(a), Raw(b)]) => Raw((a == b).into()),
        (Primitive::CompareReal(Comparison::Less), [Real(a), Real(b)]) => Raw((a < b).into()),
        (Primitive::Real(Arithmetic::Divide), [Real(a), Real(b)]) => Real(a / b),
        (Primitive::IntToReal, &[Raw(value)]) => Real(value as f64),
        _ => panic!("cannot interpret {primitive}"),
    })
}
