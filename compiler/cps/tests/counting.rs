//! What reference counting costs.

use super::{LISTS, Level, check, check_at};
use crate::cps::ir::Op;

#[test]
fn a_unique_red_black_tree_allocates_only_its_new_leaves() {
    assert_eq!(check(include_str!("programs/rbtree.cps"), &["44850"]).run.allocations, 300);
}

#[test]
fn a_function_that_only_reads_counts_nothing() {
    let trees = check(include_str!("programs/trees.cps"), &["765"]);
    let ops: Vec<_> = trees.functions("count").flat_map(|count| count.ops()).collect();
    assert!(ops.iter().any(|op| matches!(op, Op::Fields { .. })));
    assert!(
        !ops.iter().any(|op| matches!(op, Op::Retain(_) | Op::Release(_) | Op::Dismantle { .. }))
    );
}

#[test]
fn a_loop_borrows_from_a_list_that_outlives_it() {
    let run = check(include_str!("programs/queens.cps"), &["4"]).run;
    // Placing a queen retains the list and later releases it. Checking one counts nothing.
    assert!(run.counting <= 2 * run.allocations + 1);
}

#[test]
fn map_reuses_a_unique_list_and_copies_a_shared_one() {
    let program = |last: &str| {
        format!(
            "fun main()
               List = call range(0, 50)
               F = closure add(1)
               Mapped = call map(F, List)
               r = call sum(Mapped)
               print(r)
               r = call sum({last})
               print(r)
               return ()"
        )
    };
    assert_eq!(check(&program("Mapped"), &["1275", "1275"]).run.allocations, 50);
    assert_eq!(check(&program("List"), &["1275", "1225"]).run.allocations, 100);
}

#[test]
fn a_linear_value_stays_unique_through_calls_and_boxes() {
    let text = "
        fun unbox(n, Box)
          switch value n [0 => open, _ => again]
        open():
          Array = fields #0 Box
          spawn(Array)
          return ()
        again():
          less = -(n, 1)
          call unbox(less, Box)
          print(n)
          return ()
        fun main()
          Array = call range(0, 2)
          Box = construct #0(Array)
          call unbox(2, Box)
          return ()";
    assert_eq!(check(text, &["#1(0 #1(1 #0))", "1", "2"]).run.shared_spawns, 0);
}

#[test]
fn tail_calls_that_pass_new_objects_take_no_stack() {
    let text = "
        fun ping(n, List)
          switch value n [0 => done, _ => more]
        done():
          print(List)
          return ()
        more():
          New = construct #1(n, #0)
          Next = closure pong(n)
          tail Next.0(New)
        fun pong(n, List)
          less = -(n, 1)
          tail ping(less, List)
        fun main()
          call ping(500, #0)
          call pong(500, #0)
          return ()";
    check(text, &["#1(1 #0)", "#1(1 #0)"]);
    for level in [Level::None, Level::Full] {
        assert!(check_at(level, text).run.deepest <= 2);
    }
}

#[test]
fn formulas_borrow_and_recipes_own_even_if_they_are_one_function() {
    let text = "
        fun push(n, List) -> (L)
          New = construct #1(n, List)
          return (New)
        fun main()
          List = call push(1, #0)
          List = call push(2, List)
          print(List)
          return ()
        fun second(n, List) -> (L)
          tail push(n, List)
        formula push
        recipe push
        formula second";
    let pushed = "#1(3 #1(7 #0))";
    check(text, &["#1(2 #1(1 #0))", pushed, pushed, pushed]);
}

#[test]
fn a_fork_keeps_its_captures_on_a_path_that_fails() {
    let text = "
        fun task(List) -> (L)
          return (List)
        fun main()
          List = call range(0, 1)
          frame = fork task(List)
          spawn(List)
          r = call sum(#0)
          fail(0, \"message\")";
    check(text, &["#1(0 #0)", "failed"]);
}

#[test]
fn a_large_object_is_released_whole() {
    let (zeros, names) = ("0 ".repeat(40), "x ".repeat(40));
    let text = format!(
        "fun main()
           List = call range(0, 1)
           Large = construct #0({zeros} List)
           {names} Field = fields #0 Large
           spawn(Field)
           return ()"
    );
    check(&text, &["#1(0 #0)"]);
    assert_eq!(check_at(Level::None, &(text + "\n" + LISTS)).run.shared_spawns, 0);
}
