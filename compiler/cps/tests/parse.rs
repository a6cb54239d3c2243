//! A compact text form of the IR, for writing tests.
//!
//! A name with a capital is a counted variable, one that starts with `real` is a real, and any
//! other is raw. Literals may be operands. `x = call f(a)` goes on in a new continuation, and
//! `tail f(a)` returns. `switch` takes `value`, `list` (an immediate 0 and an object 1) or `any`.

use std::collections::HashMap;

use cll_abi::entry::Entry;
use cll_abi::ids::{Register, SiteId};
use cranelift_entity::{EntityRef, PrimaryMap};

use crate::cps::ir::*;

const SITE: SiteId = SiteId(0);

pub fn parse(text: &str) -> Program {
    let spaced = text.replace([',', '[', ']', '(', ')'], " ");
    let lines = spaced.lines().map(|line| line.split("//").next().unwrap().split_whitespace());
    let lines: Vec<Vec<_>> = lines.map(Vec::from_iter).filter(|line| !line.is_empty()).collect();
    let names = lines.iter().filter(|line| line[0] == "fun").map(|line| line[1]);
    let ids: HashMap<_, _> = names.enumerate().map(|(at, name)| (name, FuncId::new(at))).collect();
    let mut program = Program {
        functions: Default::default(),
        main: ids["main"],
        slots: [Kind::Counted].into_iter().collect(),
        callbacks: Default::default(),
        screens: Default::default(),
        description: Default::default(),
    };
    for section in lines.chunk_by(|_, line| !["fun", "recipe", "formula"].contains(&line[0])) {
        let id = ids[section[0][1]];
        match section[0][0] {
            "fun" => drop(program.functions.insert(id, function(section, &ids))),
            "recipe" => drop(program.callbacks.push(Callback::Recipe(id))),
            _ => {
                let registers = (0..program.functions[&id].params().len() as u32).map(Register);
                program.callbacks.push(Callback::Formula(id, registers.collect()));
            }
        }
    }
    program
}

fn kind(name: &str) -> Kind {
    match name {
        _ if name.starts_with(char::is_uppercase) => Kind::Counted,
        _ if name.starts_with("real") => Kind::Real,
        _ => Kind::Raw,
    }
}

fn split<'a, 'b>(words: &'a [&'b str], at: &str) -> Option<(&'a [&'b str], &'a [&'b str])> {
    words.iter().position(|&word| word == at).map(|at| (&words[..at], &words[at + 1..]))
}

fn function(lines: &[Vec<&str>], ids: &HashMap<&str, FuncId>) -> Function {
    let (params, results) = split(&lines[0][2..], "->").unwrap_or((&lines[0][2..], &[]));
    let function = Function {
        name: lines[0][1].to_string(),
        site: SITE,
        entry: Cont::new(0),
        results: results.iter().map(|name| kind(name)).collect(),
        vars: PrimaryMap::new(),
        conts: PrimaryMap::new(),
    };
    let (vars, labels) = Default::default();
    let mut parser = Parser { function, ids, vars, labels, current: Cont::new(0) };
    parser.label("entry");
    parser.start(Cont::new(0), params);
    lines[1..].iter().for_each(|line| parser.line(line));
    parser.function
}

struct Parser<'a> {
    function: Function,
    ids: &'a HashMap<&'a str, FuncId>,
    vars: HashMap<&'a str, Var>,
    labels: HashMap<&'a str, Cont>,
    current: Cont,
}

impl<'a> Parser<'a> {
    fn fresh_cont(&mut self) -> Cont {
        self.function.conts.push(Continuation::bare(Vec::new(), Transfer::Unreachable))
    }

    fn label(&mut self, name: &'a str) -> Cont {
        let cont = self.labels.get(name).copied().unwrap_or_else(|| self.fresh_cont());
        *self.labels.entry(name).or_insert(cont)
    }

