//! LolliMon's built-in constants. They are the first symbols of every program.

use super::Multiplicity;
use crate::ids::SymbolId;

macro_rules! builtins {
    ($($variant:ident $name:literal,)*) => {
        /// The constants that every program starts with.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub enum Builtin {
            $($variant,)*
        }

        impl Builtin {
            pub const ALL: &[Builtin] = &[$(Builtin::$variant,)*];

            pub fn name(self) -> &'static str {
                match self {
                    $(Builtin::$variant => $name,)*
                }
            }
        }
    };
}

builtins! {
    FormulaType "o",
    IntType "int",
    StringType "string",
    ListType "list",
    FunctionType "->",
    Nil "nil",
    Cons "::",
    Add "+",
    Subtract "-",
    Multiply "*",
    Top "top",
    One "one",
    Zero "zero",
    Tensor ",",
    With "&",
    Plus ";",
    LinearImplies "-o",
    AffineImplies "-@",
    Implies "=>",
    Bang "!",
    Affine "@",
    Monad "{}",
    Pi "pi",
    Sigma "sigma",
    Once "once",
    Equal "=",
    Is "is",
    Greater ">",
    Write "write",
    Newline "nl",
    WriteContext "write_ctx",
    WriteLinearContext "write_lctx",
    WritePredicate "write_pred",
}

impl Builtin {
    #[inline]
    pub const fn symbol(self) -> SymbolId {
        SymbolId(self as u32)
    }

    #[inline]
    pub fn of(symbol: SymbolId) -> Option<Self> {
        Self::ALL.get(symbol.0 as usize).copied()
    }

    /// What an implication makes of its left side, or a prefix of its operand.
    pub fn multiplicity(self) -> Option<Multiplicity> {
        match self {
            Self::Implies | Self::Bang => Some(Multiplicity::Unrestricted),
            Self::AffineImplies | Self::Affine => Some(Multiplicity::Affine),
            Self::LinearImplies => Some(Multiplicity::Linear),
            _ => None,
        }
    }

    pub fn implication(multiplicity: Multiplicity) -> Self {
        match multiplicity {
            Multiplicity::Unrestricted => Self::Implies,
            Multiplicity::Affine => Self::AffineImplies,
            Multiplicity::Linear => Self::LinearImplies,
        }
    }

    /// Whether an assumption of this multiplicity can pass it on to the connective's operands.
    /// `!(a, b)` gives no `a` without a `b`, but LolliMon defines `!(a ; b)` to be `!a ; !b`.
    #[inline]
    pub fn distributes(self, multiplicity: Multiplicity) -> bool {
        match self {
            Self::Tensor | Self::Sigma => multiplicity == Multiplicity::Linear,
            Self::Plus => multiplicity != Multiplicity::Affine,
            _ => true,
        }
    }

    /// Whether its first argument is an [`Atom::Site`](super::word::Atom::Site), for its errors.
    pub fn has_site(self) -> bool {
        matches!(self, Self::Is | Self::Greater)
    }

    /// Whether it is a goal that uses no assumption and has at most one proof.
    pub fn is_primitive(self) -> bool {
        use Builtin::*;
        matches!(self, One | Zero | Equal | Is | Greater | Write | Newline)
    }
}
