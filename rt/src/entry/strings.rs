//! Strings. Positions count characters, which are Unicode scalar values.

use cll_abi::ids::SiteId;

use super::convert::List;
use crate::fatal::has_room_for;
use crate::scheduler::Worker;
use crate::value::Value;

pub unsafe fn string_append(worker: &Worker, left: Value, right: &str) -> Value {
    // SAFETY: the caller gives up a string.
    unsafe { worker.heap.extend(left, right) }
}

pub fn string_bytes(_: &Worker, text: &str) -> usize {
    text.len()
}

pub fn string_length(_: &Worker, text: &str) -> usize {
    text.chars().count()
}

pub fn string_slice<'a>(_: &Worker, text: &'a str, from: i64, to: i64) -> &'a str {
    let (from, to) = (from.max(0), to.max(0));
    let rest = skip(text, from);
    &rest[..rest.len() - skip(rest, to - from).len()]
}

/// What is left after some characters.
fn skip(text: &str, characters: i64) -> &str {
    let mut rest = text.chars();
    if characters > 0 {
        rest.nth(characters as usize - 1);
    }
    rest.as_str()
}

pub fn string_find(_: &Worker, text: &str, part: &str) -> Option<i64> {
    text.find(part).map(|offset| text[..offset].chars().count() as i64)
}

pub fn string_split<'a>(_: &Worker, text: &'a str, separator: &str) -> Vec<&'a str> {
    match separator {
        "" => text.split_inclusive(|_| true).collect(),
        _ => text.split(separator).collect(),
    }
}

pub fn string_join(worker: &Worker, parts: List<&str>, separator: &str) -> Value {
    let pieces: Vec<_> = parts.flat_map(|part| [separator, part]).skip(1).collect();
    worker.heap.concatenate(&pieces)
}

pub fn string_words<'a>(_: &Worker, text: &'a str) -> Vec<&'a str> {
    text.split_whitespace().collect()
}

pub fn string_lines<'a>(_: &Worker, text: &'a str) -> Vec<&'a str> {
    text.lines().collect()
}

pub fn string_trim<'a>(_: &Worker, text: &'a str) -> &'a str {
    text.trim()
}

pub fn string_upper(_: &Worker, text: &str) -> String {
    text.to_uppercase()
}

pub fn string_lower(_: &Worker, text: &str) -> String {
    text.to_lowercase()
}

pub fn string_starts_with(_: &Worker, text: &str, prefix: &str) -> bool {
    text.starts_with(prefix)
}

pub fn string_ends_with(_: &Worker, text: &str, suffix: &str) -> bool {
    text.ends_with(suffix)
}

pub fn string_replace(_: &Worker, text: &str, old: &str, new: &str) -> String {
    if old.is_empty() { text.to_owned() } else { text.replace(old, new) }
}

pub fn string_to_code_points(_: &Worker, text: &str) -> Vec<i64> {
    text.chars().map(|character| u32::from(character).into()).collect()
}

pub fn string_from_code_points(_: &Worker, points: List<i64>) -> String {
    let character = |point| u32::try_from(point).ok().and_then(char::from_u32);
    points.map(|point| character(point).unwrap_or(char::REPLACEMENT_CHARACTER)).collect()
}

pub fn string_repeat(worker: &'static Worker, site: SiteId, text: &str, times: i64) -> String {
    let bytes = text.len().saturating_mul(times.max(0) as usize);
    if !has_room_for(bytes.max(1)) {
        worker.fail_at(site, &format!("out of memory for {times} copies of a string"));
    }
    let mut repeated = String::with_capacity(bytes);
    while repeated.len() < bytes {
        repeated.push_str(text);
    }
    repeated
}
