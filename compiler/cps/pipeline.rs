//! The list of passes and the driver that runs them, in the manner of MLton.

use super::count::{self, Ownership};
use super::ir::{Function, Program};
use super::verify::{VerifyError, verify};
use super::{
    close, concurrency, contify, dead, fuse, give_way, holes, inline, matchers, peel, postpone,
    replace, screen, simplify, slots, specialise,
};

/// How much to optimise.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Level {
    None,
    Full,
}

/// Whether to check the IR's invariants before the first pass and after each.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verify {
    Yes,
    No,
}

/// A program on its way through the passes.
pub(super) struct Unit {
    pub program: Program,
    pub form: Form,
    pub ownership: Ownership,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Form {
    /// A closure's entries take its captures as parameters.
    Open,
    /// A closure's entries take the closure.
    Closed,
    /// Closed, and every reference is accounted for.
    Counted,
}

pub(super) struct Pass {
    pub name: &'static str,
    pub run: fn(&mut Unit),
    /// The lowest level that runs it.
    pub level: Level,
}

const fn always(name: &'static str, run: fn(&mut Unit)) -> Pass {
    Pass { name, run, level: Level::None }
}

const fn optimising(name: &'static str, run: fn(&mut Unit)) -> Pass {
    Pass { name, run, level: Level::Full }
}

pub(super) const PIPELINE: &[Pass] = &[
    // Later passes take every continuation and function that they see to be reachable.
    always("prune", prune),
    // The lowering is naive, and the passes below judge functions by their size.
    optimising("simplify", simplify::run),
    // Lambda lifting captures generously, and a dead capture can hide a function's only caller.
    optimising("dead", dead::run),
    // The runtime can match every table, but compiled code is several times quicker.
    optimising("matchers", matchers::run),
    // Goes before inlining, while each function that posts is still small and has one job.
    optimising("fuse", fuse::run),
    // A function that has become a loop is no longer recursive, so it can be inlined.
    optimising("contify", contify::run),
    // Brings closures and constructors together with the code that takes them apart.
    optimising("inline", inline::run),
    // Initialisers are now inlined, which shows the `val`s that are constants or plain functions.
    optimising("slots", slots::run),
    // Does what inlining does for the higher-order functions that are recursive or large.
    optimising("specialise", specialise::run),
    // The copies call their closures' functions directly, and often from one place.
    optimising("contify", contify::run),
    optimising("inline", inline::run),
    // A closure that another captured is only now an argument.
    optimising("specialise", specialise::run),
    optimising("inline", inline::run),
    // A closure that is called between the turns of a recursion has been inlined by now.
    optimising("holes", holes::run),
    // Half the calls of a tree recursion are to leaves. This goes last, as it obscures recursion.
    optimising("peel", peel::run),
    // Some of the calls that were forked around are now base cases.
    optimising("postpone", postpone::run),
    // Inlining leaves parameters, results and captures that nothing reads.
    optimising("dead", dead::run),
    // Only now is it known which forks and calls of closures are left.
    always("concurrency", concurrency::run),
    // Nothing moves from here on, so a claimed row can be left until the post that replaces it.
    optimising("replace", replace::run),
    // A recipe now has its rule's body inlined, and shows the facts that it posts.
    optimising("screen", screen::run),
    // Only the recipes themselves are woken, and not the copies that were inlined at claims.
    optimising("give way", give_way::run),
    // From here on a closure is an object like any other, so its references can be counted.
    always("close", close::run),
    // Gives each edge a place for counting code, and each field one name.
    always("prepare", count::prepare),
    // Spares a function that only reads an argument from counting it.
    optimising("borrow", count::borrow),
    // Does the same for a loop.
    optimising("tether", count::tether),
    // Frees each object as soon as nothing needs it.
    always("count", count::insert),
    // Builds new objects in the memory of those that have just died.
    optimising("reuse", count::reuse),
];

/// Optimises a program, lays out its closures and counts its references.
pub fn compile(program: Program, level: Level, checks: Verify) -> Result<Program, VerifyError> {
    let check = |unit: &Unit, after| match checks {
        Verify::Yes => verify(unit, after),
        Verify::No => Ok(()),
    };
    let mut unit = Unit::new(program);
    check(&unit, "lowering")?;
    for pass in PIPELINE.iter().filter(|pass| pass.level <= level) {
        (pass.run)(&mut unit);
        check(&unit, pass.name)?;
    }
    Ok(unit.program)
}

impl Unit {
    pub fn new(mut program: Program) -> Self {
        program.functions.sort_keys();
        Self { program, form: Form::Open, ownership: Ownership::default() }
    }
}

fn prune(unit: &mut Unit) {
    unit.program.functions.values_mut().for_each(Function::compact);
    unit.program.prune();
}
