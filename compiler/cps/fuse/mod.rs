//! Fuses processes with the code that posts their results.
//!
//! A process computes a value: tuples, injections and closures. A *poster*, made from the link's
//! type, then takes that value apart, and runs or stores the closures. So each step of
//!
//! ```text
//! proc relay[a, b] = use x = Async.recv[a] in use Async.send[b] x in relay[a, b]
//! ```
//!
//! builds objects that the next step frees. This pass evaluates the posters partially, until
//! `relay` is a loop that allocates only when it has to wait:
//!
//! 1. A poster calls a closure that it does not know. [`guess`] and [`guard`] make that a known
//!    call, which is inlined, and [`split`] keeps its outcomes apart. The objects now fold away.
//! 2. If the process ends with a known receiver, it first tries to [`claim`] the messages, and the
//!    reaction is inlined too.
//! 3. If it goes on with a known computation, it calls a copy of the next poster that takes the
//!    closure's captures instead. That copy is fused in turn, and is shared, which ties the loop.

mod claim;
mod guard;
mod guess;
mod roles;
mod split;

use std::collections::VecDeque;

use cranelift_entity::EntitySet;
use rustc_hash::FxHashMap;

use self::guess::Guesses;
use super::ir::{Callee, Cont, FuncId, Function, Kind, Op, Program, Transfer, Var};
use super::pattern::{Closures, Pattern, closures};
use super::pipeline::Unit;
use super::simplify::{definitions, simplify};
use super::visit::CLAIM_SIZE;

/// A poster grows no further once it is this large.
const MAX_FUSED_SIZE: usize = 400;
const MAX_INLINED_SIZE: usize = 200;
const MAX_ROUNDS: usize = 16;
/// Fusion may add this much to a program, beyond doubling it.
const GROWTH_ALLOWANCE: usize = 4000;
/// A copy takes apart at most this many closures, into at most this many parameters.
const MAX_PATTERNS: usize = 4;
const MAX_PARAMS: usize = 16;

pub fn run(unit: &mut Unit) {
    let program = &mut unit.program;
    let graph = program.prune();
    let posters = roles::posters(program, &graph);
    if posters.iter().next().is_none() {
        return;
    }
    let others = program.functions.iter().filter(|(id, _)| !posters.contains(**id));
    let starts: Vec<_> = others.flat_map(|(_, it)| it.enclosed()).chain(program.roots()).collect();
    let mut fuser = Fuser {
        allowance: GROWTH_ALLOWANCE + program.functions.values().map(Function::size).sum::<usize>(),
        guesses: Guesses::of(program),
        recursive: roles::recursive(program),
        posters,
        templates: FxHashMap::default(),
        copies: FxHashMap::default(),
        pending: VecDeque::new(),
        reached: EntitySet::new(),
        program,
    };
    starts.into_iter().for_each(|id| fuser.reach(id));
    let mut fused = Vec::new();
    while let Some((id, function)) = fuser.pending.pop_front() {
        fused.push((id, fuser.fuse(id, function)));
    }
    fused.into_iter().for_each(|(id, function)| program.functions[&id] = function);
    program.prune();
}

struct Fuser<'a> {
    /// The functions stay as they were until the end, since the guesses are about their variables.
    program: &'a mut Program,
    guesses: Guesses,
    posters: EntitySet<FuncId>,
    recursive: EntitySet<FuncId>,
    /// Functions with their guards.
    templates: FxHashMap<FuncId, Function>,
    copies: FxHashMap<(FuncId, Vec<Pattern>), FuncId>,
    pending: VecDeque<(FuncId, Function)>,
    reached: EntitySet<FuncId>,
    allowance: usize,
}

