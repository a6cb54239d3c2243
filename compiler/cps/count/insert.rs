//! Inserts `Retain`, `Release` and `Dismantle`.
//!
//! One rule decides everything: *a live variable holds a reference exactly when nothing else
//! keeps it alive*, which the caller or a live lender (see [`Mode`]) may do. So the state at each
//! point depends on liveness alone, and paths that meet agree on it. When a variable that holds a
//! reference dies, its live fields inherit from it, which is Perceus's drop specialisation.

use cll_abi::ids::SiteId;
use cll_abi::layout::MAX_SMALL_FIELDS;
use cranelift_entity::SecondaryMap;

use super::{Mode, Modes, Ownership, modes};
use crate::cps::analysis::{Flow, Liveness, VarSet};
use crate::cps::ir::{Cont, Fate, Function, Kind, Next, Op, Statement, Transfer, Var};
use crate::cps::pipeline::{Form, Unit};
use crate::cps::visit::Operands;

pub fn run(unit: &mut Unit) {
    for (&id, function) in &mut unit.program.functions {
        let flow = Flow::of(function);
        let liveness = Liveness::of(function, &flow);
        let modes = modes::infer(id, function, &flow, &liveness, &unit.ownership);
        let mut counter = Counter::new(function, &flow, &liveness, &modes, &unit.ownership);
        let bodies: Vec<_> = flow.order().iter().map(|&cont| counter.count(cont)).collect();
        for (&cont, statements) in flow.order().iter().zip(bodies) {
            function.conts[cont].statements = statements;
        }
        unit.ownership.modes[id] = modes;
    }
    unit.form = Form::Counted;
}

/// An object whose fields have been read.
#[derive(Clone, Copy)]
struct Opened<'a> {
    place: Cont,
    entries: u8,
    fields: &'a [Var],
}

/// The state on the way into a continuation.
#[derive(Clone)]
struct Arrival {
    owned: VarSet,
    /// Includes all of `owned`. Some may have no use on this branch.
    live: VarSet,
    immediate: Option<Var>,
}

struct Counter<'a> {
    function: &'a Function,
    flow: &'a Flow,
    liveness: &'a Liveness,
    modes: &'a Modes,
    ownership: &'a Ownership,
    /// The parameters that each variable lends to.
    borrowers: SecondaryMap<Var, Vec<Var>>,
    opened: SecondaryMap<Var, Option<Opened<'a>>>,
    arrivals: SecondaryMap<Cont, Option<Arrival>>,

    cont: Cont,
    site: SiteId,
    owned: VarSet,
    output: Vec<Statement>,
}

impl<'a> Counter<'a> {
    fn new(
        function: &'a Function,
        flow: &'a Flow,
        liveness: &'a Liveness,
        modes: &'a Modes,
        ownership: &'a Ownership,
    ) -> Self {
        let mut borrowers = SecondaryMap::<Var, Vec<Var>>::new();
        for &param in function.conts.values().flat_map(|body| &body.params) {
            if let Mode::Within(lender) = modes[param] {
                borrowers[lender].push(param);
            }
        }
        Self {
            function,
            flow,
            liveness,
            modes,
            ownership,
            borrowers,
            opened: SecondaryMap::new(),
            arrivals: SecondaryMap::new(),
            cont: function.entry,
            site: function.site,
            owned: VarSet::new(function),
            output: Vec::new(),
        }
    }

    fn count(&mut self, cont: Cont) -> Vec<Statement> {
        let body = &self.function.conts[cont];
        let mut live_after = Vec::with_capacity(body.statements.len());
        let mut live =
            self.liveness.walk_back(self.function, cont, |live| live_after.push(live.clone()));
        self.cont = cont;
        self.arrive(&live);
        self.bind(&body.params, &live);
        for (statement, after) in body.statements.iter().zip(live_after.into_iter().rev()) {
            live = after;
            self.statement(statement, &live);
        }
        self.transfer(&body.transfer, &live);
        if matches!(body.transfer, Transfer::Unreachable) {
            self.output.retain(|statement| !matches!(statement.op, Op::Release(_)));
        }
        std::mem::take(&mut self.output)
    }

    fn arrive(&mut self, live: &VarSet) {
        let Some(arrival) = self.arrivals[self.cont].take() else { return };
        self.owned = arrival.owned;
        if let Some(var) = arrival.immediate
            && !live.contains(var)
            && self.owned.remove(var)
        {
            self.retain_dependants(var, live);
        }
        self.let_go(&arrival.live.without(live), live);
    }

    fn bind(&mut self, vars: &[Var], live: &VarSet) {
        for &var in vars.iter().filter(|&&var| self.modes[var] == Mode::Owned) {
            self.owned.insert(var);
        }
        self.let_go(vars, live);
    }

