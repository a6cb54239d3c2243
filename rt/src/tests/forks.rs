use std::hint::black_box;
use std::io::{self, ErrorKind, Write};

use super::compiled::{Cll, Event, UNIT};
use super::{THREAD_COUNTS, threads};
use crate::sync::{AtomicUsize, Ordering};

/// Figure 25.
fn fib(cll: Cll, n: i64) -> i64 {
    if n < 2 {
        return 1;
    }
    let (a, b) = cll.fork(UNIT, || fib(cll, n - 1), |cll, _| cll.boxed(fib(cll, n - 2)));
    a + cll.unbox(b)
}

/// Returns from `first` only once a thief has started on `second`.
pub fn stolen(cll: Cll, first: impl FnOnce(), second: impl Fn(Cll) + Sync) {
    let started = Event::new();
    let first = || {
        cll.compute_until(|| started.has_happened());
        first();
    };
    cll.fork(UNIT, first, |cll, _| {
        started.happen();
        second(cll);
        UNIT
    });
}

#[test]
fn fibonacci_is_the_same_on_any_number_of_threads() {
    for count in THREAD_COUNTS {
        assert_eq!(threads(count).run(|cll| cll.println(fib(cll, 27))).success(), "317811\n");
    }
}

#[test]
fn a_task_shares_its_captures_and_hands_over_its_result() {
    let run = threads(2).run(|cll| {
        let (started, captured) = (Event::new(), cll.boxed(20));
        let first = || cll.compute_until(|| started.has_happened());
        let ((), result) = cll.fork(captured, first, |cll, captured| {
            assert!(captured.is_shared());
            started.happen();
            cll.boxed(cll.unbox(captured.retain()) + 1)
        });
        assert!(!result.is_shared());
        cll.println(cll.unbox(result) + cll.unbox(captured));
    });
    assert_eq!((run.success(), run.stat("steals")), ("41\n", 1));
}

#[test]
fn a_task_acts_only_after_all_its_ancestors_are_joined() {
    let run = threads(3).run(|cll| {
        let inner_started = Event::new();
        let first = || {
            cll.compute_until(|| inner_started.has_happened());
            cll.sleep(5);
            cll.println("first");
        };
        stolen(cll, first, |cll| {
            stolen(
                cll,
                || {},
                |cll| {
                    inner_started.happen();
                    cll.println("second");
                },
            );
            cll.println("third");
        });
    });
    assert_eq!(run.success(), "first\nsecond\nthird\n");
}

#[test]
fn the_leaves_of_a_tree_of_forks_print_in_order() {
    fn leaves(cll: Cll, from: i64, to: i64) {
        if to - from == 1 {
            black_box(fib(cll, 10));
            return cll.println(from);
        }
        let middle = (from + to) / 2;
        let second = |cll, _| {
            leaves(cll, middle, to);
            UNIT
        };
        cll.fork(UNIT, || leaves(cll, from, middle), second);
    }
    let expected: String = (0..3000).map(|leaf| format!("{leaf}\n")).collect();
    for count in THREAD_COUNTS {
        assert_eq!(threads(count).run(|cll| leaves(cll, 0, 3000)).success(), expected);
    }
}

#[test]
fn the_first_failure_in_program_order_is_the_one_reported() {
    let run = threads(2).run(|cll| {
        let first = || {
            cll.sleep(5);
            cll.println("before");
            cll.fail("first")
        };
        stolen(cll, first, |cll| cll.fail("second"));
    });
    assert_eq!((run.failure(), run.output.as_str()), ("first", "before\n"));
}

#[test]
fn a_failure_stops_a_task_that_would_never_end() {
    let run = threads(2).run(|cll| {
        stolen(cll, || cll.fail("enough"), |cll| cll.compute_until(|| false));
    });
    assert_eq!(run.failure(), "enough");
}

#[test]
fn endless_recursion_in_a_stolen_task_is_a_failure() {
    #[allow(unconditional_recursion)]
    fn down(cll: Cll) {
        let mut frame = std::mem::MaybeUninit::<[u8; 1 << 16]>::uninit();
        cll.check();
        down(cll);
        black_box(&mut frame);
    }
    let run = threads(2).run(|cll| stolen(cll, || cll.println("first"), down));
    assert!(run.failure().contains("stack"));
    assert_eq!(run.output, "first\n");
}

#[test]
fn forks_nest_a_million_deep() {
    fn count(cll: Cll, depth: i64) -> i64 {
        if depth == 0 {
            return 0;
        }
        let (below, one) = cll.fork(UNIT, || count(cll, depth - 1), |cll, _| cll.boxed(1));
        below + cll.unbox(one)
    }
    assert_eq!(threads(4).run(|cll| cll.println(count(cll, 1_000_000))).success(), "1000000\n");
}

#[test]
fn a_chain_of_stolen_tails_stays_parallel() {
    fn chain(cll: Cll, length: usize) {
        if length > 0 {
            stolen(cll, || {}, |cll| chain(cll, length - 1));
        }
    }
    // Longer than the workers could manage with a fiber for each link of the chain.
    let run = threads(2).run(|cll| chain(cll, 700));
    assert_eq!((run.success(), run.stat("steals")), ("", 700));
}

#[test]
fn a_worker_that_waits_for_one_long_fork_runs_the_short_ones() {
    static SHORT: AtomicUsize = AtomicUsize::new(0);
    fn long(cll: Cll, forks: usize) {
        if forks == 0 {
            return cll.compute_until(|| SHORT.load(Ordering::Relaxed) == 100);
        }
        let short = |_, _| {
            SHORT.fetch_add(1, Ordering::Relaxed);
            UNIT
        };
        cll.fork(UNIT, || long(cll, forks - 1), short);
    }
    let run = threads(2).run(|cll| stolen(cll, || {}, |cll| long(cll, 100)));
    assert_eq!((run.success(), run.stat("steals")), ("", 101));
}

#[test]
fn no_wake_up_is_lost_between_bursts() {
    static BURSTS: AtomicUsize = AtomicUsize::new(0);
    let run = threads(8).run(|cll| {
        for burst in 0..300 {
            stolen(cll, || {}, |_| _ = BURSTS.fetch_add(1, Ordering::Relaxed));
            cll.sleep(u64::from(burst % 10 == 0) * 3);
        }
    });
    assert_eq!((run.success(), BURSTS.load(Ordering::Relaxed)), ("", 300));
}

struct Refusing(ErrorKind);

impl Write for Refusing {
    fn write(&mut self, _: &[u8]) -> io::Result<usize> {
        Err(self.0.into())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[test]
fn a_closed_pipe_ends_the_program_quietly() {
    let run = threads(1).output(Refusing(ErrorKind::BrokenPipe)).run(|cll| {
        loop {
            cll.println("yes");
        }
    });
    assert_eq!((run.status, run.errors.as_str()), (0, ""));
}

#[test]
fn output_that_is_lost_at_exit_is_a_failure() {
    let run = threads(1).output(Refusing(ErrorKind::StorageFull)).run(|cll| cll.println("lost"));
    assert_eq!(run.status, 70);
    assert!(run.errors.starts_with("error: cannot write to standard output: "), "{run:?}");
}
