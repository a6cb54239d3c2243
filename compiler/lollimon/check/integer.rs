//! Names that read as integers.

use super::Checked;
use crate::lollimon::syntax::ast::Name;
use crate::source::Diagnostic;

/// Integers have 63 bits, as they do in OCaml.
const LARGEST: i64 = i64::MAX >> 1;
const SMALLEST: i64 = i64::MIN >> 1;

/// Takes the forms that OCaml's `int_of_string` does: `-12`, `1_000`, `0xff`, `0o17` and `0b11`.
pub fn read(name: &Name) -> Option<Checked<i64>> {
    let (sign, unsigned) = name.text.split_at(usize::from(name.text.starts_with('-')));
    let (radix, digits) = match unsigned.split_at_checked(2) {
        Some(("0x" | "0X", digits)) => (16, digits),
        Some(("0o" | "0O", digits)) => (8, digits),
        Some(("0b" | "0B", digits)) => (2, digits),
        _ => (10, unsigned),
    };
    let is_digit = |character: char| character.is_digit(radix);
    if !digits.starts_with(is_digit) || !digits.chars().all(|it| it == '_' || is_digit(it)) {
        return None;
    }
    let value = i64::from_str_radix(&format!("{sign}{}", digits.replace('_', "")), radix);
    Some(value.ok().filter(|value| (SMALLEST..=LARGEST).contains(value)).ok_or_else(|| {
        let help = format!("integers run from {SMALLEST} to {LARGEST}");
        Diagnostic::error(name.span, "this integer is out of range").help(help).into()
    }))
}
