//! A first-order CPS with second-class continuations, after Kennedy's *Compiling with
//! Continuations, Continued*.
//!
//! Functions are closed: what a lambda captured comes first among its function's parameters, and
//! a closure is a partial application. A variable holds one scalar, is bound once, and is in
//! scope wherever its binding dominates. Tuples do not exist here: they are several variables.

use cll_abi::description::Description;
use cll_abi::entry::Entry;
use cll_abi::ids::{CodeId, IdVec, LinkId, Participant, Register, SiteId, TableId};
use cll_abi::network::Network;
use cranelift_entity::{PrimaryMap, entity_impl};
use indexmap::IndexMap;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FuncId(u32);
entity_impl!(FuncId, "f");

/// A local continuation.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Cont(u32);
entity_impl!(Cont, "k");

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Var(u32);
entity_impl!(Var, "v");

/// A place for one scalar of a `val`. It is set once, before `main` runs.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Slot(u32);
entity_impl!(Slot, "slot");

#[derive(Clone, Debug)]
pub struct Program {
    pub functions: IndexMap<FuncId, Function>,
    /// Takes and returns nothing.
    pub main: FuncId,
    pub slots: PrimaryMap<Slot, Kind>,
    pub callbacks: IdVec<CodeId, Callback>,
    /// By the code of a recipe: [a function](super::screen) that borrows its captures, and says
    /// whether it is worth running.
    pub screens: IndexMap<CodeId, FuncId>,
    pub description: Description,
}

