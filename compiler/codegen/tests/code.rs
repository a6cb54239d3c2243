//! What the generated code computes.

use cll_abi::entry::Entry;
use cll_abi::ids::ShapeId;
use cll_abi::layout::{MAX_FRAME_BYTES, WORD_BYTES, tag};
use cll_abi::shape::Shape;
use target_lexicon::HOST;

use super::builder::Builder;
use super::{assert_fails, assert_prints, options};
use crate::codegen::{Error, assembly, object};
use crate::cps::Level;
use crate::cps::ir::Arithmetic::{Add, Divide, Multiply, Remainder, Subtract};
use crate::cps::ir::Kind::{Counted, Raw, Real};
use crate::cps::ir::*;

const LIST: Test = Test::Tag { immediates: Tags::One(tag::NIL), objects: Tags::One(tag::CONS) };

pub fn fib(n: i64) -> Program {
    let mut b = Builder::new();
    let fib = b.declare("Test.fib", &[Raw], &[Raw]);
    b.define(fib, |b, n| {
        b.if_below(n[0], 2, |b| b.ret(n));
        let [x, y] = [-1, -2].map(|step| {
            let smaller = b.plus(n[0], step);
            b.call(fib, &[smaller])[0]
        });
        let sum = b.arithmetic(Add, x, y);
        b.ret(&[sum]);
    });
    let n = b.int(n);
    let result = b.call(fib, &[n]);
    b.print(result[0]);
    b.finish(Level::None)
}

#[test]
fn only_arithmetic_that_can_overflow_is_checked() {
    assert_prints(&fib(20), [6765]);
    let listing = assembly(&fib(20), &options(&HOST)).unwrap();
    assert_eq!(listing.matches("cll_rt_overflow").count(), 1, "{listing}");
}

/// Which operands the back end can see to be constant.
const VISIBILITIES: [[bool; 2]; 4] = [[false, false], [false, true], [true, false], [true, true]];

/// Prints `x op y`, and returns the operation's line.
fn calculate(b: &mut Builder, op: Arithmetic, operands: [i64; 2], visible: [bool; 2]) -> usize {
    let function = b.declare("Test.calculate", &[Raw, Raw], &[Raw]);
    let mut line = 0;
    b.define(function, |b, params| {
        let [x, y] = [0, 1].map(|i| if visible[i] { b.int(operands[i]) } else { params[i] });
        let result = b.arithmetic(op, x, y);
        line = b.line();
        b.ret(&[result]);
    });
    let args = operands.map(|operand| b.int(operand));
    let result = b.call(function, &args);
    b.print(result[0]);
    line
}

#[test]
fn arithmetic_is_exact_up_to_the_edges() {
    let edges = [i64::MIN, -7, -1, 0, 2, i64::MAX];
    let (mut b, mut expected) = (Builder::new(), Vec::new());
    for op in [Add, Subtract, Multiply, Divide, Remainder] {
        for (x, y) in edges.into_iter().flat_map(|x| edges.map(|y| (x, y))) {
            let exact = match op {
                Add => x.checked_add(y),
                Subtract => x.checked_sub(y),
                Multiply => x.checked_mul(y),
                Divide => x.checked_div(y),
                Remainder => (y != 0).then(|| x.wrapping_rem(y)),
            };
            for (exact, visible) in exact.into_iter().flat_map(|n| VISIBILITIES.map(|v| (n, v))) {
                calculate(&mut b, op, [x, y], visible);
                expected.push(exact);
            }
        }
    }
    assert_prints(&b.finish(Level::None), expected);
}

#[test]
fn arithmetic_fails_at_its_site() {
    for (op, operands, message) in [
        (Add, [i64::MAX, 1], "integer overflow"),
        (Add, [-1, i64::MIN], "integer overflow"),
        (Subtract, [i64::MIN, 1], "integer overflow"),
        (Subtract, [0, i64::MIN], "integer overflow"),
        (Multiply, [i64::MIN, -1], "integer overflow"),
        (Divide, [i64::MIN, -1], "integer overflow"),
        (Remainder, [1, 0], "division by zero"),
    ] {
        for visible in VISIBILITIES {
            let mut b = Builder::new();
            let line = calculate(&mut b, op, operands, visible);
            assert_fails(&b.finish(Level::None), message, line);
        }
    }
}

