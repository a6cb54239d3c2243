//! What the optimiser removes, and what it must leave.

use super::{Checked, check};
use crate::cps::ir::{Op, Transfer};

/// A `main` that sees `n`, which is 10, without knowing its value.
fn with_unknown_ten(functions: &str, body: &str, output: &[&str]) -> Checked {
    let main = "fun main()\n Five = call range(0, 5)\n n = call sum(Five)";
    check(&format!("{functions}\n{main}\n{body}"), output)
}

#[test]
fn most_calls_of_a_tree_recursion_go() {
    // As written, there are 1,973.
    assert!(check(include_str!("programs/fib.cps"), &["987"]).run.calls < 500);
}

#[test]
fn a_fork_that_nobody_steals_is_plain_recursion() {
    let pfib = check(include_str!("programs/pfib.cps"), &["987"]);
    assert!(pfib.run.allocations == 0 && pfib.run.calls < 1000);
    let ops = pfib.functions("fib").flat_map(|fib| fib.ops());
    let forks: Vec<_> = ops.filter(|op| matches!(op, Op::Fork { .. })).collect();
    assert!(!forks.is_empty() && forks.iter().all(|fork| fork.operands().count() == 1));
}

#[test]
fn no_fork_is_made_around_a_base_case() {
    // As written, there are 986.
    let forks = check(include_str!("programs/pfib.cps"), &["987"]).run.forks;
    assert!(forks <= 610, "{forks}");
}

#[test]
fn a_recursion_under_a_constructor_takes_no_stack() {
    let body = "
        Add = closure add(n)
        List = call range(0, 1000)
        List = call map(Add, List)
        r = call sum(List)
        print(r)
        return ()";
    let run = with_unknown_ten("", body, &["509500"]).run;
    assert_eq!(run.allocations, 1005);
    assert!(run.deepest <= 2, "{}", run.deepest);
}

#[test]
fn higher_order_functions_become_first_order() {
    let functions = "
        fun compose(F, G, x) -> (r)
          y = call F.0(x)
          tail G.0(y)";
    let body = "
        Add = closure add(n)
        Twice = closure compose(Add, Add)
        List = call range(0, n)
        List = call map(Add, List)
        List = call map(Twice, List)
        r = call sum(List)
        print(r)
        return ()";
    let run = with_unknown_ten(functions, body, &["345"]).run;
    assert_eq!((run.closure_calls, run.allocations), (0, 15));
}

#[test]
fn a_mutual_group_with_one_continuation_becomes_a_loop() {
    let parity = |name: &str, other: &str, answer: u8| {
        format!(
            "fun {name}(n) -> (r)
               switch value n [0 => done, _ => more]
             done():
               return ({answer})
             more():
               less = -(n, 1)
               tail {other}(less)\n"
        )
    };
    // Entering at either function makes the loop irreducible.
    let either = "
        fun either(n) -> (r)
          small = <(n, 5)
          switch value small [0 => one, _ => other]
        one():
          tail even(n)
        other():
          tail odd(n)";
    let functions = parity("even", "odd", 1) + &parity("odd", "even", 0) + either;
    let checked = with_unknown_ten(&functions, "r = call either(n)\n print(r)\n return ()", &["1"]);
    assert_eq!(checked.functions("even").chain(checked.functions("odd")).count(), 0);
}

#[test]
fn an_option_that_is_matched_at_once_is_never_built() {
    let functions = "
        fun half(n) -> (O)
          odd = mod(n, 2)
          switch value odd [0 => some, 1 => none, _ => other]
        none():
          return (#0)
        some():
          h = /(n, 2)
          Some = construct #1(h)
          return (Some)
        other():
          Other = construct #1(n)
          return (Other)";
    let body = "
          Option = call half(n)
          switch list Option [0 => none, 1 => some]
        none():
          return ()
        some():
          h = fields #1 Option
          print(h)
          return ()";
    assert_eq!(with_unknown_ten(functions, body, &["5"]).run.allocations, 5);
}

#[test]
fn an_allocation_waits_for_the_branch_that_needs_it() {
    let body = "
          Inner = construct #1(n, #0)
          Outer = construct #1(n, Inner)
          switch value n [0 => show, _ => skip]
        show():
          print(Outer)
          return ()
        skip():
          return ()";
    assert_eq!(with_unknown_ten("", body, &[]).run.allocations, 5);
}

#[test]
fn unused_arithmetic_still_fails() {
    with_unknown_ten("", "x = +(9223372036854775807, 1)\n return ()", &["overflow"]);
    with_unknown_ten("", "x = *(9223372036854775807, n)\n return ()", &["overflow"]);
    with_unknown_ten("", "x = mod(n, 0)\n return ()", &["division by zero"]);
    with_unknown_ten("", "x = /(-9223372036854775808, -1)\n return ()", &["overflow"]);
}

#[test]
fn constants_fold_to_nothing_but_their_answer() {
    let text = "
        fun main()
          x = call add(2, 3)
          real = to_real(x)
          real_half = /.(real, 2.0)
          less = <.(real_half, 3.0)
          switch value less [0 => no, _ => yes]
        no():
          return ()
        yes():
          print(real_half)
          return ()";
    let checked = check(text, &["2.5"]);
    let main = checked.functions("main").next().unwrap();
    assert_eq!((main.conts.len(), main.ops().count()), (1, 2));
    assert!(matches!(main.conts[main.entry].transfer, Transfer::Continue(..)));
}

#[test]
fn parameters_results_and_captures_that_only_feed_themselves_go() {
    let functions = "
        fun down(n, Unused) -> (r, U)
          switch value n [0 => done, _ => more]
        done():
          return (0, Unused)
        more():
          less = -(n, 1)
          Longer = construct #1(n, Unused)
          r, Back = call down(less, Longer)
          s = +(r, n)
          return (s, Back)
        fun first(Unused, n) -> (r)
          return (n)";
    let body = "
        r, Ignored = call down(n, #0)
        print(r)
        Box = construct #0(r)
        F = closure first(Box)
        spawn(F)
        return ()";
    assert_eq!(with_unknown_ten(functions, body, &["55", "closure"]).run.allocations, 5);
}

#[test]
fn a_val_that_is_a_plain_function_is_called_directly() {
    let functions = "
        fun twice(n) -> (r)
          F = load
          tail F.0(n, n)";
    let body = "F = closure add()\n store(F)\n r = call twice(n)\n print(r)\n return ()";
    assert_eq!(with_unknown_ten(functions, body, &["20"]).run.closure_calls, 0);
}
