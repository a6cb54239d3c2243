use std::cmp::Ordering;
use std::collections::HashSet;
use std::sync::mpsc;

use cll_abi::ids::ShapeId;
use cll_abi::layout::{Word, tag};
use cll_abi::shape::{Shape, Variant};

use super::{Heap, Shapes, Stock, Value};

const INT: ShapeId = ShapeId(0);
const REAL: ShapeId = ShapeId(1);
const STRING: ShapeId = ShapeId(2);
const INTS: ShapeId = ShapeId(3);
const NODE: ShapeId = ShapeId(4);
const TREE: ShapeId = ShapeId(5);
const OPTION: ShapeId = ShapeId(6);
const OPTIONS: ShapeId = ShapeId(7);
const PAIR: ShapeId = ShapeId(8);
const BOXED_PAIR: ShapeId = ShapeId(9);
const UNIT: ShapeId = ShapeId(10);
const SUM: ShapeId = ShapeId(11);
const CHAN: ShapeId = ShapeId(12);

const EMPTY: Value = Value::immediate(0);

fn shapes() -> Shapes {
    let variant = |name: &str, payload| Variant { name: name.to_owned(), payload };
    let option = |of| Shape::Data(vec![variant("None", None), variant("Some", Some(of))]);
    let shapes = [
        Shape::Int,
        Shape::Real,
        Shape::String,
        Shape::List(INT),
        Shape::Tuple(vec![TREE, INT, TREE]),
        Shape::Data(vec![variant("Leaf", None), variant("Node", Some(NODE))]),
        option(INT),
        option(OPTION),
        Shape::Tuple(vec![STRING, INT]),
        Shape::Boxed(PAIR),
        Shape::Tuple(vec![]),
        Shape::Enum(vec![variant("inl", Some(UNIT)), variant("inr", Some(UNIT))]),
        Shape::Chan,
    ];
    Shapes::new(&shapes.into_iter().collect())
}

fn list(heap: &Heap, items: impl DoubleEndedIterator<Item = Word>) -> Value {
    items.rfold(EMPTY, |rest, item| heap.object(tag::CONS, &[item], &[rest]))
}

fn node(heap: &Heap, left: Value, label: Word, right: Value) -> Value {
    heap.object(1, &[label], &[left, right])
}

fn release(heap: &Heap, value: Value) {
    // SAFETY: each test releases only what it made, once.
    unsafe { heap.release(value) }
}

fn show(shape: ShapeId, word: Word) -> String {
    // SAFETY: each test passes a value of the shape.
    unsafe { shapes().show(shape, &[word]) }
}

/// Also checks that hashes agree with the order.
fn compare(shape: ShapeId, left: Word, right: Word) -> Ordering {
    let shapes = shapes();
    // SAFETY: each test passes values of the shape.
    unsafe {
        let order = shapes.compare(shape, left, right);
        assert_eq!(order.is_eq(), shapes.hash(0, shape, left) == shapes.hash(0, shape, right));
        order
    }
}