/// A frame left behind by each call would overflow the stack.
#[test]
fn tail_calls_take_no_stack_with_arguments_and_results_in_memory() {
    let mut b = Builder::new();
    let results = [[Raw; 12].as_slice(), &[Real; 10]].concat();
    let narrow = b.declare("Test.narrow", &[Raw, Raw, Real], &results);
    let wide = b.declare("Test.wide", &[[Raw; 14].as_slice(), &[Real]].concat(), &results);
    b.define(narrow, |b, params| {
        let mut args = vec![b.plus(params[0], -1)];
        args.extend([params[1]; 12]);
        args.extend([b.plus(params[1], 1), params[2]]);
        b.invoke(Callee::Known(wide), &args, Next::Return);
    });
    b.define(wide, |b, params| {
        b.if_below(params[0], 1, |b| b.ret(&[&params[2..14], &[params[14]; 10]].concat()));
        b.invoke(Callee::Known(narrow), &[params[0], params[13], params[14]], Next::Return);
    });
    let half = b.value(Real, Op::Constant(Constant::Real(0.5)));
    let args = [b.int(40_000_000), b.int(0), half];
    let results = b.call(narrow, &args);
    [0, 11, 21].into_iter().for_each(|index| b.print(results[index]));
    assert_prints(&b.finish(Level::None), ["39999999", "40000000", "0.5"]);
}

#[test]
fn endless_recursion_fails_cleanly() {
    let mut b = Builder::new();
    let dive = b.declare("Test.dive", &[], &[]);
    let mut line = 0;
    b.define(dive, |b, _| {
        b.call(dive, &[]);
        line = b.line();
        b.ret(&[]);
    });
    b.call(dive, &[]);
    assert_fails(&b.finish(Level::None), "stack", line);
}

/// On aarch64 a conditional branch reaches 1 MB, and a test of one bit only 32 KB.
#[test]
fn branches_span_a_function_of_over_a_megabyte() {
    let mut b = Builder::new();
    // With only one, all stores but the last would be dropped.
    let slots = [Raw; 2].map(|kind| b.program.slots.push(kind));
    let again = b.cont(&[Raw]);
    let turns = b.int(2);
    b.jump(again, &[turns]);
    let left = b.enter(again)[0];
    b.if_below(left, 1, |b| {
        let last = b.value(Raw, Op::Load(slots[1]));
        b.print(last);
        b.ret(&[]);
    });
    let wide_constant = |index: i64| 0x1111_2222_3333_0001 + index;
    for index in 0..55_000 {
        let value = b.int(wide_constant(index));
        b.emit(&[], Op::Store(slots[index as usize % 2], value));
    }
    let left = b.plus(left, -1);
    b.jump(again, &[left]);
    let unreachable = b.cont(&[]);
    b.enter(unreachable);
    let program = b.finish(Level::None);
    let arm = options(&super::TARGETS[1].parse().unwrap());
    assert!(object(&program, &arm).unwrap().len() > 1 << 20);
    assert_prints(&program, [wide_constant(54_999)]);
}

#[test]
fn a_frame_that_is_too_large_is_refused() {
    let mut b = Builder::new();
    let zero = b.int(0);
    let row = vec![zero; 2 + MAX_FRAME_BYTES / WORD_BYTES];
    b.emit(&[], Op::Runtime(Entry::PostPersistent, row));
    b.ret(&[]);
    let error = object(&b.program, &crate::codegen::Options::new(HOST)).unwrap_err();
    assert!(matches!(&error, Error::FrameTooLarge { function, .. } if function == "Test.main"));
}

