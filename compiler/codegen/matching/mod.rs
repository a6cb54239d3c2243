//! Native code that matches a row as it is posted, along the [routes](crate::solution::route) of
//! its table. It does what the runtime's `store::activate` does, on the same tables.
//!
//! A linear row is matched in registers, and if a reaction takes it, it is never stored at all.
//! For `rule Token[inbox, ?n] => …`, posting a `Token` is
//!
//! ```text
//! for holder in holders with inbox = token.0:
//!     send the holder to the back of the line
//!     return closure [react] (token.1, holder.closure)
//! store the token
//! ```
//!
//! Nothing changes until the outcome is known, so at anything unusual the code just *declines*
//! the row, and the runtime's joins activate it.

mod desk;
mod glance;
mod lookup;
mod pattern;
mod react;
mod search;
mod shortcut;
mod table;

use std::mem::offset_of;

use cll_abi::entry::Entry;
use cll_abi::ids::{CodeId, TableId};
use cll_abi::layout::{Context, Matching, WORD_BYTES, immediate, tag};
use cll_abi::network::{Contents, Network};
use cll_abi::plan::{Operation, TablePlan, Trigger};
use cll_abi::table::{Desk, LARGE_TABLE, Row};
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::{I8, I64};
use cranelift_codegen::ir::{Block, InstBuilder, Signature, Value};
use cranelift_codegen::isa::CallConv;

pub use self::desk::OpenDesk;
pub use self::shortcut::Shortcut;
use super::emitter::Emitter;
use super::glue::pinning;
use super::symbols::{Routine, signature};
use crate::cps::ir::{Program, Table};
use crate::solution::net::Persistence;
use crate::solution::route::Route;

/// The queues of keys that differ by no more than this share a cache line or two.
const NEIGHBOURING_KEYS: i64 = 8;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Matcher {
    pub table: Table,
    pub job: Job,
}

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Job {
    /// Takes the operands of a [last post](crate::cps::ir::Posting::Last), and gives its result.
    Post,
    /// These are the table's [`Matchers`](cll_abi::plan::Matchers).
    Repost,
    Beside(Persistence),
}

impl Matcher {
    /// Each with its place in the image's table of code, if the runtime calls it.
    pub fn all(program: &Program) -> impl Iterator<Item = (Self, Option<CodeId>)> {
        program.description.links.iter().flat_map(|(link, network)| {
            network.plans.tables.iter().flat_map(move |(table, TablePlan { matchers, .. })| {
                let jobs = [
                    (Job::Post, matchers.repost.map(|_| None)),
                    (Job::Repost, matchers.repost.map(Some)),
                    (Job::Beside(Persistence::Linear), matchers.beside_linear.map(Some)),
                    (Job::Beside(Persistence::Persistent), matchers.beside_persistent.map(Some)),
                ];
                jobs.into_iter().filter_map(move |(job, code)| {
                    Some((Self { table: Table { link, id: table }, job }, code?))
                })
            })
        })
    }

    pub fn name(self, program: &Program) -> String {
        let job = match self.job {
            Job::Post => "post",
            Job::Repost => "repost",
            Job::Beside(_) => "beside",
        };
        match &self.table.network(program).tables[self.table.id].contents {
            Contents::Messages(it) => format!("cll.{job}.{}", it.name),
            Contents::Receivers { .. } => format!("cll.{job}.receiver"),
        }
    }

    pub fn signature(self, program: &Program) -> Signature {
        let columns = self.table.network(program).tables[self.table.id].columns.len();
        match self.job {
            Job::Post => signature(CallConv::Tail, vec![I64; 2 + columns], [I64]),
            Job::Repost | Job::Beside(_) => signature(CallConv::SystemV, [I64, I64], [I64]),
        }
    }

    pub fn emit(self, e: &mut Emitter, program: &Program) {
        let params = e.begin();
        let result = match self.job {
            Job::Post => return self.post(e, program, params[0], params[1], &params[2..]),
            Job::Repost => pinning(e, params[0], |e| self.repost(e, program, params[1])),
            Job::Beside(persistence) => pinning(e, params[0], |e| {
                let address = e.running_desk();
                let tables = e.load(I64, address, offset_of!(Desk, tables));
                Writer::new(e, program, self.table, OpenDesk { address, tables })
                    .beside(persistence, params[1])
            }),
        };
        e.ins().return_(&[result]);
    }

    fn post(self, e: &mut Emitter, program: &Program, is_last: Value, site: Value, row: &[Value]) {
        let (closed, address) = (e.cold_block(), e.running_desk());
        e.leave_unless(address, closed);
        let desk = e.open(address, closed);
        let mut writer = Writer::new(e, program, self.table, desk);
        writer.leave_if_streamed(row, closed);
        writer.post(is_last, site, row);

        e.enter(closed);
        e.leave_row_to(Entry::Post, self.table.id, site, row);
    }

    fn repost(self, e: &mut Emitter, program: &Program, columns: Value) -> Value {
        let width = self.table.network(program).tables[self.table.id].columns.len();
        let row = e.ins().iadd_imm_s(columns, -(size_of::<Row>() as i64));
        let mut args = vec![e.word(0), e.load_u32(row, offset_of!(Row, site))];
        args.extend((0..width).map(|column| e.load(I64, columns, column * WORD_BYTES)));
        e.call(Routine::Matcher(Self { job: Job::Post, ..self }), &args);
        e.word(1)
    }
}