/// A function that the runtime calls.
#[derive(Clone, Debug)]
pub enum Callback {
    /// The entry of a closure that the runtime builds, which captures all the parameters.
    Recipe(FuncId),
    /// Has one result, and takes its arguments from these registers.
    Formula(FuncId, Vec<Register>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Kind {
    Raw,
    Real,
    /// An object or an immediate constructor.
    Counted,
}

#[derive(Clone, Debug)]
pub struct Function {
    /// `Module.function`, for dumps and symbols. Names need not be unique.
    pub name: String,
    pub site: SiteId,
    /// Its parameters are the function's. Nothing jumps to it.
    pub entry: Cont,
    pub results: Vec<Kind>,
    pub vars: PrimaryMap<Var, Kind>,
    /// Those that the entry does not reach mean nothing.
    pub conts: PrimaryMap<Cont, Continuation>,
}

#[derive(Clone, Debug)]
pub struct Continuation {
    pub params: Vec<Var>,
    pub statements: Vec<Statement>,
    pub transfer: Transfer,
}

#[derive(Clone, Debug)]
pub struct Statement {
    pub results: Vec<Var>,
    pub op: Op,
    pub site: SiteId,
}

/// Fields are always listed in source order, and not [as they lie](Function::in_memory_order).
#[derive(Clone, Debug)]
pub enum Op {
    Constant(Constant),
    Primitive(Primitive, Vec<Var>),
    /// A call into the runtime, with an argument for each parameter, sites and shapes included.
    /// A call that never returns is followed by `Transfer::Unreachable`.
    Runtime(Entry, Vec<Var>),
    /// A new object with at least one field.
    Construct {
        tag: u16,
        fields: Vec<Var>,
    },
    /// Reads all the fields of an object that is known to have this tag.
    Fields {
        object: Var,
        tag: u16,
    },
    /// Pairs captured values with functions that all take them as their first parameters.
    Closure {
        entries: Vec<FuncId>,
        captures: Vec<Var>,
    },
    /// Whether a closure has this entry at this position, as 0 or 1.
    HasEntry {
        closure: Var,
        position: u8,
        entry: ClosureEntry,
    },
    /// Reads the captured values of a closure with this many entries. Until closures are laid
    /// out, it may do so only where `HasEntry` has held.
    Captures {
        closure: Var,
        entries: u8,
    },
    /// Adds a row to the running process's solution. The operands are those that the posting
    /// starts with, the site where the row was made, and its columns.
    Post {
        table: Table,
        posting: Posting,
        operands: Vec<Var>,
    },
    Load(Slot),
    /// Sets a slot, whose value becomes immortal.
    Store(Slot, Var),
    /// Offers `task (captures)`, which returns one object, to other workers. The result is the
    /// frame, a raw variable that only `Transfer::Join` may use. Forks nest: every path from
    /// here that does not fail reaches one such join, before any older fork's and any return.
    Fork {
        task: FuncId,
        captures: Vec<Var>,
    },
    /// A step in building a value from the outside in.
    Hole(HoleOp, Vec<Var>),

    /// Keeps a value alive until here. Counting removes it.
    Keep(Var),

    // The forms below appear only once references are counted.
    Retain(Var),
    Release(Var),
    /// Releases an object whose fields are in hand, passing its references to the kept ones.
    /// With a result, a raw token, the memory is held for reuse; the token is zero if the object
    /// lives on. A closure's entries count among its `raw_fields`.
    Dismantle {
        object: Var,
        raw_fields: u32,
        counted_fields: Vec<(Var, Fate)>,
    },
    /// `Construct` in a token's memory, which has the right size, or in new memory if it is zero.
    Reuse {
        token: Var,
        tag: u16,
        fields: Vec<Var>,
    },
    /// Frees a token's memory, unless it is zero.
    Discard {
        token: Var,
        fields: u32,
    },
}

/// A *hole* is the raw address of a place that waits for a counted scalar. Each is filled once.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum HoleOp {
    /// A hole on the stack, for the whole value.
    Anchor,
    /// Makes a hole of the field at this place in the memory of an object. The object has just
    /// been built, with an immediate there, and nothing reads it until the value is collected.
    Open { place: u32 },
    /// Takes a hole and what is to fill it.
    Fill,
    /// Adds one to a depth, and fails at one that no stack could hold. So a recursion that never
    /// ends still gets its error, and does not take all the memory there is.
    Deepen,
    /// The value at an anchor, once every hole in it is filled.
    Collect,
}

/// A function as an entry of closures with so many entries and captures.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ClosureEntry {
    pub function: FuncId,
    pub entries: u8,
    pub captures: usize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Table {
    pub link: LinkId,
    pub id: TableId,
}

impl Table {
    pub fn network(self, program: &Program) -> &Network {
        &program.description.links[self.link]
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Posting {
    Linear,
    /// Linear, and starts with whether the process ends here. The result is an immediate, or if
    /// the process does end, perhaps another for it to go on with.
    Last,
    /// Linear, and starts with the id and the address of a row that a claim has just spared.
    /// That row goes, and this one may take its place.
    InPlace,
    Persistent,
}

impl Posting {
    /// How many operands come before the columns.
    pub fn preamble(self) -> usize {
        match self {
            Self::Linear | Self::Persistent => 1,
            Self::Last => 2,
            Self::InPlace => 3,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fate {
    Kept,
    Dropped,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Constant {
    Raw(i64),
    Real(f64),
    /// A constructor without fields, as a counted scalar.
    Immediate(u16),
    /// An immortal string.
    String(String),
}

/// Truth values are the raw words 0 and 1.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Primitive {
    /// Fails on overflow and division by zero, at the statement's site.
    Int(Arithmetic),
    /// All but `Remainder`.
    Real(Arithmetic),
    NegateReal,
    CompareInt(Comparison),
    CompareReal(Comparison),
    IntToReal,
    SquareRoot,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Arithmetic {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Comparison {
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

#[derive(Clone, Debug)]
pub enum Transfer {
    Continue(Next, Vec<Var>),
    /// Passes the results to `next`. A call that continues with `Next::Return` takes no stack.
    Call {
        callee: Callee,
        args: Vec<Var>,
        next: Next,
        site: SiteId,
    },
    /// The targets take no parameters. Without `otherwise`, the cases cover every possible value.
    Switch {
        on: Var,
        test: Test,
        cases: Vec<(i64, Cont)>,
        otherwise: Option<Cont>,
    },
    /// Pops a fork's frame, which borrows `captures` until here. If another worker ran the task,
    /// `stolen` gets its result; if not, `local`, which has no parameters, does the work.
    Join {
        frame: Var,
        captures: Vec<Var>,
        stolen: Cont,
        local: Cont,
    },
    /// Takes the messages that a receiver would, if they are there and the process may go on with
    /// their reaction. It borrows whether the process ends here, and the receiver's row without
    /// its closure. `matched` gets the route's [findings](crate::solution::route::Route::findings),
    /// and then, if a premise is `spared`, that row's id and address for a post in its place.
    Claim {
        table: Table,
        spared: Option<Participant>,
        operands: Vec<Var>,
        matched: Cont,
        unmatched: Cont,
    },
    Unreachable,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Next {
    Return,
    Local(Cont),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Callee {
    Known(FuncId),
    Closure { closure: Var, entry: u8 },
}

/// What a switch looks at.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Test {
    /// A raw word.
    Value,
    /// The tag of a counted scalar.
    Tag { immediates: Tags, objects: Tags },
}

/// Which tags one sort of constructor can have in a datatype. With one, no tag needs reading.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tags {
    None,
    One(u16),
    Many,
}
