//! Programs whose counts are wrong or full, which no source would give.

use std::os::unix::process::ExitStatusExt;

use cll_abi::entry::Entry;
use cll_abi::layout::{FAILURE_STATUS, FULL_COUNTS, Header, WORD_BYTES};

use super::builder::Builder;
use super::run_everywhere;
use crate::cps::ir::Kind::{Counted, Raw};
use crate::cps::ir::{Op, Var};

const SIGABRT: i32 = 6;

/// An object that is not static data, with one raw field.
fn boxed(b: &mut Builder, word: i64) -> Var {
    let zero = b.int(0);
    let field = b.plus(zero, word);
    b.value(Counted, Op::Construct { tag: 0, fields: vec![field] })
}

fn assert_caught(message: &str, misuse: impl FnOnce(&mut Builder, Var)) {
    let mut b = Builder::new();
    b.program.description.checks_heap = true;
    let object = boxed(&mut b, 7);
    misuse(&mut b, object);
    b.ret(&[]);
    run_everywhere(&b.program, |output| {
        assert_eq!(output.status.signal(), Some(SIGABRT), "{output:?}");
        assert!(String::from_utf8_lossy(&output.stderr).contains(message), "{output:?}");
    });
}

#[test]
fn a_checking_heap_catches_a_read_after_the_memory_would_be_reused() {
    assert_caught("used after it was freed", |b, object| {
        b.emit(&[], Op::Dismantle { object, raw_fields: 1, counted_fields: Vec::new() });
        boxed(b, 8);
        b.value(Raw, Op::Fields { object, tag: 0 });
    });
}

#[test]
fn a_checking_heap_catches_a_double_free_in_the_runtime() {
    assert_caught("freed twice", |b, object| {
        let parents =
            [(); 2].map(|()| b.value(Counted, Op::Construct { tag: 0, fields: vec![object] }));
        parents.into_iter().for_each(|parent| drop(b.emit(&[], Op::Release(parent))));
    });
}

/// The field of one object stands in for the header of another, which has all but one reference.
#[test]
fn a_count_that_is_full_is_a_failure() {
    for count in [i32::MAX - 1, i32::MIN + FULL_COUNTS as i32 - 1] {
        let mut b = Builder::new();
        let header = Header { count, tag: 0, fields: 0, counted: 0 };
        let (outer, offset) = (boxed(&mut b, header.to_word() as i64), b.int(WORD_BYTES as i64));
        let object = b.value(Counted, Op::Runtime(Entry::WrappingAdd, vec![outer, offset]));
        for turn in 0..3 {
            b.emit(&[], Op::Retain(object));
            let turn = b.int(turn);
            b.print(turn);
        }
        b.ret(&[]);
        run_everywhere(&b.program, |output| {
            assert_eq!(output.status.code(), Some(FAILURE_STATUS), "{output:?}");
            assert!(String::from_utf8_lossy(&output.stderr).contains("references"), "{output:?}");
            assert_eq!(output.stdout, b"0\n");
        });
    }
}
