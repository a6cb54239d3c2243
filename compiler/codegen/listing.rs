//! Cranelift's dumps, with the program's own names and positions in place of numbers.

use cll_abi::ids::SiteId;
use cranelift_codegen::ir::{
    ExternalName, FuncRef, Function, GlobalValue, GlobalValueData, UserExternalNameRef,
};

use super::symbols::{Routine, Symbols};
use crate::cps::ir::Program;

pub fn clif(program: &Program, symbols: &Symbols, routine: Routine, function: &Function) -> String {
    let mut listing = heading(program, symbols, routine);
    let mut last_site = None;
    for line in function.display().to_string().lines() {
        let (site, line) = split_site(line);
        let mut notes: Vec<String> = line
            .split(|c: char| !c.is_alphanumeric())
            .filter_map(|word| symbol_name(symbols, function, word))
            .map(String::from)
            .collect();
        if let Some(site) = site
            && last_site.replace(site) != Some(site)
        {
            notes.push(program.description.position(site));
        }
        let is_indented = site.is_some() || line.starts_with(' ');
        listing += if is_indented { "    " } else { "" };
        listing += line.trim();
        if !notes.is_empty() {
            listing += &format!("  ; {}", notes.join(", "));
        }
        listing.push('\n');
    }
    listing
}

pub fn assembly(
    program: &Program,
    symbols: &Symbols,
    routine: Routine,
    function: &Function,
    text: &str,
) -> String {
    let mut listing = heading(program, symbols, routine);
    for line in text.lines().filter(|line| !line.trim_start().starts_with("unwind ")) {
        listing += &name_reference(symbols, function, line).unwrap_or_else(|| line.into());
        listing.push('\n');
    }
    listing
}

fn heading(program: &Program, symbols: &Symbols, routine: Routine) -> String {
    let name = &symbols.routine(routine).name;
    match routine.function().map(|id| program.functions[&id].site) {
        Some(site) => format!("; {name} at {}\n", program.description.position(site)),
        None => format!("; {name}\n"),
    }
}

/// Takes `@002a` from the start of a line.
fn split_site(line: &str) -> (Option<SiteId>, &str) {
    let split = || {
        let (site, rest) = line.strip_prefix('@')?.split_once(' ')?;
        Some((Some(SiteId(u32::from_str_radix(site, 16).ok()?)), rest))
    };
    split().unwrap_or((None, line))
}

/// The symbol that a word such as `fn3` or `gv0` stands for.
fn symbol_name<'s>(symbols: &'s Symbols, function: &Function, word: &str) -> Option<&'s str> {
    let number = |prefix| word.strip_prefix(prefix)?.parse().ok();
    let name = if let Some(callee) = number("fn") {
        &function.dfg.ext_funcs.get(FuncRef::from_u32(callee))?.name
    } else {
        match function.global_values.get(GlobalValue::from_u32(number("gv")?))? {
            GlobalValueData::Symbol { name, .. } => name,
            _ => return None,
        }
    };
    let &ExternalName::User(reference) = name else { return None };
    Some(symbols.name(&function.params.user_named_funcs()[reference]))
}

/// Puts the symbol's name in place of `userextname3` or `User(userextname3)`.
fn name_reference(symbols: &Symbols, function: &Function, line: &str) -> Option<String> {
    let (before, rest) = line.split_once("userextname")?;
    let after = rest.trim_start_matches(|c: char| c.is_ascii_digit());
    let reference = UserExternalNameRef::from_u32(rest[..rest.len() - after.len()].parse().ok()?);
    let name = symbols.name(function.params.user_named_funcs().get(reference)?);
    let unwrapped = before.strip_suffix("User(").zip(after.strip_prefix(')'));
    let (before, after) = unwrapped.unwrap_or((before, after));
    Some(format!("{before}{name}{after}"))
}
