//! Figures 9 to 11: reduction of terms, monadic terms and expressions. A stack of frames stands
//! for the rules that reduce a part in place.

use super::solution::Solution;
use super::value::{Code, Env, Value};
use super::{Machine, Stop, Unknown};
use crate::core::{Expr, ExprKind, Form, GlobalId, Pattern, PatternKind, Side};

#[derive(Clone, Hash)]
pub struct Process<'p> {
    pub control: Control<'p>,
    pub stack: Vec<Frame<'p>>,
}

#[derive(Clone, Hash)]
pub enum Control<'p> {
    Evaluate(Code<'p, Expr>, Env<'p>),
    Return(Value<'p>),
    Print(String),
    Fail,
    Link(Code<'p, Expr>, Env<'p>, Box<Solution<'p>>),
}

#[derive(Clone, Hash)]
pub enum Frame<'p> {
    /// A term, and the values of its first few operands.
    Operands(Code<'p, Expr>, Env<'p>, Vec<Value<'p>>),
    ApplyTo(Value<'p>),
    Run,
}

/// The parts that are evaluated, from left to right, before the term itself reduces.
fn operands(term: &Expr) -> &[Expr] {
    match &term.kind {
        ExprKind::Form(Form::With | Form::Block, _) => &[],
        ExprKind::Form(Form::If, parts) => &parts[..1],
        // →APP1, →APP2, →LAPP1, →LAPP2, →∀, →π1, →π2; ↦!, ↦⊗1, ↦⊗2, ↦⊕1, ↦⊕2, ↦FOLD, ↦∃
        ExprKind::Form(_, parts) | ExprKind::Match(parts, _) => parts,
        // ↪LET1, and with `Form::Run`, ↪LET2
        ExprKind::Let(_, value, _) => std::slice::from_ref(value),
        _ => &[],
    }
}

fn evaluate<'p>(term: &'p Expr, env: Env<'p>) -> Control<'p> {
    Control::Evaluate(Code(term), env)
}

/// →⟨⟩π1, →⟨⟩π2
pub fn project<'p>(side: Side, pair: &Value<'p>) -> Control<'p> {
    let Value::Closure(Code(Expr { kind: ExprKind::Form(Form::With, sides), .. }), env) = pair
    else {
        unreachable!("only `&` is projected")
    };
    evaluate(&sides[usize::from(side == Side::Right)], env.clone())
}

/// ↪LETRED's `{E}`, and →-{} of figure 19.
fn run<'p>(computation: &Value<'p>) -> Control<'p> {
    match computation {
        Value::Print(text) => Control::Print(text.clone()),
        Value::Closure(Code(Expr { kind: ExprKind::Form(Form::Block, body), .. }), env) => {
            evaluate(&body[0], env.clone())
        }
        _ => unreachable!("only a computation is run"),
    }
}

impl<'p> Machine<'p> {
    /// Reduces a process until it has its value or comes to an effect or a link.
    pub(super) fn advance(&self, process: Process<'p>) -> Result<Process<'p>, Unknown> {
        let Process { mut control, mut stack } = process;
        loop {
            self.spend()?;
            let next = match control {
                Control::Evaluate(term, env) => self.operand(term.0, env, Vec::new(), &mut stack),
                Control::Return(value) => match stack.pop() {
                    Some(Frame::Operands(term, env, mut done)) => {
                        done.push(value);
                        self.operand(term.0, env, done, &mut stack)
                    }
                    Some(Frame::ApplyTo(argument)) => self.apply(&value, argument),
                    Some(Frame::Run) => Ok(run(&value)),
                    None => return Ok(Process { control: Control::Return(value), stack }),
                },
                control => return Ok(Process { control, stack }),
            };
            control = match next {
                Ok(control) => control,
                Err(Stop::Fails) => Control::Fail,
                Err(Stop::Unknown(why)) => return Err(why),
            };
        }
    }

    /// The value of a term, which has no effect but failure.
    pub(super) fn value(&self, control: Control<'p>) -> Result<Value<'p>, Stop> {
        match self.advance(Process { control, stack: Vec::new() })?.control {
            Control::Return(value) => Ok(value),
            Control::Fail => Err(Stop::Fails),
            _ => unreachable!("a term has no effects"),
        }
    }

    fn operand(
        &self,
        term: &'p Expr,
        env: Env<'p>,
        done: Vec<Value<'p>>,
        stack: &mut Vec<Frame<'p>>,
    ) -> Result<Control<'p>, Stop> {
        let Some(next) = operands(term).get(done.len()) else {
            return self.reduce(term, env, done);
        };
        stack.push(Frame::Operands(Code(term), env.clone(), done));
        Ok(evaluate(next, env))
    }

    fn reduce(
        &self,
        term: &'p Expr,
        env: Env<'p>,
        values: Vec<Value<'p>>,
    ) -> Result<Control<'p>, Stop> {
        Ok(match &term.kind {
            ExprKind::Var(var, _) => match env.get(var) {
                // ↦µ
                Value::Defined(all, body, outer) => evaluate(body.0, outer.define(all.0)),
                value => Control::Return(value.clone()),
            },
            ExprKind::Lambda(..) | ExprKind::Form(Form::With | Form::Block, _) => {
                Control::Return(Value::Closure(Code(term), env))
            }
            ExprKind::Form(Form::If, parts) => {
                evaluate(&parts[if values[0].is_true() { 1 } else { 2 }], env)
            }
            ExprKind::Form(form, _) => self.form(form, values)?,
            // ↪LETRED
            ExprKind::Let(pattern, _, body) => {
                evaluate(body, self.matched(pattern, &values[0], env)?.expect("a total pattern"))
            }
            ExprKind::Match(_, arms) => {
                for arm in arms {
                    let Some(env) = self.all_matched(&arm.patterns, &values, env.clone())? else {
                        continue;
                    };
                    let guard = arm.guard.as_ref().map(|it| self.value(evaluate(it, env.clone())));
                    if guard.transpose()?.is_none_or(|holds| holds.is_true()) {
                        return Ok(evaluate(&arm.body, env));
                    }
                }
                unreachable!("the arms cover every value")
            }
            ExprKind::Define(definitions, body) => evaluate(body, env.define(definitions)),
            ExprKind::Priv(name, body) => evaluate(body, env.bind(name, self.fresh_name())),
            ExprKind::Link(process, _) => {
                let solution =
                    self.solution_of(evaluate(process, env.clone()), &process.ty, &env)?;
                Control::Link(Code(term), env, Box::new(solution))
            }
            ExprKind::Error => unreachable!("the program has no errors"),
        })
    }