impl Fuser<'_> {
    fn template(&mut self, id: FuncId) -> &Function {
        let Self { templates, program, guesses, .. } = self;
        templates.entry(id).or_insert_with(|| guard::guarded(program, guesses, id))
    }

    fn reach(&mut self, id: FuncId) {
        if self.posters.contains(id) && self.allowance > 0 && self.reached.insert(id) {
            let template = self.template(id).clone();
            self.pending.push_back((id, template));
        }
    }

    fn fuse(&mut self, id: FuncId, mut function: Function) -> Function {
        simplify(id, &mut function);
        for _ in 0..MAX_ROUNDS {
            let room = MAX_FUSED_SIZE.min(self.allowance).saturating_sub(function.size());
            if !(self.inline(&mut function, room)
                || split::run(&mut function, room)
                || self.claim(&mut function, room))
            {
                break;
            }
            simplify(id, &mut function);
        }
        claim::waive_questions(&mut function);
        self.redirect(&mut function);
        simplify(id, &mut function);
        self.allowance = self.allowance.saturating_sub(function.size());
        function.callees().chain(function.enclosed()).for_each(|next| self.reach(next));
        function
    }

    /// Inlines what builds a value to post, and the posters that take a known value apart.
    fn inline(&mut self, function: &mut Function, mut room: usize) -> bool {
        let definitions = definitions(function);
        let is_wanted = |(cont, transfer): (Cont, &Transfer)| {
            let Transfer::Call { callee: Callee::Known(id), ref args, .. } = *transfer else {
                return None;
            };
            let callee = &self.program.functions[&id];
            let opens_known = |(&arg, &param): (&Var, &Var)| {
                matches!(definitions[arg], Some(Op::Construct { .. })) && opens(callee, param)
            };
            let is_wanted = if self.posters.contains(id) {
                args.iter().zip(callee.params()).any(opens_known)
            } else {
                !self.recursive.contains(id)
                    && (callee.results.len() > 1 || callee.results == [Kind::Counted])
            };
            is_wanted.then_some((cont, id))
        };
        let transfers = function.conts.iter().map(|(cont, body)| (cont, &body.transfer));
        let calls: Vec<_> = transfers.filter_map(is_wanted).collect();
        let before = room;
        calls.into_iter().for_each(|call| self.expand(function, call, &mut room));
        room < before
    }

    fn claim(&mut self, function: &mut Function, mut room: usize) -> bool {
        let mut changed = false;
        for cont in claim::candidates(self.program, function) {
            let Some(left) = room.checked_sub(CLAIM_SIZE) else { break };
            if let Some(call) = claim::insert(self.program, function, cont) {
                (room, changed) = (left, true);
                self.expand(function, call, &mut room);
            }
        }
        changed
    }

    fn expand(&mut self, function: &mut Function, (cont, id): (Cont, FuncId), room: &mut usize) {
        let callee = self.template(id);
        if callee.size() <= MAX_INLINED_SIZE.min(*room) {
            *room -= callee.size();
            function.inline_call(cont, callee);
        }
    }

    /// Sends the calls and closures of posters to copies that know their closures.
    fn redirect(&mut self, function: &mut Function) {
        let closures = closures(function);
        let Function { conts, vars, .. } = function;
        for body in conts.values_mut() {
            let enclosed = body.statements.iter_mut().filter_map(|it| match &mut it.op {
                // Any other entry would still expect the old captures.
                Op::Closure { entries, captures } if entries.len() == 1 => {
                    Some((&mut entries[0], captures))
                }
                _ => None,
            });
            let called = match &mut body.transfer {
                Transfer::Call { callee: Callee::Known(id), args, .. } => Some((id, args)),
                _ => None,
            };
            for (id, args) in enclosed.chain(called) {
                if self.posters.contains(*id) {
                    let (patterns, pieces) = take_apart(args, &closures, |var| vars[var]);
                    if let Some(copy) = self.copy(*id, patterns) {
                        (*id, *args) = (copy, pieces);
                    }
                }
            }
        }
    }

    fn copy(&mut self, id: FuncId, patterns: Vec<Pattern>) -> Option<FuncId> {
        let key = (id, patterns);
        if key.1.is_empty() || self.allowance == 0 || self.copies.contains_key(&key) {
            return self.copies.get(&key).copied();
        }
        let mut function = self.template(id).clone();
        key.1.iter().for_each(|pattern| pattern.take_captures(&mut function));
        self.allowance = self.allowance.saturating_sub(function.size());
        let copy = self.program.add_function(function.clone());
        self.pending.push_back((copy, function));
        self.copies.insert(key, copy);
        Some(copy)
    }
}

fn opens(function: &Function, param: Var) -> bool {
    function.ops().any(|op| matches!(*op, Op::Fields { object, .. } if object == param))
}

/// Replaces known closures by their captures, outermost first. Each pattern is for the arguments
/// that those before it leave.
fn take_apart(
    args: &[Var],
    closures: &Closures,
    kind: impl Fn(Var) -> Kind,
) -> (Vec<Pattern>, Vec<Var>) {
    let (mut patterns, mut pieces) = (Vec::new(), args.to_vec());
    let mut position = 0;
    while let Some(piece) = pieces.get(position).filter(|_| patterns.len() < MAX_PATTERNS) {
        match closures.get(piece).filter(|it| pieces.len() + it.1.len() <= MAX_PARAMS) {
            Some((entries, captures)) => {
                let kinds = captures.iter().copied().map(&kind).collect();
                patterns.push(Pattern { position, entries: entries.clone(), captures: kinds });
                pieces.splice(position..=position, captures.iter().copied());
            }
            None => position += 1,
        }
    }
    (patterns, pieces)
}
