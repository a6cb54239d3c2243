//! Passes an object to a continuation as its fields, if every jump builds it and the continuation
//! only takes it apart.
//!
//! ```text
//! p = construct (a, b); jump k(p)    =>    jump k(a, b)
//! k(q): x, y = fields q                    k(x, y):
//! ```
//!
//! This step only rebuilds the object inside the continuation. Folding then removes it.

use cranelift_entity::{EntitySet, SecondaryMap};

use super::definitions;
use crate::cps::ir::{Cont, Function, Next, Op, Statement, Transfer, Var};

/// More parameters than this would only be spilled.
const MAX_FIELDS: usize = 8;

/// Says whether anything changed.
pub fn run(function: &mut Function) -> bool {
    let definitions = definitions(function);
    let kept_whole = kept_whole(function);
    let mut sources = SecondaryMap::<Cont, Vec<Cont>>::new();
    for (cont, body) in &function.conts {
        body.transfer.successors().for_each(|&target| sources[target].push(cont));
    }

    let mut plans = Vec::new();
    for (cont, body) in &function.conts {
        // Last first, so that carrying out one plan leaves the positions of the others alone.
        let params = body.params.iter().enumerate().rev();
        for (position, _) in params.filter(|&(_, &param)| !kept_whole.contains(param)) {
            let built = |&source: &Cont| match &function.conts[source].transfer {
                Transfer::Continue(_, args) => match definitions[args[position]]? {
                    Op::Construct { tag, fields } => Some((*tag, fields.clone())),
                    _ => None,
                },
                _ => None,
            };
            if let Some(objects) = sources[cont].iter().map(built).collect::<Option<Vec<_>>>()
                && let Some((tag, fields)) = objects.first()
                && fields.len() <= MAX_FIELDS
                && objects.iter().all(|(other, _)| other == tag)
            {
                plans.push((cont, position, objects));
            }
        }
    }

    for (cont, position, objects) in &plans {
        let (tag, fields) = &objects[0];
        let fields = function.fresh_vars(&function.kinds(fields));
        let body = &mut function.conts[*cont];
        let object = body.params.remove(*position);
        body.params.extend(&fields);
        let op = Op::Construct { tag: *tag, fields };
        body.statements.insert(0, Statement::binding(object, op, function.site));
        for (&source, (_, fields)) in sources[*cont].iter().zip(objects) {
            if let Transfer::Continue(Next::Local(_), args) = &mut function.conts[source].transfer {
                args.remove(*position);
                args.extend(fields);
            }
        }
    }
    !plans.is_empty()
}

/// The variables with a use other than a test or a reading of fields.
fn kept_whole(function: &Function) -> EntitySet<Var> {
    let ops = function.ops().filter(|op| !matches!(op, Op::Fields { .. }));
    let transfers = function.conts.values().map(|body| &body.transfer);
    let transfers = transfers.filter(|transfer| !matches!(transfer, Transfer::Switch { .. }));
    let mut kept = EntitySet::new();
    kept.extend(ops.flat_map(Op::operands).chain(transfers.flat_map(Transfer::operands)).copied());
    kept
}
