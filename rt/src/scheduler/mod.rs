//! Runs compiled code on fibers, and turns latent parallelism into tasks when a worker is idle.
//!
//! This is heartbeat scheduling (Acar, Charguéraud, Guatto, Rainey and Sieczkowski, *Heartbeat
//! Scheduling: Provable Efficiency for Nested Parallelism*), with the beat given by idle workers.
//! While `fib 40` runs, its stack holds the latent forks `fib 38`, `fib 37`, `fib 36` and so on.
//! An idle worker raises the stack limit; the next call polls and promotes `fib 38`, the oldest
//! and so the largest; the idle worker steals it. No other fork has cost more than a few stores.
//!
//! `README.md` explains the parts, and why no wake-up is lost.

mod alarm;
mod fiber;
mod fork;
mod hosted;
mod idle;
#[cfg(all(test, feature = "loom"))]
mod models;
mod offload;
mod peer;
mod poll;
mod roster;
mod stack;
mod task;
mod team;
mod thrift;
mod time;
mod worker;

pub use fiber::FiberId;
pub use hosted::{Concurrency, fail_hosted_call};
pub use roster::WorkerId;
pub use stack::address_space_limit;
pub use stack::{Stack, stack_pointer};
pub use task::Turn;
pub use team::{Job, Letter, Team};
pub use worker::{Assignment, Worker};
