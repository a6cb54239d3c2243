//! The C functions that compiled code calls.
//!
//! They are generated from the list in [`cll_abi::entry`]. Each one converts its arguments, calls
//! the Rust function of the same name, and converts the result, so a function that does not fit
//! its declared signature does not compile.
//!
//! An entry that is `unsafe` relies on the compiler to pass what that list says it passes.

mod arrays;
mod cells;
mod control;
mod convert;
mod files;
mod foreign;
mod links;
mod logic;
mod numbers;
mod plain;
mod start;
mod strings;
mod system;

use self::convert::{Argument, Outcome, Passing, passing};
use self::{
    arrays::*, cells::*, control::*, files::*, foreign::*, links::*, logic::*, numbers::*,
    plain::*, strings::*, system::*,
};
use crate::scheduler::Worker;

macro_rules! export_entries {
    ($(
        $(#[$doc:meta])*
        $entry:ident = $purity:ident $name:ident($($param:ident),*) -> $returns:ident;
    )*) => {
        $(export_entry!($name [$($param)*] [] $returns);)*
    };
}

macro_rules! export_entry {
    // Names the parameters one at a time: hygiene makes each `argument` a different variable.
    ($name:ident [$next:ident $($rest:ident)*] [$($named:tt)*] $returns:ident) => {
        export_entry!($name [$($rest)*] [$($named)* argument: $next,] $returns);
    };
    ($name:ident [] $named:tt Never) => {
        export_entry!(@define $name $named [!] |worker, result| result);
    };
    ($name:ident [] $named:tt $returns:ident) => {
        export_entry!(
            @define $name $named [<passing::$returns as Passing>::C]
            |worker, result| Outcome::<passing::$returns>::into_c(result, &worker.heap)
        );
    };
    (
        @define $name:ident [$($argument:ident: $param:ident,)*] [$($returns:tt)*]
        |$worker:ident, $result:ident| $convert:expr
    ) => {
        #[unsafe(export_name = concat!("cll_rt_", stringify!($name)))]
        #[allow(unused_unsafe, unused_variables, unreachable_code)]
        #[allow(clippy::diverging_sub_expression)]
        pub unsafe extern "C" fn $name(
            $worker: &'static Worker,
            $($argument: <passing::$param as Passing>::C,)*
        ) -> $($returns)* {
            // SAFETY: the compiler calls each entry as its signature and description say.
            let $result = unsafe {
                super::$name($worker, $(Argument::<passing::$param>::from_c($argument)),*)
            };
            $convert
        }
    };
}

pub mod exported {
    use super::{Argument, Outcome, Passing, Worker, passing};

    cll_abi::with_entries!(export_entries);
}
