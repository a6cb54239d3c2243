use std::collections::BTreeSet;
use std::io::{self, Write};

use super::channels::POISON;
use super::compiled::{Cll, Event, UNIT};
use super::forks::stolen;
use super::{Setup, THREAD_COUNTS, threads};
use crate::entry::exported as rt;
use crate::sync::{AtomicUsize, Ordering};
use crate::value::Value;

fn schedules() -> impl Iterator<Item = Setup> {
    THREAD_COUNTS.map(threads).into_iter().chain((0..3).map(|seed| threads(1).seed(seed)))
}

fn print_link(cll: Cll, body: impl FnOnce(Cll) + Send + 'static) {
    cll.println(format!("{:?}", cll.link(body)));
}

/// Bounces a number between channels 0 and 1 until it is `last`.
fn play(cll: Cll, own: i64, last: i64) {
    cll.receive(own, move |cll, number| {
        cll.send(1 - own, number + 1);
        if number + 2 <= last {
            play(cll, own, last);
        }
    });
}

/// Keeps a solution busy with tiny processes.
fn churn_until(cll: Cll, event: Event) {
    if !event.has_happened() {
        cll.spawn(move |cll| churn_until(cll, event));
    }
}

#[test]
fn ping_pong_is_the_same_under_every_schedule() {
    for setup in schedules() {
        let run = setup.run(|cll| {
            print_link(cll, |cll| {
                (0..2).for_each(|side| play(cll, side, 19_999));
                cll.send(0, 0);
            });
        });
        assert_eq!((run.success(), run.stat("reactions")), ("[20000]\n", 20_000));
    }
}

#[test]
fn figure_27_is_the_same_under_every_schedule() {
    fn fib(cll: Cll, n: i64) -> i64 {
        if n < 2 {
            return 1;
        }
        cll.link(move |cll| {
            (1..=2).for_each(|k| cll.spawn(move |cll| cll.send(k, fib(cll, n - k))));
            cll.receive(1, |cll, a| cll.receive(2, move |cll, b| cll.send(0, a + b)));
        })[0]
    }
    for setup in schedules() {
        assert_eq!(setup.run(|cll| cll.println(fib(cll, 19))).success(), "6765\n");
    }
}

#[test]
fn long_processes_run_on_all_workers_at_once() {
    static RUNNING: AtomicUsize = AtomicUsize::new(0);
    let run = threads(4).run(|cll| {
        print_link(cll, |cll| {
            for number in 0..4 {
                cll.send(0, number);
                cll.receive(0, |cll, number| {
                    RUNNING.fetch_add(1, Ordering::Relaxed);
                    cll.compute_until(|| RUNNING.load(Ordering::Relaxed) == 4);
                    cll.spawn(move |cll| cll.send(1, number));
                    cll.receive(1, |cll, number| cll.send(2, 10 * number));
                });
            }
        });
    });
    assert_eq!(run.success(), "[0, 10, 20, 30]\n");
    assert!(run.stat("steals") >= 3);
}

#[test]
fn an_outer_solution_shares_work_while_an_inner_one_runs() {
    let run = threads(2).run(|cll| {
        let event = Event::new();
        cll.link(move |cll| {
            cll.spawn(move |_| event.happen());
            cll.link(move |cll| churn_until(cll, event));
        });
    });
    assert_eq!((run.success(), run.stat("steals") > 0), ("", true));
}

#[test]
fn an_exported_process_is_heard_before_it_ends() {
    let run = threads(2).run(|cll| {
        let (started, heard) = (Event::new(), Event::new());
        cll.link(move |cll| {
            cll.receive(0, move |_, _| heard.happen());
            cll.spawn(move |cll| {
                started.happen();
                cll.send(0, 0);
                while !heard.has_happened() {
                    cll.sleep(1);
                }
            });
            cll.compute_until(|| started.has_happened());
        });
    });
    run.success();
}

#[test]
fn links_nest_deeply_and_sleep_at_the_bottom() {
    fn nest(cll: Cll, depth: i64) -> i64 {
        if depth == 0 {
            (0..100).for_each(|_| cll.sleep(0));
            return 0;
        }
        cll.link(move |cll| cll.send(0, nest(cll, depth - 1) + 1))[0]
    }
    assert_eq!(threads(2).run(|cll| cll.println(nest(cll, 100_000))).success(), "100000\n");
}

#[test]
fn ten_thousand_processes_sleep_at_once() {
    for setup in [threads(1), threads(8), threads(1).seed(1)] {
        let started: &AtomicUsize = Box::leak(Box::default());
        let run = setup.run(move |cll| {
            let sleeper = move |cll: Cll| {
                started.fetch_add(1, Ordering::Relaxed);
                while started.load(Ordering::Relaxed) < 10_000 {
                    cll.sleep(300);
                }
                cll.send(0, 1);
            };
            cll.println(cll.link(move |cll| (0..10_000).for_each(|_| cll.spawn(sleeper))).len());
        });
        assert_eq!(run.success(), "10000\n");
    }
}

#[test]
fn a_sleeper_wakes_beside_an_endless_solution() {
    for setup in schedules() {
        let run = setup.run(|cll| {
            let woken = Event::new();
            cll.link(move |cll| {
                cll.spawn(move |cll| churn_until(cll, woken));
                cll.link(move |cll| {
                    cll.sleep(5);
                    woken.happen();
                });
            });
        });
        run.success();
    }
}