#[test]
fn switches_find_dense_sparse_and_absent_values() {
    let values = [i64::MIN, -900, 1, 2, 3, 5, 6, 7, 70, 1 << 40, i64::MAX];
    let probes = [values.as_slice(), &[0, 4, 8, (1 << 32) + 2, i64::MIN + 1]].concat();
    let (mut b, mut expected) = (Builder::new(), Vec::new());
    for cases in [&values[..], &values[2..8]] {
        let classify = b.declare("Test.classify", &[Raw], &[Raw]);
        b.define(classify, |b, on| switch_to_constants(b, on[0], Test::Value, cases));
        for &probe in &probes {
            let arg = b.int(probe);
            let result = b.call(classify, &[arg]);
            b.print(result[0]);
            expected.push(if cases.contains(&probe) { probe } else { -1 });
        }
    }
    let test = Test::Tag { immediates: Tags::Many, objects: Tags::Many };
    let tag_of = b.declare("Test.tag", &[Counted], &[Raw]);
    b.define(tag_of, |b, on| switch_to_constants(b, on[0], test, &[0, 1, 2, 3, 4]));
    for tag in 0..7 {
        let op = match tag % 2 {
            0 => Op::Constant(Constant::Immediate(tag)),
            _ => Op::Construct { tag, fields: vec![b.int(0)] },
        };
        let arg = b.value(Counted, op);
        let result = b.call(tag_of, &[arg]);
        b.print(result[0]);
        expected.push(if tag < 5 { tag.into() } else { -1 });
    }
    assert_prints(&b.finish(Level::None), expected);
}

/// Returns the case that matches, or -1.
fn switch_to_constants(b: &mut Builder, on: Var, test: Test, values: &[i64]) {
    let cases: Vec<_> = values.iter().map(|&value| (value, b.cont(&[]))).collect();
    let otherwise = b.cont(&[]);
    b.transfer(Transfer::Switch { on, test, cases: cases.clone(), otherwise: Some(otherwise) });
    for (value, cont) in cases.into_iter().chain([(-1, otherwise)]) {
        b.enter(cont);
        let value = b.int(value);
        b.ret(&[value]);
    }
}

/// Maps a list that is still needed, one that is not, and one that is immortal.
pub fn lists(length: i64) -> Program {
    let mut b = Builder::new();
    let cons = |b: &mut Builder, head, tail| {
        b.value(Counted, Op::Construct { tag: tag::CONS, fields: vec![head, tail] })
    };
    let uncons =
        |b: &mut Builder, object| b.emit(&[Raw, Counted], Op::Fields { object, tag: tag::CONS });
    let countdown = b.declare("Test.countdown", &[Raw], &[Counted]);
    b.define(countdown, |b, n| {
        b.if_below(n[0], 1, |b| {
            let nil = b.value(Counted, Op::Constant(Constant::Immediate(tag::NIL)));
            b.ret(&[nil]);
        });
        let smaller = b.plus(n[0], -1);
        let tail = b.call(countdown, &[smaller])[0];
        let list = cons(b, n[0], tail);
        b.ret(&[list]);
    });
    let increment = b.declare("Test.increment", &[Counted], &[Counted]);
    b.define(increment, |b, list| {
        b.if_case(list[0], LIST, tag::NIL.into(), |b| b.ret(list));
        let cell = uncons(b, list[0]);
        let (head, tail) = (b.plus(cell[0], 1), b.call(increment, &[cell[1]])[0]);
        let list = cons(b, head, tail);
        b.ret(&[list]);
    });
    let sum = b.declare("Test.sum", &[Counted], &[]);
    b.define(sum, |b, list| {
        let (again, zero) = (b.cont(&[Counted, Raw]), b.int(0));
        b.jump(again, &[list[0], zero]);
        let state = b.enter(again);
        b.if_case(state[0], LIST, tag::NIL.into(), |b| {
            b.print(state[1]);
            b.ret(&[]);
        });
        let cell = uncons(b, state[0]);
        let total = b.arithmetic(Add, state[1], cell[0]);
        b.jump(again, &[cell[1], total]);
    });

    let length = b.int(length);
    let original = b.call(countdown, &[length]);
    let copied = b.call(increment, &original);
    let reused = b.call(increment, &copied);
    b.call(sum, &reused);
    let slot = b.program.slots.push(Counted);
    b.emit(&[], Op::Store(slot, original[0]));
    let immortal = b.value(Counted, Op::Load(slot));
    let copied = b.call(increment, &[immortal]);
    b.call(sum, &copied);
    b.call(sum, &[immortal]);
    b.finish(Level::Full)
}

