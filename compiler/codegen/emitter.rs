//! A Cranelift function under construction, and the idioms that all parts of the back end share.

use cll_abi::entry::Entry;
use cll_abi::ids::SiteId;
use cll_abi::layout::WORD_BYTES;
use cranelift_codegen::ir::condcodes::IntCC;
use cranelift_codegen::ir::types::I64;
use cranelift_codegen::ir::{
    Block, BlockArg, ExtFuncData, ExternalName, FuncRef, Function, GlobalValue, GlobalValueData,
    InstBuilder, MemFlagsData, SourceLoc, StackSlot, StackSlotData, StackSlotKind, TrapCode, Type,
    Value,
};
use cranelift_codegen::isa::TargetIsa;
use cranelift_frontend::{FuncInstBuilder, FunctionBuilder, FunctionBuilderContext};
use rustc_hash::FxHashMap;

use super::symbols::{Datum, Routine, Symbols};

const UNREACHABLE: TrapCode = TrapCode::unwrap_user(1);

/// Where the instructions that allocate and count go.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Expansion {
    Inline,
    /// Into glue, so that they add no blocks.
    OutOfLine,
}

pub struct Emitter<'f> {
    pub builder: FunctionBuilder<'f>,
    pub isa: &'f dyn TargetIsa,
    pub expansion: Expansion,
    pub checks_heap: bool,
    symbols: &'f Symbols,
    routines: FxHashMap<Routine, FuncRef>,
    data: FxHashMap<Datum, GlobalValue>,
}

impl<'f> Emitter<'f> {
    pub fn new(
        function: &'f mut Function,
        scratch: &'f mut FunctionBuilderContext,
        symbols: &'f Symbols,
        isa: &'f dyn TargetIsa,
    ) -> Self {
        let builder = FunctionBuilder::new(function, scratch);
        let (routines, data) = Default::default();
        Self {
            builder,
            isa,
            expansion: Expansion::Inline,
            checks_heap: false,
            symbols,
            routines,
            data,
        }
    }

    /// Enters the routine's first block, and returns its parameters.
    pub fn begin(&mut self) -> Vec<Value> {
        let entry = self.block();
        self.builder.append_block_params_for_function_params(entry);
        self.enter(entry);
        self.builder.block_params(entry).to_vec()
    }

    pub fn is_declared(&self, routine: Routine) -> bool {
        self.symbols.has(routine)
    }

    pub fn finish(mut self) {
        self.builder.seal_all_blocks();
        self.builder.finalize(self.isa.frontend_config());
    }

    pub fn ins(&mut self) -> FuncInstBuilder<'_, 'f> {
        self.builder.ins()
    }

    /// Says where in the source the next instructions come from.
    pub fn locate(&mut self, site: SiteId) {
        self.builder.set_srcloc(SourceLoc::new(site.0));
    }

    /// A block that is cold if the current one is.
    pub fn block(&mut self) -> Block {
        if self.is_cold() { self.cold_block() } else { self.builder.create_block() }
    }

    fn is_cold(&self) -> bool {
        self.builder.current_block().is_some_and(|it| self.builder.func.layout.is_cold(it))
    }

    /// A block that is placed after all the others, out of the way of the usual path.
    pub fn cold_block(&mut self) -> Block {
        let block = self.builder.create_block();
        self.builder.set_cold_block(block);
        block
    }

    /// A block where paths meet, and the word that each of them brings.
    pub fn meeting(&mut self) -> (Block, Value) {
        let block = self.block();
        (block, self.builder.append_block_param(block, I64))
    }

    pub fn enter(&mut self, block: Block) {
        self.builder.switch_to_block(block);
    }

    pub fn jump(&mut self, block: Block, args: &[Value]) {
        let args: Vec<BlockArg> = args.iter().copied().map(BlockArg::from).collect();
        self.ins().jump(block, &args);
    }