    pub(super) fn form(&self, form: &Form, values: Vec<Value<'p>>) -> Result<Control<'p>, Stop> {
        Ok(match form {
            Form::Apply | Form::Instantiate => self.apply(&values[0], values[1].clone())?,
            Form::Project(side) => project(*side, &values[0]),
            Form::Run => run(&values[0]),
            Form::Global(id, _) => self.global(*id),
            Form::Fail => Control::Fail,
            Form::Guarded | Form::Linear => Control::Return(values[0].clone()),
            Form::Operator(operator) => Control::Return(self.operate(*operator, &values)?),
            Form::List => Control::Return(self.list(values)),
            _ => Control::Return(Value::data(form.clone(), values)),
        })
    }

    pub(super) fn global(&self, id: GlobalId) -> Control<'p> {
        match &self.program.globals[id].body {
            Some(body) => evaluate(body, Env::default()),
            None => Control::Return(Value::Primitive(id)),
        }
    }

    /// →λAPP, →λ̂LAPP, →ΛAPP
    pub(super) fn apply(
        &self,
        function: &Value<'p>,
        argument: Value<'p>,
    ) -> Result<Control<'p>, Stop> {
        match function {
            Value::Closure(Code(Expr { kind: ExprKind::Lambda(param, body), .. }), env) => {
                Ok(evaluate(body, env.bind(param, argument)))
            }
            Value::Primitive(id) => Ok(Control::Return(self.primitive(*id, &argument)?)),
            _ => unreachable!("only a function is applied"),
        }
    }

    /// Figure 8, for patterns that may also fail to match.
    fn matched(
        &self,
        pattern: &'p Pattern,
        value: &Value<'p>,
        env: Env<'p>,
    ) -> Result<Option<Env<'p>>, Stop> {
        match (&pattern.kind, value) {
            (PatternKind::Wildcard, _) => Ok(Some(env)),
            (PatternKind::Bind(var), _) => Ok(Some(env.bind(var, value.clone()))),
            (PatternKind::Equal(index), _) => {
                let index = self.value(evaluate(index, env.clone()))?;
                Ok(self.order(&index, value).is_eq().then_some(env))
            }
            (PatternKind::Form(Form::List, patterns), _) => {
                self.all_matched(patterns, &self.elements(value), env)
            }
            (PatternKind::Form(wanted, patterns), Value::Data(form, parts))
                if wanted == form || matches!(wanted, Form::Bang(_) | Form::Pack(_)) =>
            {
                self.all_matched(patterns, parts, env)
            }
            (PatternKind::Form(..), _) => Ok(None),
        }
    }

    fn all_matched(
        &self,
        patterns: &'p [Pattern],
        values: &[Value<'p>],
        env: Env<'p>,
    ) -> Result<Option<Env<'p>>, Stop> {
        let start = (patterns.len() == values.len()).then_some(env);
        patterns.iter().zip(values).try_fold(start, |env, (pattern, value)| {
            env.map_or(Ok(None), |env| self.matched(pattern, value, env))
        })
    }
}
