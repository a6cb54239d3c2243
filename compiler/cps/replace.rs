//! Leaves a claimed row where it is if the reaction at once posts one of the same kind. It is
//! reuse, as for cells, and turns `on Count[k, ?n] => Count[k, n + 1]` into an update in place.
//!
//! ```text
//! claim 3(k) => k1 else k2               claim 3(k) => k1 else k2
//! k1(n): m = n + 1                 =>    k1(n, id, address): m = n + 1
//!        post Linear 0(site, k, m)              post InPlace 0(id, address, site, k, m)
//! ```

use cll_abi::description::Description;
use cll_abi::ids::Participant;
use cll_abi::network::Usage;
use cll_abi::plan::Scalar;

use super::analysis::Flow;
use super::ir::{Function, Kind, Op, Posting, Table, Transfer};
use super::pipeline::Unit;
use crate::solution::route::claim_route;

pub fn run(unit: &mut Unit) {
    for function in unit.program.functions.values_mut() {
        if function.conts.values().any(|body| matches!(body.transfer, Transfer::Claim { .. })) {
            replace(&unit.program.description, function);
        }
    }
}

fn replace(description: &Description, function: &mut Function) {
    let flow = Flow::of(function);
    for &cont in flow.order() {
        let Transfer::Claim { table: holders, matched, .. } = function.conts[cont].transfer else {
            continue;
        };
        let statements = &function.conts[matched].statements;
        if flow.predecessors(matched).len() == 1
            && let Some(first) = statements.iter().position(|it| may_see_tables(&it.op))
            && let Op::Post { table, posting: Posting::Linear, .. } = statements[first].op
            && let Some(premise) = replaceable_premise(description, holders, table)
        {
            let row = function.fresh_vars(&[Kind::Raw; 2]);
            if let Transfer::Claim { spared, .. } = &mut function.conts[cont].transfer {
                *spared = Some(premise);
            }
            let body = &mut function.conts[matched];
            body.params.extend(&row);
            if let Op::Post { posting, operands, .. } = &mut body.statements[first].op {
                *posting = Posting::InPlace;
                operands.splice(..0, row);
            }
        }
    }
}

fn may_see_tables(op: &Op) -> bool {
    matches!(op, Op::Post { .. } | Op::Runtime(..) | Op::Fork { .. })
}

/// The row must own nothing, since it stays in its table for good if arithmetic fails meanwhile.
fn replaceable_premise(
    description: &Description,
    holders: Table,
    posted: Table,
) -> Option<Participant> {
    let network = &description.links[holders.link];
    let plan = &network.plans.tables[posted.id];
    let is_plain = plan.has_shortcut()
        && !plan.supply.persistent
        && !plan.columns.iter().any(|scalar| matches!(scalar, Scalar::Counted(_)));
    let route = claim_route(network, holders.id).filter(|_| is_plain)?;
    let premises = route.steps[1..].iter();
    let alike = premises.filter(|step| step.table == posted.id && step.usage == Usage::Consume);
    alike.map(|step| step.participant).min()
}