    pub fn branch(&mut self, condition: Value, yes: Block, no: Block) {
        self.branch_with(condition, (yes, &[]), no);
    }

    /// Cranelift puts the moves for an edge in a block that is as hot as the edge's target. So an
    /// edge from cold code to hot gets a cold block here, to keep those moves off the usual path.
    pub fn branch_with(&mut self, condition: Value, yes: (Block, &[Value]), no: Block) {
        let is_cold = self.is_cold();
        let edges = [yes, (no, &[])].map(|(target, args)| {
            let warms = is_cold && !self.builder.func.layout.is_cold(target);
            (warms.then(|| self.cold_block()), target, args)
        });
        let [(yes, given), (no, _)] = edges.map(|(detour, target, args)| match detour {
            Some(detour) => (detour, Vec::new()),
            None => (target, args.iter().copied().map(BlockArg::from).collect()),
        });
        self.ins().brif(condition, yes, &given, no, &[]);
        for (detour, target, args) in edges {
            if let Some(detour) = detour {
                self.enter(detour);
                self.jump(target, args);
            }
        }
    }

    /// Goes to `target` if the condition holds, and otherwise carries on.
    pub fn leave_if(&mut self, condition: Value, target: Block) {
        let next = self.block();
        self.branch(condition, target, next);
        self.enter(next);
    }

    pub fn leave_unless(&mut self, condition: Value, target: Block) {
        let next = self.block();
        self.branch(condition, next, target);
        self.enter(next);
    }

    /// Goes to `target`. What is written next is never reached.
    pub fn leave(&mut self, target: Block) {
        let next = self.block();
        self.jump(target, &[]);
        self.enter(next);
    }

    pub fn go_on_at(&mut self, block: Block) {
        self.jump(block, &[]);
        self.enter(block);
    }

    /// Runs `body` out of line if the condition holds, and carries on in either case.
    pub fn rarely(&mut self, condition: Value, body: impl FnOnce(&mut Self)) {
        let (rare, next) = (self.cold_block(), self.block());
        self.branch(condition, rare, next);
        self.enter(rare);
        body(self);
        self.jump(next, &[]);
        self.enter(next);
    }

    /// Calls an entry that never returns if the condition holds.
    pub fn fail_if(&mut self, condition: Value, failure: Entry, site: SiteId) {
        let (failed, next) = (self.cold_block(), self.block());
        self.branch(condition, failed, next);
        self.enter(failed);
        let site = self.word(site.0.into());
        self.call_runtime(failure, &[site]);
        self.unreachable();
        self.enter(next);
    }

    /// The same, for a failure that has no place in the source.
    pub fn stop_if(&mut self, condition: Value, failure: Entry) {
        let (failed, next) = (self.cold_block(), self.block());
        self.branch(condition, failed, next);
        self.enter(failed);
        self.call_runtime(failure, &[]);
        self.unreachable();
        self.enter(next);
    }

    pub fn unreachable(&mut self) {
        self.ins().trap(UNREACHABLE);
    }

    pub fn word(&mut self, word: i64) -> Value {
        self.ins().iconst(I64, word)
    }

    pub fn compare(&mut self, relation: IntCC, value: Value, constant: i64) -> Value {
        self.ins().icmp_imm_s(relation, value, constant)
    }

    /// Multiplies by the size of an item. Shifts and an addition are sooner done, and often fit
    /// into an address, but Cranelift would not find them.
    pub fn scale(&mut self, position: Value, bytes: usize) -> Value {
        let (shift, odd) = (bytes.trailing_zeros(), bytes >> bytes.trailing_zeros());
        let multiple = if (odd - 1).is_power_of_two() {
            let most = self.ins().ishl_imm_u(position, i64::from((odd - 1).ilog2()));
            self.ins().iadd(position, most)
        } else {
            self.ins().imul_imm_u(position, odd as i64)
        };
        self.ins().ishl_imm_u(multiple, i64::from(shift))
    }

