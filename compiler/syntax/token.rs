//! The words and signs of the language.
//!
//! `test`, `primitive`, `opaque`, `keep`, `forall`, `exists`, `some`, `mu`, `procedure` and `call`
//! are not reserved. They are [`Kind::Lower`], and the parser knows them by where they stand.

use crate::source::Span;

#[derive(Clone, Copy, Debug)]
pub struct Token {
    pub kind: Kind,
    pub gap: Gap,
    pub span: Span,
}

/// What separates a token from the one before.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Gap {
    None,
    Space,
    Line,
    /// The token is in the first column, which guides recovery from an error.
    Margin,
}

macro_rules! kinds {
    (
        classes { $($(#[$doc:meta])* $class:ident)* }
        keywords { $($keyword:ident $word:literal)* }
        signs { $($sign:ident $spelling:literal)* }
    ) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Kind { $($(#[$doc])* $class,)* $($keyword,)* $($sign,)* }

        impl Kind {
            pub fn keyword(word: &str) -> Option<Kind> {
                match word { $($word => Some(Kind::$keyword),)* _ => None }
            }

            pub fn is_keyword(self) -> bool {
                matches!(self, $(Kind::$keyword)|*)
            }

            /// How a keyword or a sign is written.
            pub fn spelling(self) -> &'static str {
                match self {
                    $(Kind::$keyword => $word,)*
                    $(Kind::$sign => $spelling,)*
                    Kind::StringStart | Kind::StringEnd => "\"",
                    Kind::Insertion => "${",
                    _ => "",
                }
            }
        }

        /// A sign comes before any that is a prefix of it.
        pub const SIGNS: &[(&str, Kind)] = &[
            $(($spelling, Kind::$sign),)*
            ("→", Kind::Arrow), ("⊕", Kind::Plus), ("λ", Kind::Fn), ("π1", Kind::Pi1),
            ("π2", Kind::Pi2), ("∥", Kind::Par), ("⇔", Kind::Connect),
            // The Greek letter, which looks the same as the micro sign.
            ("\u{3BC}", Kind::Mu),
        ];
    };
}

kinds! {
    classes {
        Lower
        Upper
        /// `'a`.
        TypeVariable
        /// `?x`.
        Binding
        Underscore
        Number
        StringStart
        /// A literal piece of a string, with its escapes as they were written.
        Text
        /// `${`, which a `}` closes.
        Insertion
        StringEnd
        /// Something that the lexer has reported.
        Error
        EndOfFile
    }
    keywords {
        And "and" Atom "atom" Case "case" Datatype "datatype" Else "else" End "end" Fail "fail"
        False "false" Fn "fn" Fold "fold" For "for" Fun "fun" If "if" Import "import" In "in"
        Inl "inl" Inr "inr" Let "let" Link "link" Mod "mod" Not "not" Of "of" On "on" Or "or"
        Pack "pack" Pi1 "pi1" Pi2 "pi2" Priv "priv" Proc "proc" Pub "pub" Rec "rec"
        Rectype "rectype" Rule "rule" Select "select" Then "then" To "to" True "true" Type "type"
        Use "use" Val "val" When "when"
    }
    signs {
        LeftParen "(" RightParen ")" LeftBracket "[" RightBracket "]" LeftBrace "{" RightBrace "}"
        Comma "," Semicolon ";" FatArrow "=>" Equal "=" Cons "::" Colon ":" Dot "." Pipe "|>"
        Par "||" Connect "<=>" Tilde "~" Question "?"
        Bar "|" Arrow "->" Minus "-" Append "++" Plus "+" Star "*" Slash "/" NotEqual "<>"
        LessOrEqual "<=" Less "<" GreaterOrEqual ">=" Greater ">" Bang "!" Caret "^" Ampersand "&"
        Lolli "⊸" Tensor "⊗" Forall "∀" Exists "∃" Mu "µ"
    }
}

impl Kind {
    /// The token that must end what this one starts.
    pub fn closer(self) -> Option<Kind> {
        match self {
            Kind::LeftParen => Some(Kind::RightParen),
            Kind::LeftBracket => Some(Kind::RightBracket),
            Kind::LeftBrace | Kind::Insertion => Some(Kind::RightBrace),
            Kind::Case | Kind::Select => Some(Kind::End),
            Kind::Let | Kind::Priv | Kind::For | Kind::Use => Some(Kind::In),
            Kind::Link => Some(Kind::To),
            _ => None,
        }
    }

    pub fn opens_bracket(self) -> bool {
        self.closer().is_some_and(Kind::closes_bracket)
    }

    /// `case` and `select` count as brackets, which `end` closes.
    pub fn closes_bracket(self) -> bool {
        matches!(self, Kind::RightParen | Kind::RightBracket | Kind::RightBrace | Kind::End)
    }

    /// Whether this starts a form that has no closing token, and so reaches to the right.
    pub fn is_open_ended(self) -> bool {
        use Kind::*;
        matches!(self, Let | Priv | Fn | On | For | Use | Rec | Rule | If | Link)
    }
}