    fn statement(&mut self, statement: &'a Statement, live: &VarSet) {
        let Statement { results, op, site } = statement;
        self.site = *site;
        let operands = op.split_operands();
        self.hand_over(&operands, live);
        if !matches!(op, Op::Keep(_)) {
            self.output.push(statement.clone());
        }

        let opened = |entries| Some(Opened { place: self.cont, entries, fields: results });
        match *op {
            Op::Fields { object, .. } => self.opened[object] = opened(0),
            Op::Captures { closure, entries } => self.opened[closure] = opened(entries),
            _ => {}
        }
        self.bind(results, live);
        self.let_go(&operands.read, live);
    }

    fn transfer(&mut self, transfer: &Transfer, before: &VarSet) {
        let mut operands = self.ownership.operands(self.function, self.modes, transfer);
        let live = if let Transfer::Continue(Next::Local(target), args) = transfer {
            // A jump's borrowed arguments have lenders that the target keeps alive, or is given.
            operands.read.clear();
            let live = self.liveness.at_start(*target);
            let needed = with(live, args);
            self.let_go(&before.without(&needed), &needed);
            live.clone()
        } else {
            self.liveness.after_transfer(self.function, self.cont)
        };
        self.hand_over(&operands, &live);
        let live = with(&live, &operands.read);
        for &target in transfer.successors() {
            let (owned, immediate) = (self.owned.clone(), transfer.immediate_at(target));
            self.arrivals[target] = Some(Arrival { owned, live: live.clone(), immediate });
        }
    }

    /// Provides a reference for each consumed operand: its own if this is its last use.
    fn hand_over(&mut self, operands: &Operands, live: &VarSet) {
        if operands.consumed.is_empty() {
            return;
        }
        let live = with(live, &operands.read);
        for &var in &operands.consumed {
            if !live.contains(var) && self.owned.remove(var) {
                self.retain_dependants(var, &live);
            } else if self.modes[var] != Mode::Uncounted {
                self.emit(Op::Retain(var));
            }
        }
    }

    /// Gives up the references of those `candidates` that are dead.
    fn let_go(&mut self, candidates: &[Var], live: &VarSet) {
        let mut dying = candidates.to_vec();
        dying.retain(|&var| !live.contains(var) && self.owned.remove(var));
        while let Some(object) = dying.pop() {
            let Some(Opened { entries, fields, .. }) = self.dismantlable(object) else {
                self.retain_dependants(object, live);
                self.emit(Op::Release(object));
                continue;
            };
            self.retain_live(self.borrowers[object].clone(), live);
            let mut counted_fields = Vec::new();
            for &field in fields.iter().filter(|&&it| self.function.vars[it] == Kind::Counted) {
                let mut fate = Fate::Kept;
                if live.contains(field) {
                    self.owned.insert(field);
                } else if self.dismantlable(field).is_some() {
                    dying.push(field);
                } else {
                    self.retain_dependants(field, live);
                    fate = Fate::Dropped;
                }
                counted_fields.push((field, fate));
            }
            let raw_fields = u32::from(entries) + (fields.len() - counted_fields.len()) as u32;
            self.emit(Op::Dismantle { object, raw_fields, counted_fields });
        }
    }

    fn opened(&self, object: Var) -> Option<Opened<'a>> {
        self.opened[object].filter(|opened| self.flow.dominates(opened.place, self.cont))
    }

    fn dismantlable(&self, object: Var) -> Option<Opened<'a>> {
        self.opened(object)
            .filter(|it| usize::from(it.entries) + it.fields.len() <= MAX_SMALL_FIELDS)
    }

    fn dependants(&self, lender: Var) -> impl Iterator<Item = Var> {
        let fields = self.opened(lender).into_iter().flat_map(|opened| opened.fields);
        fields.chain(&self.borrowers[lender]).copied()
    }

    /// Gives references of their own to the variables that only `lender` was keeping alive.
    fn retain_dependants(&mut self, lender: Var, live: &VarSet) {
        self.retain_live(self.dependants(lender).collect(), live);
    }

    fn retain_live(&mut self, mut pending: Vec<Var>, live: &VarSet) {
        while let Some(var) = pending.pop() {
            if !live.contains(var) {
                pending.extend(self.dependants(var));
            } else if self.modes[var] != Mode::Uncounted && self.owned.insert(var) {
                self.emit(Op::Retain(var));
            }
        }
    }

    fn emit(&mut self, op: Op) {
        self.output.push(Statement::effect(op, self.site));
    }
}

fn with(set: &VarSet, vars: &[Var]) -> VarSet {
    let mut set = set.clone();
    for &var in vars {
        set.insert(var);
    }
    set
}