#[test]
fn a_sleeper_and_a_long_process_take_turns_on_one_thread() {
    let run = threads(1).run(|cll| {
        let (woken, answered) = (Event::new(), Event::new());
        cll.link(move |cll| {
            cll.spawn(move |cll| {
                cll.compute_until(|| woken.has_happened());
                answered.happen();
            });
            cll.sleep(5);
            woken.happen();
            cll.compute_until(|| answered.has_happened());
        });
    });
    run.success();
}

#[test]
fn waiting_for_input_holds_up_no_other_process() {
    for setup in schedules() {
        let (reader, mut writer) = io::pipe().unwrap();
        let run = setup.input(reader).run(move |cll| {
            cll.link(move |cll| {
                for _ in 0..2 {
                    cll.spawn(|cll| {
                        // SAFETY: the result is an `option string`, and the input has two lines.
                        unsafe {
                            let line = Value::from_word(rt::read_line(cll.0, 0));
                            rt::print_line(cll.0, line.field(0));
                            cll.release(line);
                        }
                    });
                }
                cll.spawn(move |cll| {
                    cll.sleep(5);
                    cll.println("prompt");
                    writer.write_all(b"reply\nreply\n").unwrap();
                });
            });
        });
        assert_eq!(run.success(), "prompt\nreply\nreply\n");
    }
}

#[test]
fn seeds_repeat_and_between_them_reach_every_order() {
    let output = |seed| {
        let run = threads(1).seed(seed).run(|cll| {
            cll.link(|cll| {
                for number in 0..3 {
                    cll.send(0, number);
                    cll.receive(0, |cll, number| cll.println(number));
                }
            });
        });
        run.success().to_owned()
    };
    let outputs: Vec<_> = (0..60).map(output).collect();
    assert_eq!(outputs, (0..60).map(output).collect::<Vec<_>>());
    assert_eq!(outputs.iter().collect::<BTreeSet<_>>().len(), 6);
}

#[test]
fn a_trace_has_a_line_for_each_reaction() {
    let mut setup = threads(1);
    setup.settings.trace = true;
    let run = setup.run(|cll| {
        cll.link(|cll| {
            (0..2).for_each(|side| play(cll, side, 3));
            cll.send(0, 0);
        });
    });
    assert_eq!(run.errors.lines().filter(|line| line.contains("test.cll:3:7")).count(), 4);
}

#[test]
fn a_speculative_link_acts_and_fails_in_its_turn() {
    type Body = fn(Cll);
    let prints: Body = |cll| (0..3).for_each(|_| cll.spawn(|cll| cll.println("second")));
    let is_stuck: Body = |cll| cll.receive(0, |_, _| {});
    let has_failing_guard: Body = |cll| {
        cll.receive(0, |_, _| {});
        cll.send(0, POISON);
    };
    let run = |body: Body| {
        threads(3).run(move |cll| {
            let first = || {
                cll.sleep(10);
                cll.println("first");
            };
            stolen(cll, first, |cll| _ = cll.link(body));
        })
    };
    assert_eq!(run(prints).success(), "first\nsecond\nsecond\nsecond\n");
    let (stuck, poisoned) = (run(is_stuck), run(has_failing_guard));
    assert!(stuck.failure().contains("link"));
    assert_eq!(poisoned.failure(), "poisoned");
    assert_eq!((stuck.output.as_str(), poisoned.output.as_str()), ("first\n", "first\n"));
}

#[test]
fn workers_that_fail_together_report_once() {
    static RUNNING: AtomicUsize = AtomicUsize::new(0);
    let run = threads(4).run(|cll| {
        let fail = |cll: Cll| {
            RUNNING.fetch_add(1, Ordering::Relaxed);
            cll.compute_until(|| RUNNING.load(Ordering::Relaxed) == 4);
            cll.fail("together");
        };
        cll.link(move |cll| (0..4).for_each(|_| cll.spawn(fail)));
    });
    assert_eq!(run.failure(), "together");
}

#[test]
fn forks_links_and_sleeps_mix_on_more_threads_than_cores() {
    /// Counts the leaves of a binary tree whose nodes are each of a pseudo-random kind.
    fn leaves(cll: Cll, depth: u32, path: u64) -> i64 {
        let child = move |cll, side| leaves(cll, depth - 1, crate::value::mix(path, side));
        match (depth, path % 8) {
            (0, 0) => {
                cll.sleep(0);
                1
            }
            (0, _) => {
                std::thread::yield_now();
                1
            }
            (_, 0..4) => {
                let (a, b) = cll.fork(UNIT, || child(cll, 1), |cll, _| cll.boxed(child(cll, 2)));
                a + cll.unbox(b)
            }
            _ => cll.link(move |cll| {
                cll.receive(0, |cll, a| cll.receive(0, move |cll, b| cll.send(1, a + b)));
                (1..=2).for_each(|side| cll.spawn(move |cll| cll.send(0, child(cll, side))));
            })[0],
        }
    }
    for (path, count) in (1..).zip([1, 2, 3, 8, 16, 64]) {
        assert_eq!(
            threads(count).run(move |cll| cll.println(leaves(cll, 11, path))).success(),
            "2048\n"
        );
    }
}