#[test]
fn values_show_as_source() {
    let heap = Heap::new();
    let some = |int: i64| heap.object(tag::SOME, &[int as Word], &[]);
    assert_eq!(show(INTS, list(&heap, 1..3).word()), "[1, 2]");
    assert_eq!(show(INTS, EMPTY.word()), "[]");
    assert_eq!(show(OPTION, some(-3).word()), "Some (-3)");
    assert_eq!(show(OPTIONS, heap.object(tag::SOME, &[], &[some(1)]).word()), "Some (Some 1)");
    assert_eq!(show(OPTIONS, heap.object(tag::SOME, &[], &[EMPTY]).word()), "Some None");
    assert_eq!(show(TREE, node(&heap, EMPTY, 1, EMPTY).word()), "Node (Leaf, 1, Leaf)");
    assert_eq!(show(BOXED_PAIR, heap.object(0, &[1], &[heap.string("a")]).word()), r#"("a", 1)"#);
    assert_eq!(show(SUM, 1), "inr ()");
    assert_eq!(show(CHAN, 7), "#7");
    assert_eq!(show(STRING, heap.string("é\"\n$ ${\u{1}").word()), r#""é\"\n$ \${\u{1}""#);
    for (real, text) in [(2.0, "2.0"), (1e100, "1.0e100"), (-1.5e-9, "-1.5e-9"), (0.1, "0.1")] {
        assert_eq!(show(REAL, f64::to_bits(real)), text);
    }
}

#[test]
fn fields_are_compared_in_source_order() {
    let heap = Heap::new();
    let pair = |text, int| heap.object(0, &[int], &[heap.string(text)]).word();
    assert!(compare(BOXED_PAIR, pair("a", 2), pair("b", 1)).is_lt());
    assert!(compare(BOXED_PAIR, pair("a", 2), pair("a", -1i64 as Word)).is_gt());
    assert!(compare(BOXED_PAIR, pair("a long string", 2), pair("a long string", 2)).is_eq());
    assert!(compare(INTS, list(&heap, 0..2).word(), list(&heap, 0..3).word()).is_lt());
}

#[test]
fn reals_are_totally_ordered() {
    let order = |left: f64, right: f64| compare(REAL, left.to_bits(), right.to_bits());
    assert!(order(-0.0, 0.0).is_eq());
    assert!(order(f64::NAN, -f64::NAN).is_eq());
    assert!(order(f64::INFINITY, -f64::NAN).is_lt());
    assert!(order(-2.0, -1.0).is_lt());
}

#[test]
fn depth_needs_no_native_stack() {
    let heap = Heap::new();
    let spine = || (0..300_000).fold(EMPTY, |left, label| node(&heap, left, label, EMPTY));
    let numbers = || list(&heap, 0..300_000);
    for (shape, left, right) in [(TREE, spine(), spine()), (INTS, numbers(), numbers())] {
        assert!(compare(shape, left.word(), right.word()).is_eq());
        assert!(show(shape, left.word()).contains("299999"));
        left.share();
        release(&heap, left);
        release(&heap, right);
    }
    assert_eq!(heap.live_objects(), 0);
}

#[test]
fn live_objects_are_counted_exactly() {
    let heap = Heap::new();
    let tail = list(&heap, 0..3);
    let large = heap.object(0, &[7], &[(); 40].map(|()| tail.retain()));
    assert_eq!(heap.live_objects(), 4);
    assert!(large.is_unique() && !tail.is_unique());
    large.share();
    assert!(tail.is_shared());
    release(&heap, large);
    assert!(tail.is_unique());
    assert_eq!(heap.live_objects(), 3);
    // SAFETY: there is no other thread.
    unsafe { heap.immortalise(tail) };
    release(&heap, tail);
    assert_eq!((heap.live_objects(), show(INTS, tail.word()).as_str()), (0, "[0, 1, 2]"));
}

#[test]
fn memory_flows_back_from_a_consumer() {
    let (sender, receiver) = mpsc::sync_channel(16);
    let consumer = std::thread::spawn(move || {
        let heap = Heap::new();
        receiver.iter().for_each(|message| release(&heap, message));
        heap.live_objects()
    });
    let heap = Heap::new();
    let mut addresses = HashSet::new();
    for _ in 0..50_000 {
        // No other test makes objects of this size, so none takes them from the pool.
        let message = heap.object(0, &[0; 29], &[]);
        addresses.insert(message.word());
        message.share();
        sender.send(message).unwrap();
    }
    drop(sender);
    assert_eq!(heap.live_objects() + consumer.join().unwrap(), 0);
    assert!(addresses.len() < 2_000, "{} addresses", addresses.len());
}

#[test]
fn memory_flows_back_from_a_joiner() {
    let (thief, joiner, mut addresses) = (Heap::new(), Heap::new(), HashSet::new());
    for _ in 0..200 {
        // No other test makes objects of this size either.
        let results: Vec<_> = (0..1000).map(|_| thief.object(0, &[0; 27], &[])).collect();
        joiner.adopt(1000, Stock::Counted);
        addresses.extend(results.iter().map(|result| result.word()));
        results.into_iter().for_each(|result| release(&joiner, result));
    }
    assert_eq!(thief.live_objects() + joiner.live_objects(), 0);
    assert!(addresses.len() < 40_000, "{} addresses", addresses.len());
}

#[test]
fn counts_the_objects_that_would_cross_between_threads() {
    let heap = Heap::new();
    let given = list(&heap, 0..10);
    assert_eq!((given.share(), given.share()), (10, 0));
    let result = node(&heap, list(&heap, 0..5), 0, given);
    assert_eq!((result.own_objects(100), result.own_objects(4)), (6, 4));
    release(&heap, result);
}
