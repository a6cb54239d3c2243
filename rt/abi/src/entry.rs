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

            TooManyReferences = Impure too_many_references() -> Never;
            /// Only in a program that checks its heap.
            UseAfterFree = Impure use_after_free() -> Never;
            Overflow = Impure overflow(Site) -> Never;
            DivisionByZero = Impure division_by_zero(Site) -> Never;
            /// For a recursion that has become a loop.
            TooDeep = Impure too_deep(Site) -> Never;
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
            /// Given whether the running process ends here: whether it may go on with another.
            MayContinue = Impure may_continue(Raw) -> Raw;
            /// Given whether a row just posted has the key of one that this reaction took: if so, and
            /// it woke another process, this one may not go on.
            GiveWay = Impure give_way(Raw) -> Nothing;
            /// Takes a goal from a solution: handle, `GoalId`, the given registers.
            Take = Impure take(Raw, Raw, Row) -> Owned;
            /// Frees a solution, and fails if a linear molecule is left.
            Dissolve = Impure dissolve(Raw) -> Nothing;

            // For matchers. The first parameter is a `TableId` of the running process's solution.
            /// The table has no vacant row. Gives it one.
            Extend = Impure extend(Raw) -> Nothing;
            /// The table's rows are too many for its primary queues. Gives it more.
            Spread = Impure spread(Raw) -> Nothing;
            /// Builds the index for the plan's key at this position.
            BuildIndex = Impure build_index(Raw, Raw) -> Nothing;
            /// Removes a stored row, without releasing its columns.
            Forget = Impure forget(Raw, Raw) -> Nothing;
            /// Sends a stored row to the back of the line.
            Renew = Impure renew(Raw, Raw) -> Nothing;
            /// Stores a linear row that has no taker, and makes the reactions that keep it.
            Keep = Impure keep(Raw, Raw, Row) -> Nothing;
            /// Activates a linear row by the joins.
            Decline = Impure decline(Raw, Raw, Row) -> Nothing;
            /// Whether a persistent row is neither known nor promised. If so, a process must post
            /// it. Its objects must be parts of persistent rows, or immortal.
            Promise = Impure promise(Raw, Row) -> Raw;
            /// As `spawn`, but returns the process if the running one ends here, and it is next.
            React = Impure react(Raw, Owned) -> Owned;
            /// Adds a plain value to a hash.
            Hash = Pure hash(Shape, Raw, Borrowed) -> Raw;

            /// Calls the extern at this position. Returns its only result, or an object with several.
            CallExtern = Impure call_extern(Site, Raw, Row) -> Owned;
            /// Initialises the `val`s of an executable that C can call too.
            Initialise = Impure initialise() -> Nothing;

            /// The word at an address and an offset in bytes. It is not counted.
            Peek = Pure peek(Raw, Raw) -> Owned;
            Poke = Impure poke(Raw, Raw, Borrowed) -> Nothing;

            // LolliMon. A machine is the address of its `Registers`, and a term is a raw word.
            /// Runs the program's queries.
            LogicMain = Impure logic_main() -> Nothing;
            LogicMachine = Pure logic_machine() -> Raw;
            /// Machine, term, term: whether they unify.
            LogicUnify = Impure logic_unify(Raw, Raw, Raw) -> Raw;
            /// Machine, term, header: a structure with this header that the term unifies with, or
            /// zero. Its fields are new variables.
            LogicExpand = Impure logic_expand(Raw, Raw, Raw) -> Raw;
            /// Machine, term: its weak head normal form.
            LogicReduce = Impure logic_reduce(Raw, Raw) -> Raw;
            /// Machine, `TextId`: a new name.
            LogicName = Impure logic_name(Raw, Raw) -> Raw;
            /// Machine, term: its value as an operand of `is`.
            LogicEvaluate = Impure logic_evaluate(Site, Raw, Raw) -> Raw;
            /// Machine, term: its value as an operand of `>`.
            LogicInteger = Impure logic_integer(Site, Raw, Raw) -> Raw;
            /// Machine, term: its normal form, which must not be an unbound variable.
            LogicGoal = Impure logic_goal(Site, Raw, Raw) -> Raw;
            /// Machine, code, count, terms: on backtracking, calls the code with these arguments.
            LogicChoice = Impure logic_choice(Raw, Borrowed, Raw, Row) -> Nothing;
            /// Machine, atom, `Multiplicity`: for a shortcut, the first fact that may match, or zero.
            LogicPartner = Impure logic_partner(Raw, Raw, Raw) -> Raw;
            /// Machine: the next goal is under `once`.
            LogicOnce = Impure logic_once(Raw) -> Nothing;
            /// Machine, `Multiplicity`: the next goal is under `!` or `@`.
            LogicRestrict = Impure logic_restrict(Raw, Raw) -> Nothing;

            /// Whether two plain values are equal, as 0 or 1.
            Equal = Pure equal(Shape, Borrowed, Borrowed) -> Raw;
            /// The order of two plain values, as -1, 0 or 1.
            Compare = Pure compare(Shape, Borrowed, Borrowed) -> Raw;
            Show = Pure show(Shape, Borrowed) -> Owned;
            StringAppend = Pure string_append(Owned, Borrowed) -> Owned;

            Print = Impure print(Borrowed) -> Nothing;
            PrintLine = Impure print_line(Borrowed) -> Nothing;

            // The standard library's primitives. An error names the path and the cause.
            /// `string -> {1}`: prints to standard error.
            PrintError = Impure print_error(Borrowed) -> Nothing;
            /// `{option string}`: a line of standard input, without its ending.
            ReadLine = Impure read_line(Site) -> Owned;
            /// `{string}`: the rest of standard input.
            ReadAll = Impure read_all(Site) -> Owned;
            /// `{list string}`: without the program's name.
            Arguments = Impure arguments() -> Owned;
            /// `string -> {option string}`
            EnvironmentVariable = Impure environment_variable(Borrowed) -> Owned;
            /// `int -> {'a}`: a status outside 0 to 255 becomes 255.
            Exit = Impure exit(Raw) -> Never;
            /// `int -> {1}`: milliseconds.
            Sleep = Impure sleep(Raw) -> Nothing;
            /// `{int}`: nanoseconds since the program started.
            MonotonicClock = Impure monotonic_clock() -> Raw;
            /// `{int}`: nanoseconds since 1970.
            WallClock = Impure wall_clock() -> Raw;
            /// `{int}`: new at each call, and repeatable under `CLL_SEED`.
            RandomSeed = Impure random_seed() -> Raw;

            /// `string -> {result int string}`: opens a file for reading, and gives its handle.
            FileOpen = Impure file_open(Borrowed) -> Owned;
            /// `string -> {result int string}`: creates or empties a file, for writing.
            FileCreate = Impure file_create(Borrowed) -> Owned;
            /// `string -> {result int string}`: creates or opens a file, for writing at its end.
            FileAppend = Impure file_append(Borrowed) -> Owned;
            /// `int -> {result (option string) string}`
            FileReadLine = Impure file_read_line(Raw) -> Owned;
            /// `int -> {result string string}`: the rest of the file.
            FileReadAll = Impure file_read_all(Raw) -> Owned;
            /// `int -> string -> {result 1 string}`: buffered, so an error may come later.
            FileWrite = Impure file_write(Raw, Borrowed) -> Owned;
            /// `int -> {result 1 string}`
            FileFlush = Impure file_flush(Raw) -> Owned;
            /// `int -> {result 1 string}`: the file is closed even if flushing it fails.
            FileClose = Impure file_close(Raw) -> Owned;

            /// `string -> int`: the length in bytes.
            StringBytes = Pure string_bytes(Borrowed) -> Raw;
            /// `string -> int`: the length in characters.
            StringLength = Pure string_length(Borrowed) -> Raw;
            /// `string -> int -> int -> string`: characters from, and up to; both are clamped.
            StringSlice = Pure string_slice(Borrowed, Raw, Raw) -> Owned;
            /// `string -> string -> option int`: the character at which the second first occurs.
            StringFind = Pure string_find(Borrowed, Borrowed) -> Owned;
            /// `string -> string -> list string`: at the second; if it is empty, into characters.
            StringSplit = Pure string_split(Borrowed, Borrowed) -> Owned;
            /// `list string -> string -> string`: with the second between the parts.
            StringJoin = Pure string_join(Borrowed, Borrowed) -> Owned;
            /// `string -> list string`
            StringWords = Pure string_words(Borrowed) -> Owned;
            /// `string -> list string`
            StringLines = Pure string_lines(Borrowed) -> Owned;
            /// `string -> string`
            StringTrim = Pure string_trim(Borrowed) -> Owned;
            /// `string -> string`
            StringUpper = Pure string_upper(Borrowed) -> Owned;
            /// `string -> string`
            StringLower = Pure string_lower(Borrowed) -> Owned;
            /// `string -> string -> bool`: whether the first starts with the second.
            StringStartsWith = Pure string_starts_with(Borrowed, Borrowed) -> Raw;
            /// `string -> string -> bool`: whether the first ends with the second.
            StringEndsWith = Pure string_ends_with(Borrowed, Borrowed) -> Raw;
            /// `string -> string -> string -> string`: text, old, new. An empty old is not found.
            StringReplace = Pure string_replace(Borrowed, Borrowed, Borrowed) -> Owned;
            /// `string -> list int`
            StringToCodePoints = Pure string_to_code_points(Borrowed) -> Owned;
            /// `list int -> string`: a number that is no character becomes U+FFFD.
            StringFromCodePoints = Pure string_from_code_points(Borrowed) -> Owned;
            /// `string -> int -> string`: fails if the result cannot fit in memory.
            StringRepeat = Impure string_repeat(Site, Borrowed, Raw) -> Owned;

            /// `string -> option int`: decimal digits, perhaps after a sign.
            IntParse = Pure int_parse(Borrowed) -> Owned;
            /// `int -> int -> int`
            WrappingAdd = Pure wrapping_add(Raw, Raw) -> Raw;
            /// `int -> int -> int`
            WrappingMultiply = Pure wrapping_multiply(Raw, Raw) -> Raw;
            /// `int -> int -> int`
            BitAnd = Pure bit_and(Raw, Raw) -> Raw;
            /// `int -> int -> int`
            BitOr = Pure bit_or(Raw, Raw) -> Raw;
            /// `int -> int -> int`
            BitXor = Pure bit_xor(Raw, Raw) -> Raw;
            /// `int -> int -> int`: in each shift, a distance outside 0 to 63 shifts all bits out.
            ShiftLeft = Pure shift_left(Raw, Raw) -> Raw;
            /// `int -> int -> int`: fills with the sign.
            ShiftRight = Pure shift_right(Raw, Raw) -> Raw;
            /// `int -> int -> int`: fills with zeros.
            ShiftRightLogical = Pure shift_right_logical(Raw, Raw) -> Raw;

            /// `string -> option real`
            RealParse = Pure real_parse(Borrowed) -> Owned;
            /// `real -> int -> string`: with this many digits after the point.
            RealFormat = Pure real_format(Real, Raw) -> Owned;
            /// `real -> int`: this and the next three fail if the result is out of range.
            RealFloor = Impure real_floor(Site, Real) -> Raw;
            /// `real -> int`
            RealCeil = Impure real_ceil(Site, Real) -> Raw;
            /// `real -> int`: a half rounds away from zero.
            RealRound = Impure real_round(Site, Real) -> Raw;
            /// `real -> int`
            RealTruncate = Impure real_truncate(Site, Real) -> Raw;
            /// `real -> real -> real`
            RealPow = Pure real_pow(Real, Real) -> Real;
            /// `real -> real`
            RealExp = Pure real_exp(Real) -> Real;
            /// `real -> real`: the natural logarithm.
            RealLog = Pure real_log(Real) -> Real;
            /// `real -> real`
            RealSin = Pure real_sin(Real) -> Real;
            /// `real -> real`
            RealCos = Pure real_cos(Real) -> Real;
            /// `real -> real`
            RealTan = Pure real_tan(Real) -> Real;
            /// `real -> real -> real`: y, then x.
            RealAtan2 = Pure real_atan2(Real, Real) -> Real;

            /// `list 'a -> cell 'a`
            CellNew = Impure cell_new(Owned) -> Owned;
            /// `cell 'a -> list 'a -o list 'a`: gives what the cell had.
            CellSwap = Impure cell_swap(Borrowed, Owned) -> Owned;

            /// `int -> 'a -> array 'a`
            ArrayMake = Impure array_make(Site, Shape, Raw, Borrowed) -> Owned;
            /// `{array 'a}`: the one length for which `array_make` would have no element to go by.
            ArrayEmpty = Impure array_empty() -> Owned;
            /// `array 'a -> int`
            ArrayLength = Pure array_length(Borrowed) -> Raw;
            /// `array 'a -> int -> 'a`
            ArrayGet = Impure array_get(Site, Shape, Borrowed, Raw) -> Owned;
            /// `array 'a -> int -> 'a -> array 'a`: in place, unless the array has other references.
            ArraySet = Impure array_set(Site, Shape, Owned, Raw, Owned) -> Owned;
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
