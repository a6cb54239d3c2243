//! Writes CPS by hand. Each statement gets a line of its own in `test.cll`.

use cll_abi::description::{Description, Site};
use cll_abi::entry::Entry;
use cll_abi::ids::{FileId, IdVec, SiteId};
use cll_abi::shape::Shape;
use cranelift_entity::PrimaryMap;

use crate::cps::ir::*;
use crate::cps::{self, Level, Verify};

pub struct Builder {
    pub program: Program,
    function: FuncId,
    cont: Cont,
}

impl Builder {
    /// Starts at the entry of `main`.
    pub fn new() -> Self {
        let mut description = Description::default();
        description.files.push("test.cll".into());
        description.shapes = [Shape::Int, Shape::Real].into_iter().collect();
        let main = FuncId::from_u32(0);
        let (functions, slots, callbacks) = (<_>::default(), PrimaryMap::new(), IdVec::default());
        let program =
            Program { functions, main, slots, callbacks, screens: <_>::default(), description };
        let mut builder = Self { program, function: main, cont: Cont::from_u32(0) };
        builder.declare("Test.main", &[], &[]);
        builder
    }

    /// Returns from the current function, then lays out closures and counts references.
    pub fn finish(mut self, level: Level) -> Program {
        self.ret(&[]);
        cps::compile(self.program, level, Verify::Yes).unwrap()
    }

    fn site(&mut self) -> SiteId {
        let sites = &mut self.program.description.sites;
        sites.push(Site { file: FileId(0), line: sites.len() as u32 + 1, column: 1 })
    }

    /// The line of the latest statement.
    pub fn line(&self) -> usize {
        self.program.description.sites.len()
    }

    fn current(&mut self) -> &mut Function {
        &mut self.program.functions[&self.function]
    }

    pub fn declare(&mut self, name: &str, params: &[Kind], results: &[Kind]) -> FuncId {
        let mut vars = PrimaryMap::new();
        let params = params.iter().map(|&kind| vars.push(kind)).collect();
        let mut conts = PrimaryMap::new();
        let transfer = Transfer::Unreachable;
        let entry = conts.push(Continuation { params, statements: Vec::new(), transfer });
        let (name, site, results) = (name.into(), self.site(), results.to_vec());
        let id = FuncId::from_u32(self.program.functions.len() as u32);
        self.program.functions.insert(id, Function { name, site, entry, results, vars, conts });
        id
    }

    pub fn define(&mut self, id: FuncId, body: impl FnOnce(&mut Self, &[Var])) {
        let outer = (self.function, self.cont);
        self.function = id;
        let entry = self.current().entry;
        let params = self.enter(entry);
        body(self, &params);
        (self.function, self.cont) = outer;
    }

    pub fn cont(&mut self, params: &[Kind]) -> Cont {
        let function = self.current();
        let params = params.iter().map(|&kind| function.vars.push(kind)).collect();
        let transfer = Transfer::Unreachable;
        function.conts.push(Continuation { params, statements: Vec::new(), transfer })
    }

    pub fn enter(&mut self, cont: Cont) -> Vec<Var> {
        self.cont = cont;
        self.current().conts[cont].params.clone()
    }

    pub fn emit(&mut self, results: &[Kind], op: Op) -> Vec<Var> {
        let (site, cont) = (self.site(), self.cont);
        let function = self.current();
        let results: Vec<_> = results.iter().map(|&kind| function.vars.push(kind)).collect();
        function.conts[cont].statements.push(Statement { results: results.clone(), op, site });
        results
    }

    pub fn value(&mut self, kind: Kind, op: Op) -> Var {
        self.emit(&[kind], op)[0]
    }

    pub fn int(&mut self, value: i64) -> Var {
        self.value(Kind::Raw, Op::Constant(Constant::Raw(value)))
    }

    pub fn arithmetic(&mut self, op: Arithmetic, a: Var, b: Var) -> Var {
        self.value(Kind::Raw, Op::Primitive(Primitive::Int(op), vec![a, b]))
    }

    pub fn plus(&mut self, a: Var, step: i64) -> Var {
        let step = self.int(step);
        self.arithmetic(Arithmetic::Add, a, step)
    }

    /// Prints an integer, a real or a string.
    pub fn print(&mut self, var: Var) {
        let text = match self.current().vars[var] {
            Kind::Counted => var,
            kind => {
                let shape = self.int((kind == Kind::Real).into());
                self.value(Kind::Counted, Op::Runtime(Entry::Show, vec![shape, var]))
            }
        };
        self.emit(&[], Op::Runtime(Entry::PrintLine, vec![text]));
    }

    pub fn transfer(&mut self, transfer: Transfer) {
        let cont = self.cont;
        self.current().conts[cont].transfer = transfer;
    }

    pub fn ret(&mut self, results: &[Var]) {
        self.transfer(Transfer::Continue(Next::Return, results.to_vec()));
    }

    pub fn jump(&mut self, cont: Cont, args: &[Var]) {
        self.transfer(Transfer::Continue(Next::Local(cont), args.to_vec()));
    }

    pub fn invoke(&mut self, callee: Callee, args: &[Var], next: Next) {
        let site = self.site();
        self.transfer(Transfer::Call { callee, args: args.to_vec(), next, site });
    }

    pub fn call(&mut self, id: FuncId, args: &[Var]) -> Vec<Var> {
        let results = self.program.functions[&id].results.clone();
        let next = self.cont(&results);
        self.invoke(Callee::Known(id), args, Next::Local(next));
        self.enter(next)
    }

    /// Runs `then`, which must end in a transfer, if `a < bound`. Carries on otherwise.
    pub fn if_below(&mut self, a: Var, bound: i64, then: impl FnOnce(&mut Self)) {
        let operands = vec![a, self.int(bound)];
        let less = Op::Primitive(Primitive::CompareInt(Comparison::Less), operands);
        let on = self.value(Kind::Raw, less);
        self.if_case(on, Test::Value, 1, then);
    }

    pub fn if_case(&mut self, on: Var, test: Test, case: i64, then: impl FnOnce(&mut Self)) {
        let (yes, no) = (self.cont(&[]), self.cont(&[]));
        self.transfer(Transfer::Switch { on, test, cases: vec![(case, yes)], otherwise: Some(no) });
        self.enter(yes);
        then(self);
        self.enter(no);
    }
}