#[test]
fn only_unique_cells_are_reused() {
    assert_prints(&lists(10_000), [50_025_000, 50_015_000, 50_005_000]);
}

/// The first list is static data, and the second is too long for inline allocation.
#[test]
fn long_literals_are_built_whole() {
    let mut b = Builder::new();
    let list = b.program.description.shapes.push(Shape::List(ShapeId(0)));
    let numbers: Vec<i64> = (0..2000).collect();
    let zero = b.int(0);
    for offset in [None, Some(zero)] {
        let mut tail = b.value(Counted, Op::Constant(Constant::Immediate(tag::NIL)));
        for &number in numbers.iter().rev() {
            let head = if let Some(zero) = offset { b.plus(zero, number) } else { b.int(number) };
            tail = b.value(Counted, Op::Construct { tag: tag::CONS, fields: vec![head, tail] });
        }
        let shape = b.int(list.0.into());
        let text = b.value(Counted, Op::Runtime(Entry::Show, vec![shape, tail]));
        b.print(text);
    }
    let program = b.finish(Level::None);
    assert_prints(&program, [format!("{numbers:?}"), format!("{numbers:?}")]);
    let listing = assembly(&program, &options(&HOST)).unwrap();
    let calls =
        listing.lines().filter(|line| line.starts_with(' ') && line.contains("cll.allocate"));
    assert_eq!(calls.count(), numbers.len());
}

#[test]
fn a_closure_may_be_large_and_have_several_entries() {
    let mut b = Builder::new();
    let kinds = [[Counted, Real].as_slice(), &[Raw; 40]].concat();
    let entries = [0, 1, 41].map(|chosen| {
        let entry = b.declare("Test.entry@\0 é", &kinds, &[]);
        b.define(entry, |b, captures| {
            b.print(captures[chosen]);
            b.ret(&[]);
        });
        entry
    });
    let text = b.value(Counted, Op::Constant(Constant::String("eight ch".into())));
    let mut captures = vec![text, b.value(Real, Op::Constant(Constant::Real(2.5)))];
    captures.extend((1..=40).map(|n| b.int(n)));
    let closure = b.value(Counted, Op::Closure { entries: entries.into(), captures });
    for entry in 0..3 {
        let next = b.cont(&[]);
        b.invoke(Callee::Closure { closure, entry }, &[], Next::Local(next));
        b.enter(next);
    }
    assert_prints(&b.finish(Level::None), ["eight ch", "2.5", "40"]);
}

/// Every task captures the same box, so once one is stolen its count changes atomically.
#[test]
fn forks_join_whether_or_not_they_are_stolen() {
    let mut b = Builder::new();
    b.program.description.parallel = true;
    let boxed = |b: &mut Builder, n| b.value(Counted, Op::Construct { tag: 0, fields: vec![n] });
    let unboxed = |b: &mut Builder, object| b.value(Raw, Op::Fields { object, tag: 0 });
    let leaves = b.declare("Test.leaves", &[Counted, Raw], &[Counted]);
    b.define(leaves, |b, params| {
        b.if_below(params[1], 1, |b| b.ret(&params[..1]));
        let captures = vec![params[0], b.plus(params[1], -1)];
        let frame = b.value(Raw, Op::Fork { task: leaves, captures: captures.clone() });
        let left = b.call(leaves, &captures)[0];
        let (stolen, local) = (b.cont(&[Counted]), b.cont(&[]));
        b.transfer(Transfer::Join { frame, captures: captures.clone(), stolen, local });
        b.enter(local);
        b.invoke(Callee::Known(leaves), &captures, Next::Local(stolen));
        let right = b.enter(stolen)[0];
        let (left, right) = (unboxed(b, left), unboxed(b, right));
        let total = b.arithmetic(Add, left, right);
        let total = boxed(b, total);
        b.ret(&[total]);
    });
    let zero = b.int(0);
    let one = b.plus(zero, 1);
    let args = [boxed(&mut b, one), b.int(21)];
    let total = b.call(leaves, &args)[0];
    let total = unboxed(&mut b, total);
    b.print(total);
    assert_prints(&b.finish(Level::None), [1 << 21]);
}