    /// The same bits, as a word or as a real.
    pub fn reinterpret(&mut self, value: Value, wanted: Type) -> Value {
        if self.builder.func.dfg.value_type(value) == wanted {
            return value;
        }
        self.ins().bitcast(wanted, MemFlagsData::new(), value)
    }

    pub fn load(&mut self, scalar: Type, base: Value, offset: usize) -> Value {
        self.ins().load(scalar, MemFlagsData::trusted(), base, offset as i32)
    }

    pub fn store(&mut self, value: Value, base: Value, offset: usize) {
        self.ins().store(MemFlagsData::trusted(), value, base, offset as i32);
    }

    pub fn load_u32(&mut self, base: Value, offset: usize) -> Value {
        self.ins().uload32(MemFlagsData::trusted(), base, offset as i32)
    }

    pub fn store_u32(&mut self, value: Value, base: Value, offset: usize) {
        self.ins().istore32(MemFlagsData::trusted(), value, base, offset as i32);
    }

    /// Adds one to a word in memory, and returns the sum.
    pub fn increment(&mut self, base: Value, offset: usize) -> Value {
        let old = self.load(I64, base, offset);
        let new = self.ins().iadd_imm_s(old, 1);
        self.store(new, base, offset);
        new
    }

    /// The address of a copy of these words on the stack.
    pub fn array_of(&mut self, words: &[Value]) -> Value {
        let slot = self.stack_slot(words.len().max(1) * WORD_BYTES);
        self.fill(slot, words)
    }

    /// Stores scalars in a slot, and returns its address.
    pub fn fill(&mut self, slot: StackSlot, words: &[Value]) -> Value {
        let array = self.ins().stack_addr(I64, slot, 0);
        for (index, &word) in words.iter().enumerate() {
            self.store(word, array, index * WORD_BYTES);
        }
        array
    }

    pub fn stack_slot(&mut self, bytes: usize) -> StackSlot {
        let alignment = I64.bytes().ilog2() as u8;
        let slot = StackSlotData::new(StackSlotKind::ExplicitSlot, bytes as u32, alignment);
        self.builder.create_sized_stack_slot(slot)
    }

    /// The address of the worker's context. Each use asks anew, so that no second register is
    /// tied up with it.
    pub fn context(&mut self) -> Value {
        self.ins().get_pinned_reg(I64)
    }

    pub fn import(&mut self, routine: Routine) -> FuncRef {
        *self.routines.entry(routine).or_insert_with(|| {
            let function = &mut *self.builder.func;
            let name = self.symbols.routine_reference(routine);
            let name = ExternalName::user(function.declare_imported_user_function(name));
            let signature = self.symbols.routine(routine).signature.clone();
            let signature = function.import_signature(signature);
            let callee = ExtFuncData { name, signature, colocated: true, patchable: false };
            function.import_function(callee)
        })
    }

    pub fn routine_address(&mut self, routine: Routine) -> Value {
        let routine = self.import(routine);
        self.ins().func_addr(I64, routine)
    }

    pub fn datum_address(&mut self, datum: Datum) -> Value {
        let global = *self.data.entry(datum).or_insert_with(|| {
            let name = self.symbols.datum_reference(datum);
            let name = ExternalName::user(self.builder.func.declare_imported_user_function(name));
            let symbol =
                GlobalValueData::Symbol { name, offset: 0.into(), colocated: true, tls: false };
            self.builder.create_global_value(symbol)
        });
        self.ins().symbol_value(I64, global)
    }

    pub fn call(&mut self, routine: Routine, args: &[Value]) -> &[Value] {
        let callee = self.import(routine);
        let call = self.ins().call(callee, args);
        self.builder.inst_results(call)
    }

    /// Supplies the context, which is every entry's first argument.
    pub fn call_runtime(&mut self, entry: Entry, args: &[Value]) -> &[Value] {
        let context = self.context();
        self.call(Routine::Runtime(entry), &[&[context], args].concat())
    }
}
