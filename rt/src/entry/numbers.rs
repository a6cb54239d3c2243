//! What `int` and `real` offer beyond the operators.

use cll_abi::ids::SiteId;

use crate::scheduler::Worker;

/// No double has a digit other than zero beyond this place.
const MAX_DIGITS: i64 = 1074;

pub fn int_parse(_: &Worker, text: &str) -> Option<i64> {
    text.parse().ok()
}

pub fn wrapping_add(_: &Worker, left: i64, right: i64) -> i64 {
    left.wrapping_add(right)
}

pub fn wrapping_multiply(_: &Worker, left: i64, right: i64) -> i64 {
    left.wrapping_mul(right)
}

pub fn bit_and(_: &Worker, left: i64, right: i64) -> i64 {
    left & right
}

pub fn bit_or(_: &Worker, left: i64, right: i64) -> i64 {
    left | right
}

pub fn bit_xor(_: &Worker, left: i64, right: i64) -> i64 {
    left ^ right
}

pub fn shift_left(_: &Worker, bits: i64, distance: i64) -> i64 {
    bits.unbounded_shl(distance.try_into().unwrap_or(u32::MAX))
}

pub fn shift_right(_: &Worker, bits: i64, distance: i64) -> i64 {
    bits.unbounded_shr(distance.try_into().unwrap_or(u32::MAX))
}

pub fn shift_right_logical(_: &Worker, bits: i64, distance: i64) -> u64 {
    bits.cast_unsigned().unbounded_shr(distance.try_into().unwrap_or(u32::MAX))
}

pub fn real_parse(_: &Worker, text: &str) -> Option<f64> {
    text.parse().ok()
}

pub fn real_format(_: &Worker, real: f64, digits: i64) -> String {
    if real.is_nan() {
        return "nan".to_owned();
    }
    format!("{real:.*}", digits.clamp(0, MAX_DIGITS) as usize)
}

pub fn real_floor(worker: &'static Worker, site: SiteId, real: f64) -> i64 {
    to_int(worker, site, real.floor())
}

pub fn real_ceil(worker: &'static Worker, site: SiteId, real: f64) -> i64 {
    to_int(worker, site, real.ceil())
}

pub fn real_round(worker: &'static Worker, site: SiteId, real: f64) -> i64 {
    to_int(worker, site, real.round())
}

pub fn real_truncate(worker: &'static Worker, site: SiteId, real: f64) -> i64 {
    to_int(worker, site, real.trunc())
}

fn to_int(worker: &'static Worker, site: SiteId, whole: f64) -> i64 {
    const LOWEST: f64 = i64::MIN as f64;
    if !(LOWEST..-LOWEST).contains(&whole) {
        worker.fail_at(site, &format!("integer overflow: {whole:?} is not in the range of int"));
    }
    whole as i64
}

pub fn real_pow(_: &Worker, base: f64, exponent: f64) -> f64 {
    base.powf(exponent)
}

pub fn real_exp(_: &Worker, real: f64) -> f64 {
    real.exp()
}

pub fn real_log(_: &Worker, real: f64) -> f64 {
    real.ln()
}

pub fn real_sin(_: &Worker, angle: f64) -> f64 {
    angle.sin()
}

pub fn real_cos(_: &Worker, angle: f64) -> f64 {
    angle.cos()
}

pub fn real_tan(_: &Worker, angle: f64) -> f64 {
    angle.tan()
}

pub fn real_atan2(_: &Worker, y: f64, x: f64) -> f64 {
    y.atan2(x)
}
