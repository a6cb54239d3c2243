//! Reuse analysis, after section 2.4 of *Perceus*: pairs a `Dismantle` with a later `Construct` of
//! the same size.
//!
//! A token is taken only if some path ahead has a constructor for it, and is discarded on entering
//! a branch that has none. Where paths meet, their different tokens become parameters. No token
//! enters a loop.

use cll_abi::layout::MAX_SMALL_FIELDS;
use cranelift_entity::SecondaryMap;

use super::{Mode, Modes};
use crate::cps::analysis::Flow;
use crate::cps::ir::{Constant, Cont, Fate, Function, Kind, Op, Statement, Transfer, Var};
use crate::cps::pipeline::Unit;

/// Each token held takes a register or a stack slot.
const MAX_TOKENS_PER_SIZE: u8 = 8;

/// For each size, the most constructors that any path ahead has.
type Wanted = [u8; MAX_SMALL_FIELDS + 1];

#[derive(Clone, Copy, PartialEq, Eq)]
struct Token {
    var: Var,
    size: usize,
}

pub fn run(unit: &mut Unit) {
    for (&id, function) in &mut unit.program.functions {
        let flow = Flow::of(function);
        let wanted = wanted_at_starts(function, &flow);
        let modes = &mut unit.ownership.modes[id];
        let mut pairing =
            Pairing { function, modes, flow: &flow, wanted, held: SecondaryMap::new() };
        flow.order().iter().for_each(|&cont| pairing.pair(cont));
    }
}

fn wanted_at_starts(function: &Function, flow: &Flow) -> SecondaryMap<Cont, Wanted> {
    let mut at_start = SecondaryMap::new();
    for &cont in flow.order().iter().rev().filter(|&&cont| !flow.is_loop_header(cont)) {
        let body = &function.conts[cont];
        let wanted = wanted_after(&body.transfer, &at_start);
        at_start[cont] = body.statements.iter().rfold(wanted, wanted_before);
    }
    at_start
}

fn wanted_after(transfer: &Transfer, at_start: &SecondaryMap<Cont, Wanted>) -> Wanted {
    transfer.successors().fold(Wanted::default(), |wanted, &target| {
        std::array::from_fn(|size| wanted[size].max(at_start[target][size]))
    })
}

fn wanted_before(mut wanted: Wanted, statement: &Statement) -> Wanted {
    if let Op::Construct { fields, .. } = &statement.op
        && let Some(count) = wanted.get_mut(fields.len())
    {
        *count = MAX_TOKENS_PER_SIZE.min(*count + 1);
    }
    wanted
}

fn has_room(tokens: &[Token], size: usize, wanted: &Wanted) -> bool {
    tokens.iter().filter(|token| token.size == size).count() < usize::from(wanted[size])
}

/// Takes the newest token of a size.
fn take(tokens: &mut Vec<Token>, size: usize) -> Option<Var> {
    let position = tokens.iter().rposition(|token| token.size == size)?;
    Some(tokens.remove(position).var)
}

struct Pairing<'a> {
    function: &'a mut Function,
    modes: &'a mut Modes,
    flow: &'a Flow,
    wanted: SecondaryMap<Cont, Wanted>,
    /// The tokens in hand at each transfer.
    held: SecondaryMap<Cont, Vec<Token>>,
}

impl Pairing<'_> {
    fn pair(&mut self, cont: Cont) {
        let statements = std::mem::take(&mut self.function.conts[cont].statements);
        let at_transfer = wanted_after(&self.function.conts[cont].transfer, &self.wanted);
        let mut wanted_after = vec![at_transfer; statements.len()];
        for index in (1..statements.len()).rev() {
            wanted_after[index - 1] = wanted_before(wanted_after[index], &statements[index]);
        }

        let mut tokens = match self.flow.predecessors(cont) {
            &[source] => self.trim(cont, self.held[source].clone(), self.wanted[cont]),
            _ if self.flow.is_loop_header(cont) => Vec::new(),
            sources => self.merge(cont, sources),
        };
        for (mut statement, wanted) in statements.into_iter().zip(wanted_after) {
            match &mut statement.op {
                Op::Dismantle { object, raw_fields, counted_fields } => {
                    let size = *raw_fields as usize + counted_fields.len();
                    if has_room(&tokens, size, &wanted) {
                        let token = self.fresh_token(size);
                        statement.results.push(token.var);
                        tokens.push(token);
                    } else if counted_fields.iter().all(|&(_, fate)| fate == Fate::Dropped)
                        && !counted_fields.is_empty()
                    {
                        // This spares the fields from staying in registers.
                        statement.op = Op::Release(*object);
                    }
                }
                Op::Construct { tag, fields } => {
                    if let Some(token) = take(&mut tokens, fields.len()) {
                        statement.op =
                            Op::Reuse { token, tag: *tag, fields: std::mem::take(fields) };
                    }
                }
                _ => {}
            }
            self.function.conts[cont].statements.push(statement);
        }
        self.held[cont] = self.trim(cont, tokens, at_transfer);
    }

    /// Discards, at the end of `cont` so far, the tokens that are not wanted.
    fn trim(&mut self, cont: Cont, tokens: Vec<Token>, wanted: Wanted) -> Vec<Token> {
        let mut kept = Vec::new();
        for token in tokens {
            if has_room(&kept, token.size, &wanted) {
                kept.push(token);
            } else {
                let op = Op::Discard { token: token.var, fields: token.size as u32 };
                self.function.conts[cont]
                    .statements
                    .push(Statement::effect(op, self.function.site));
            }
        }
        kept
    }

    /// Keeps the tokens that all `sources` hold, and passes the others as arguments.
    fn merge(&mut self, cont: Cont, sources: &[Cont]) -> Vec<Token> {
        let mut tokens = sources.first().map_or(Vec::new(), |&first| self.held[first].clone());
        tokens.retain(|token| sources.iter().all(|&source| self.held[source].contains(token)));
        for &source in sources {
            self.held[source].retain(|token| !tokens.contains(token));
        }
        while let Some(size) = sources.iter().find_map(|&it| Some(self.held[it].last()?.size)) {
            let param = self.fresh_token(size);
            self.function.conts[cont].params.push(param.var);
            tokens.push(param);
            for &source in sources {
                let arg =
                    take(&mut self.held[source], size).unwrap_or_else(|| self.no_token(source));
                match &mut self.function.conts[source].transfer {
                    Transfer::Continue(_, args) => args.push(arg),
                    _ => unreachable!("edges are split, so only jumps lead to a join point"),
                }
            }
        }
        tokens
    }

    fn fresh_token(&mut self, size: usize) -> Token {
        let var = self.function.vars.push(Kind::Raw);
        self.modes[var] = Mode::Owned;
        Token { var, size }
    }

    fn no_token(&mut self, cont: Cont) -> Var {
        let zero = self.function.vars.push(Kind::Raw);
        let statement =
            Statement::binding(zero, Op::Constant(Constant::Raw(0)), self.function.site);
        self.function.conts[cont].statements.push(statement);
        zero
    }
}
