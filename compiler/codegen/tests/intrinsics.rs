//! The runtime's entries that compiled code does in line.

use cll_abi::entry::Entry;
use cll_abi::shape::Shape;

use super::builder::Builder;
use super::{assert_fails, assert_prints};
use crate::cps::Level;
use crate::cps::ir::{Constant, Kind, Op, Var};

#[test]
fn a_shift_by_any_distance_is_defined() {
    let (mut b, mut expected) = (Builder::new(), Vec::<i64>::new());
    for (entry, near, far) in [
        (Entry::ShiftLeft, -48, 0),
        (Entry::ShiftRight, -3, -1),
        (Entry::ShiftRightLogical, (1 << 62) - 3, 0),
    ] {
        let shift = b.declare("Test.shift", &[Kind::Raw; 2], &[Kind::Raw]);
        b.define(shift, |b, params| {
            let shifted = b.value(Kind::Raw, Op::Runtime(entry, params.to_vec()));
            b.ret(&[shifted]);
        });
        for (distance, result) in [(0, -12), (2, near), (64, far), (-62, far), (1 << 32, far)] {
            let args = [b.int(-12), b.int(distance)];
            let shifted = b.call(shift, &args);
            b.print(shifted[0]);
            expected.push(result);
        }
    }
    assert_prints(&b.finish(Level::None), expected);
}

/// Reads from an array of three strings, whose site is that of `main`.
fn element_at(b: &mut Builder, index: i64) -> Var {
    let string = b.program.description.shapes.push(Shape::String);
    let [site, shape, length, index] = [0, string.0.into(), 3, index].map(|word| b.int(word));
    let half = b.value(Kind::Counted, Op::Constant(Constant::String("ab".into())));
    let text = b.value(Kind::Counted, Op::Runtime(Entry::StringAppend, vec![half, half]));
    let make = Op::Runtime(Entry::ArrayMake, vec![site, shape, length, text]);
    let array = b.value(Kind::Counted, make);
    b.value(Kind::Counted, Op::Runtime(Entry::ArrayGet, vec![site, shape, array, index]))
}

#[test]
fn an_element_outlives_its_array_and_an_index_is_checked() {
    for index in [-1, 0, 2, 3] {
        let mut b = Builder::new();
        let element = element_at(&mut b, index);
        b.print(element);
        match index {
            0..3 => assert_prints(&b.finish(Level::None), ["abab"]),
            _ => assert_fails(&b.finish(Level::None), "out of bounds", 1),
        }
    }
}