    /// A name that is bound again hides the earlier variable.
    fn bind(&mut self, names: &[&'a str]) -> Vec<Var> {
        let vars: Vec<_> = names.iter().map(|name| self.function.vars.push(kind(name))).collect();
        self.vars.extend(names.iter().copied().zip(vars.iter().copied()));
        vars
    }

    fn start(&mut self, cont: Cont, params: &[&'a str]) {
        self.current = cont;
        self.function.conts[cont].params = self.bind(params);
    }

    fn operand(&mut self, word: &str) -> Var {
        let (kind, constant) = if let Some(&var) = self.vars.get(word) {
            return var;
        } else if let Some(tag) = word.strip_prefix('#') {
            (Kind::Counted, Constant::Immediate(tag.parse().unwrap()))
        } else if word.starts_with('"') {
            (Kind::Counted, Constant::String(word.trim_matches('"').to_string()))
        } else if let Ok(value) = word.parse() {
            (Kind::Raw, Constant::Raw(value))
        } else {
            (Kind::Real, Constant::Real(word.parse().expect(word)))
        };
        let var = self.function.vars.push(kind);
        let statement = Statement::binding(var, Op::Constant(constant), SITE);
        self.function.conts[self.current].statements.push(statement);
        var
    }

    fn operands(&mut self, words: &[&str]) -> Vec<Var> {
        words.iter().map(|word| self.operand(word)).collect()
    }

    fn line(&mut self, line: &[&'a str]) {
        if let [name, params @ .., ":"] = line {
            let cont = self.label(name);
            return self.start(cont, params);
        }
        let (results, words) = split(line, "=").unwrap_or((&[], line));
        let transfer = match words {
            ["return", values @ ..] => Transfer::Continue(Next::Return, self.operands(values)),
            ["jump", target, args @ ..] => Transfer::jump(self.label(target), self.operands(args)),
            ["tail", call @ ..] => self.call(call, Next::Return),
            ["call", call @ ..] => {
                let next = self.fresh_cont();
                self.function.conts[self.current].transfer = self.call(call, Next::Local(next));
                return self.start(next, results);
            }
            ["switch", test, on, arms @ ..] => self.switch(test, on, arms),
            ["join", frame, stolen, local, captures @ ..] => Transfer::Join {
                frame: self.operand(frame),
                captures: self.operands(captures),
                stolen: self.label(stolen),
                local: self.label(local),
            },
            _ => {
                let op = self.op(words);
                let statement = Statement { results: self.bind(results), op, site: SITE };
                return self.function.conts[self.current].statements.push(statement);
            }
        };
        self.function.conts[self.current].transfer = transfer;
    }

    /// The callee is a function, or `Closure.entry`.
    fn call(&mut self, words: &[&str], next: Next) -> Transfer {
        let callee = match words[0].split_once('.') {
            Some((name, entry)) => {
                Callee::Closure { closure: self.operand(name), entry: entry.parse().unwrap() }
            }
            None => Callee::Known(self.ids[words[0]]),
        };
        Transfer::Call { callee, args: self.operands(&words[1..]), next, site: SITE }
    }

    fn switch(&mut self, test: &str, on: &str, arms: &[&'a str]) -> Transfer {
        let test = match test {
            "value" => Test::Value,
            "list" => Test::Tag { immediates: Tags::One(0), objects: Tags::One(1) },
            _ => Test::Tag { immediates: Tags::Many, objects: Tags::Many },
        };
        let (mut cases, mut otherwise) = (Vec::new(), None);
        for arm in arms.chunks(3) {
            match arm[0].parse() {
                Ok(value) => cases.push((value, self.label(arm[2]))),
                Err(_) => otherwise = Some(self.label(arm[2])),
            }
        }
        Transfer::Switch { on: self.operand(on), test, cases, otherwise }
    }

    fn op(&mut self, words: &[&str]) -> Op {
        let tag = |word: &str| word[1..].parse().unwrap();
        match words {
            ["construct", word, fields @ ..] => {
                Op::Construct { tag: tag(word), fields: self.operands(fields) }
            }
            ["fields", word, object] => Op::Fields { object: self.operand(object), tag: tag(word) },
            ["closure", entries, captures @ ..] => Op::Closure {
                entries: entries.split('|').map(|name| self.ids[name]).collect(),
                captures: self.operands(captures),
            },
            ["fork", task, captures @ ..] => {
                Op::Fork { task: self.ids[task], captures: self.operands(captures) }
            }
            ["load"] => Op::Load(Slot::new(0)),
            ["store", value] => Op::Store(Slot::new(0), self.operand(value)),
            [name, args @ ..] => match Entry::named(name) {
                Some(entry) => Op::Runtime(entry, self.operands(args)),
                None => Op::Primitive(primitive(name), self.operands(args)),
            },
            [] => panic!("an empty statement"),
        }
    }
}

fn primitive(name: &str) -> Primitive {
    match name {
        "+" => Primitive::Int(Arithmetic::Add),
        "-" => Primitive::Int(Arithmetic::Subtract),
        "*" => Primitive::Int(Arithmetic::Multiply),
        "/" => Primitive::Int(Arithmetic::Divide),
        "mod" => Primitive::Int(Arithmetic::Remainder),
        "<" => Primitive::CompareInt(Comparison::Less),
        "==" => Primitive::CompareInt(Comparison::Equal),
        "/." => Primitive::Real(Arithmetic::Divide),
        "<." => Primitive::CompareReal(Comparison::Less),
        "to_real" => Primitive::IntToReal,
        _ => panic!("no primitive is called {name}"),
    }
}
