//! The IR as text.
//!
//! ```text
//! fun f1 Main.length -> (raw)
//!   k0(v0: counted):
//!     switch tag v0 [0 => k1, 1 => k2]
//!   k1():
//!     v1: raw = 0
//!     return (v1)
//! ```

use std::fmt::{Display, Formatter, Result, from_fn};

use super::analysis::Flow;
use super::ir::{
    Callback, Callee, Constant, Fate, Function, HoleOp, Kind, Next, Op, Primitive, Program, Test,
    Transfer, Var,
};

/// Items with commas between them.
fn list(items: impl IntoIterator<Item = impl Display> + Clone) -> impl Display {
    from_fn(move |f| {
        items
            .clone()
            .into_iter()
            .enumerate()
            .try_for_each(|(index, item)| write!(f, "{}{item}", if index == 0 { "" } else { ", " }))
    })
}

impl Display for Program {
    fn fmt(&self, f: &mut Formatter) -> Result {
        writeln!(f, "main {}", self.main)?;
        for (slot, kind) in &self.slots {
            writeln!(f, "{slot}: {kind}")?;
        }
        for (code, callback) in self.callbacks.iter() {
            match callback {
                Callback::Recipe(id) => writeln!(f, "code{}: recipe {id}", code.0)?,
                Callback::Formula(id, registers) => {
                    let registers = registers.iter().map(|register| format!("r{}", register.0));
                    writeln!(f, "code{}: formula {id}({})", code.0, list(registers))?;
                }
            }
        }
        for (code, screen) in &self.screens {
            writeln!(f, "code{}: screened by {screen}", code.0)?;
        }
        self.functions.iter().try_for_each(|(id, function)| write!(f, "\nfun {id} {function}"))
    }
}

impl Display for Function {
    fn fmt(&self, f: &mut Formatter) -> Result {
        let binding = |var: &Var| format!("{var}: {}", self.vars[*var]);
        writeln!(f, "{} -> ({})", self.name, list(&self.results))?;
        for &cont in Flow::of(self).order() {
            let body = &self.conts[cont];
            writeln!(f, "  {cont}({}):", list(body.params.iter().map(binding)))?;
            for statement in &body.statements {
                let results = list(statement.results.iter().map(binding));
                let equals = if statement.results.is_empty() { "" } else { " = " };
                writeln!(f, "    {results}{equals}{}", statement.op)?;
            }
            writeln!(f, "    {}", body.transfer)?;
        }
        Ok(())
    }
}

impl Display for Kind {
    fn fmt(&self, f: &mut Formatter) -> Result {
        f.write_str(match self {
            Kind::Raw => "raw",
            Kind::Real => "real",
            Kind::Counted => "counted",
        })
    }
}

impl Display for Op {
    fn fmt(&self, f: &mut Formatter) -> Result {
        match self {
            Op::Constant(Constant::Raw(value)) => write!(f, "{value}"),
            Op::Constant(Constant::Real(value)) => write!(f, "{value:?}"),
            Op::Constant(Constant::Immediate(tag)) => write!(f, "#{tag}"),
            Op::Constant(Constant::String(text)) => write!(f, "{text:?}"),
            Op::Primitive(primitive, args) => write!(f, "{primitive}({})", list(args)),
            Op::Runtime(entry, args) => {
                write!(f, "runtime {}({})", entry.signature().name, list(args))
            }
            Op::Construct { tag, fields } => write!(f, "construct #{tag}({})", list(fields)),
            Op::Fields { object, tag } => write!(f, "fields #{tag} {object}"),
            Op::Closure { entries, captures } => {
                write!(f, "closure [{}]({})", list(entries), list(captures))
            }
            Op::HasEntry { closure, position, entry } => {
                write!(f, "has {closure} {position} {}", entry.function)
            }
            Op::Post { table, posting, operands } => {
                write!(f, "post {posting:?} {}({})", table.id.0, list(operands))
            }
            Op::Load(slot) => write!(f, "load {slot}"),
            Op::Store(slot, value) => write!(f, "store {slot} {value}"),
            Op::Fork { task, captures } => write!(f, "fork {task}({})", list(captures)),
            Op::Captures { closure, entries } => write!(f, "captures {closure} after {entries}"),
            Op::Hole(HoleOp::Anchor, _) => f.write_str("anchor"),
            Op::Hole(HoleOp::Open { place }, object) => {
                write!(f, "hole {place} in {}", list(object))
            }
            Op::Hole(HoleOp::Fill, operands) => write!(f, "fill {}", list(operands)),
            Op::Hole(HoleOp::Deepen, depth) => write!(f, "deepen {}", list(depth)),
            Op::Hole(HoleOp::Collect, anchor) => write!(f, "collect {}", list(anchor)),
            Op::Keep(var) => write!(f, "keep {var}"),
            Op::Retain(var) => write!(f, "retain {var}"),
            Op::Release(var) => write!(f, "release {var}"),
            Op::Dismantle { object, raw_fields, counted_fields } => {
                let fields = counted_fields.iter().map(|(field, fate)| match fate {
                    Fate::Kept => format!("keep {field}"),
                    Fate::Dropped => format!("drop {field}"),
                });
                write!(f, "dismantle {object} after {raw_fields} ({})", list(fields))
            }
            Op::Reuse { token, tag, fields } => write!(f, "reuse {token} #{tag}({})", list(fields)),
            Op::Discard { token, fields } => write!(f, "discard {token} of {fields}"),
        }
    }
}

impl Display for Primitive {
    fn fmt(&self, f: &mut Formatter) -> Result {
        match self {
            Primitive::Int(operator) => write!(f, "Int.{operator:?}"),
            Primitive::Real(operator) => write!(f, "Real.{operator:?}"),
            Primitive::CompareInt(comparison) => write!(f, "Int.{comparison:?}"),
            Primitive::CompareReal(comparison) => write!(f, "Real.{comparison:?}"),
            Primitive::NegateReal => f.write_str("Real.Negate"),
            Primitive::IntToReal => f.write_str("Int.ToReal"),
            Primitive::SquareRoot => f.write_str("Real.SquareRoot"),
        }
    }
}

impl Display for Transfer {
    fn fmt(&self, f: &mut Formatter) -> Result {
        match self {
            Transfer::Continue(Next::Return, values) => write!(f, "return ({})", list(values)),
            Transfer::Continue(Next::Local(target), args) => {
                write!(f, "jump {target}({})", list(args))
            }
            Transfer::Call { callee, args, next, .. } => {
                match callee {
                    Callee::Known(id) => write!(f, "call {id}")?,
                    Callee::Closure { closure, entry } => write!(f, "apply {closure} {entry}")?,
                }
                match next {
                    Next::Return => write!(f, "({}) => return", list(args)),
                    Next::Local(next) => write!(f, "({}) => {next}", list(args)),
                }
            }
            Transfer::Switch { on, test, cases, otherwise } => {
                let test = if *test == Test::Value { "" } else { "tag " };
                let cases = cases.iter().map(|(value, target)| format!("{value} => {target}"));
                let otherwise = otherwise.iter().map(|target| format!("_ => {target}"));
                write!(f, "switch {test}{on} [{}]", list(cases.chain(otherwise)))
            }
            Transfer::Join { frame, captures, stolen, local } => {
                write!(f, "join {frame}({}) stolen {stolen} local {local}", list(captures))
            }
            Transfer::Claim { table, operands, matched, unmatched, .. } => {
                write!(f, "claim {}({}) => {matched} else {unmatched}", table.id.0, list(operands))
            }
            Transfer::Unreachable => f.write_str("unreachable"),
        }
    }
}