/// Writes the part of a matcher that runs once the desk is known to be open.
struct Writer<'a, 'f> {
    e: &'a mut Emitter<'f>,
    program: &'a Program,
    network: &'a Network,
    active: TableId,
    desk: OpenDesk,
    setting: Setting,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Setting {
    Matcher,
    /// A [`Shortcut`], which has made sure that the tables it changes have no index.
    Shortcut,
}

impl<'a, 'f> Writer<'a, 'f> {
    fn new(e: &'a mut Emitter<'f>, program: &'a Program, active: Table, desk: OpenDesk) -> Self {
        let network = active.network(program);
        Self { e, program, network, active: active.id, desk, setting: Setting::Matcher }
    }

    fn plan(&self, table: TableId) -> &'a TablePlan {
        &self.network.plans.tables[table]
    }

    fn routes(&self, triggers: impl IntoIterator<Item = &'a Trigger>) -> Vec<Route<'a>> {
        triggers.into_iter().filter_map(|trigger| Route::of(self.network, trigger)).collect()
    }

    fn leave_if_streamed(&mut self, row: &[Value], streamed: Block) {
        let (forecasts, desk) = (&self.plan(self.active).forecasts, self.desk.address);
        if forecasts.is_empty() {
            return;
        }
        let (near, is_streaming) =
            (self.e.block(), self.e.load(I8, desk, offset_of!(Desk, is_streaming)));
        self.e.leave_unless(is_streaming, near);
        for forecast in forecasts {
            let length = self.count(forecast.table);
            let is_large =
                self.e.compare(IntCC::UnsignedGreaterThanOrEqual, length, LARGE_TABLE.into());
            let (small, last) =
                (self.e.block(), forecast.sources.last().map_or(0, |&it| it as usize));
            self.e.leave_unless(is_large, small);
            let latest = self.e.load(I64, desk, offset_of!(Desk, latest_key));
            self.e.store(row[last], desk, offset_of!(Desk, latest_key));
            let step = self.e.ins().isub(row[last], latest);
            let distance = self.e.ins().iabs(step);
            let is_far = self.e.compare(IntCC::UnsignedGreaterThan, distance, NEIGHBOURING_KEYS);
            self.e.leave_if(is_far, streamed);
            self.e.go_on_at(small);
        }
        self.e.go_on_at(near);
    }

    fn post(&mut self, is_last: Value, site: Value, row: &[Value]) {
        let plan = self.plan(self.active);
        let routes = self.routes(&plan.takers);
        let (spared, declined) = (self.e.block(), self.e.cold_block());
        let calls = self.begin_matching(&routes);
        self.offer(&routes, row, (spared, declined), |this, route, found| {
            this.end_matching(calls);
            let process = this.consume(route, found);
            this.pass_on(route, process, is_last);
        });

        self.e.enter(declined);
        self.end_matching(calls);
        self.e.leave_row_to(Entry::Decline, self.active, site, row);

        self.e.enter(spared);
        self.end_matching(calls);
        if plan.has_shortcut() {
            let elaborate = self.e.cold_block();
            self.insert(self.active, site, row, elaborate);
            self.e.return_nothing();
            self.e.enter(elaborate);
        }
        self.e.leave_row_to(Entry::Keep, self.active, site, row);
    }

    /// Returns whether it has made every reaction of a stored row.
    fn beside(&mut self, persistence: Persistence, columns: Value) -> Value {
        let TablePlan { takers, keepers, readers, .. } = self.plan(self.active);
        let routes = match persistence {
            Persistence::Linear => self.routes(keepers),
            Persistence::Persistent => {
                self.routes([takers, keepers, readers].into_iter().flatten())
            }
        };
        let ((done, is_decided), declined) = (self.e.meeting(), self.e.cold_block());
        let calls = self.begin_matching(&routes);
        routes.iter().for_each(|route| self.reap(route, persistence, columns, declined));
        let yes = self.e.word(1);
        self.e.jump(done, &[yes]);

        self.e.enter(declined);
        let no = self.e.word(0);
        self.e.jump(done, &[no]);

        self.e.enter(done);
        self.end_matching(calls);
        is_decided
    }

    fn begin_matching(&mut self, routes: &[Route]) -> Calls {
        let calls_nothing = |route: &Route| {
            self.screen(route).is_none()
                && route.operations().all(|it| matches!(it, Operation::Unpack { .. }))
        };
        if routes.iter().all(calls_nothing) {
            return Calls::Nothing;
        }
        self.set_matching(Matching::Yes);
        Calls::Formulas
    }

    fn end_matching(&mut self, calls: Calls) {
        if calls == Calls::Nothing {
            return;
        }
        let context = self.e.context();
        let state = self.e.load(I8, context, offset_of!(Context, matching));
        self.set_matching(Matching::No);
        let was_interrupted = self.e.compare(IntCC::Equal, state, Matching::Interrupted as i64);
        self.e.rarely(was_interrupted, |e| {
            let (top, context) = (e.word(-1), e.context());
            e.store(top, context, offset_of!(Context, stack_limit));
        });
    }

    fn set_matching(&mut self, state: Matching) {
        let (state, context) = (self.e.ins().iconst(I8, state as i64), self.e.context());
        self.e.store(state, context, offset_of!(Context, matching));
    }
}

/// Whether a search runs any of the program's code, which may poll.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Calls {
    Nothing,
    Formulas,
}

impl Emitter<'_> {
    fn leave_row_to(&mut self, entry: Entry, table: TableId, site: Value, row: &[Value]) {
        let (table, row) = (self.word(table.0.into()), self.array_of(row));
        self.call_runtime(entry, &[table, site, row]);
        self.return_nothing();
    }

    fn return_nothing(&mut self) {
        let nothing = self.word(immediate(tag::NONE) as i64);
        self.ins().return_(&[nothing]);
    }
}
