//! The runtime's entry points. Each is a C function named `cll_rt_<name>` whose first argument
//! is the worker's [`Context`](crate::layout::Context).

/// How one argument is passed. All but `Real` travel in integer registers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Param {
    /// A raw word.
    Raw,
    Real,
    /// One scalar of any kind (a real as its bits), which the caller still owns afterwards.
    Borrowed,
    /// One scalar of any kind, which the runtime takes over.
    Owned,
    /// The `SiteId` of the call. A `primitive` declaration leaves it out.
    Site,
    /// The `ShapeId` of a `primitive`'s type variable, boxed unless it is one scalar. The
    /// declaration leaves it out.
    Shape,
    /// The address of an array with all the remaining arguments, which the runtime takes over.
    Row,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Returns {
    Nothing,
    Raw,
    Real,
    /// One scalar of any kind (a real as its bits), which the caller then owns.
    Owned,
    Never,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Purity {
    /// The call may be dropped if its result is not used.
    Pure,
    /// It acts, or may fail.
    Impure,
}

#[derive(Clone, Copy, Debug)]
pub struct Signature {
    pub name: &'static str,
    pub params: &'static [Param],
    pub returns: Returns,
    pub purity: Purity,
}

/// Passes the list of entry points to a macro. The runtime uses it to check its own signatures.
#[macro_export]
macro_rules! with_entries {
    ($receiver:ident) => {
        $receiver! {
            /// The stack pointer is below the limit: the stack is full, or the scheduler calls.
            Poll = Impure poll(Site) -> Nothing;
            /// The free list for this many fields is empty. Makes it non-empty.
            Refill = Impure refill(Raw) -> Nothing;
            /// An object with a count of one: tag, fields, counted fields.
            AllocateLarge = Impure allocate_large(Raw, Raw, Raw) -> Owned;
            /// Gives up a reference to an object whose count is one or negative.
            Release = Impure release(Owned) -> Nothing;
            /// Makes the value of a `val` immortal.
            Immortalise = Impure immortalise(Borrowed) -> Nothing;
            /// Takes a popped fork frame that the runtime touched. Returns the task's result,
            /// or zero if the caller is to do the work itself.
            Join = Impure join(Raw) -> Owned;

            Overflow = Impure overflow(Site) -> Never;
            DivisionByZero = Impure division_by_zero(Site) -> Never;
            /// `fail`, with its message.
            Fail = Impure fail(Site, Borrowed) -> Never;

            FreshName = Impure fresh_name() -> Raw;
            /// Starts a solution for a `LinkId` with one process, a closure, and returns a
            /// handle to it once it is quiescent.
            Link = Impure link(Raw, Owned) -> Raw;
            /// Adds a linear row to the running process's solution: `TableId`, where it was made.
            Post = Impure post(Raw, Raw, Row) -> Nothing;
            PostPersistent = Impure post_persistent(Raw, Raw, Row) -> Nothing;
            /// Adds a process, a closure, to the running process's solution.
            Spawn = Impure spawn(Owned) -> Nothing;
            /// Takes a goal from a solution: handle, `GoalId`, the given registers.
            Take = Impure take(Raw, Raw, Row) -> Owned;
            /// Frees a solution, and fails if a linear molecule is left.
            Dissolve = Impure dissolve(Raw) -> Nothing;

            /// Whether two plain values are equal, as 0 or 1.
            Equal = Pure equal(Shape, Borrowed, Borrowed) -> Raw;
            /// The order of two plain values, as -1, 0 or 1.
            Compare = Pure compare(Shape, Borrowed, Borrowed) -> Raw;
            Show = Pure show(Shape, Borrowed) -> Owned;
            StringAppend = Pure string_append(Borrowed, Borrowed) -> Owned;

            Print = Impure print(Borrowed) -> Nothing;
            PrintLine = Impure print_line(Borrowed) -> Nothing;
        }
    };
}

macro_rules! define_entries {
    ($(
        $(#[$doc:meta])*
        $entry:ident = $purity:ident $name:ident($($param:ident),*) -> $returns:ident;
    )*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
        pub enum Entry {
            $($(#[$doc])* $entry,)*
        }

        impl Entry {
            pub const ALL: &[Self] = &[$(Self::$entry),*];

            pub const fn signature(self) -> Signature {
                match self {
                    $(Self::$entry => Signature {
                        name: stringify!($name),
                        params: &[$(Param::$param),*],
                        returns: Returns::$returns,
                        purity: Purity::$purity,
                    },)*
                }
            }
        }
    };
}

with_entries!(define_entries);

impl Entry {
    pub fn named(name: &str) -> Option<Self> {
        Self::ALL.iter().copied().find(|entry| entry.signature().name == name)
    }

    pub fn symbol(self) -> String {
        format!("cll_rt_{}", self.signature().name)
    }
}
