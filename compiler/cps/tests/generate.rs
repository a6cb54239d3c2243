//! Seeded random programs that are well typed and terminate, as text.
//!
//! A function calls earlier ones freely, and itself or the next only with less fuel.

use std::fmt::Write;

#[derive(Clone, Copy, PartialEq)]
enum Type {
    Int,
    List,
    /// `#0`, `#1(Tree, Int, Tree)`, `#2(List, Closure)` or `#3`.
    Tree,
    /// Entry 0 maps an integer to an integer, and entry 1 gives a list.
    Closure,
}

const TYPES: [Type; 4] = [Type::Int, Type::List, Type::Tree, Type::Closure];

type Scope = Vec<(String, Type)>;

/// Where a block's values go.
#[derive(Clone)]
struct Exit {
    label: Option<String>,
    types: Vec<Type>,
}

struct Generator {
    state: u64,
    names: usize,
    text: String,
    /// Helper functions, which follow the others.
    helpers: String,
    /// Parameters after the fuel, and results.
    signatures: Vec<(Vec<Type>, Vec<Type>)>,
    current: usize,
    /// How many more calls the current function may contain.
    calls: usize,
    /// Whether `less` is in scope: a fuel below the function's own.
    may_recurse: bool,
}

macro_rules! emit {
    ($generator:expr, $($line:tt)*) => {{
        let line = format!($($line)*);
        writeln!($generator.text, "{line}").unwrap();
    }};
}

pub fn program(seed: u64) -> String {
    let (text, helpers, signatures) = Default::default();
    let (state, may_recurse) = (seed, false);
    let mut it =
        Generator { state, names: 0, text, helpers, signatures, current: 0, calls: 0, may_recurse };
    let count = 2 + it.below(4);
    for index in 0..count {
        let shares_results = index > 0 && it.below(2) == 0;
        let results = if shares_results { it.signatures[index - 1].1.clone() } else { it.types(2) };
        let params = it.types(4);
        it.signatures.push((params, results));
    }
    (0..count).for_each(|index| it.function(index));

    (it.current, it.calls, it.may_recurse) = (count, 4, false);
    emit!(it, "fun main");
    let mut scope = Scope::new();
    let tree = it.value(Type::Tree, &mut scope);
    emit!(it, "store {tree}");
    for _ in 0..3 {
        it.build(&mut scope);
        let callee = count - 1 - it.below(2);
        for result in it.call(callee, "3", &mut scope) {
            emit!(it, "print {result}");
        }
    }
    it.block(scope, 2, &Exit { label: None, types: Vec::new() });
    it.text + &it.helpers
}

fn placeholders(types: &[Type]) -> String {
    types.iter().map(|&it| if it == Type::Int { "r " } else { "R " }).collect()
}

impl Generator {
    /// SplitMix64.
    fn below(&mut self, bound: usize) -> usize {
        self.state = self.state.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mixed = (self.state ^ self.state >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        (mixed ^ mixed >> 31) as usize % bound
    }

    fn types(&mut self, most: usize) -> Vec<Type> {
        (0..=self.below(most)).map(|_| TYPES[self.below(4)]).collect()
    }

    fn name(&mut self, prefix: &str) -> String {
        self.names += 1;
        format!("{prefix}{}", self.names)
    }

    fn bind(&mut self, types: &[Type], scope: &mut Scope) -> Vec<String> {
        let prefix = |it: Type| if it == Type::Int { "v" } else { "V" };
        let names: Vec<_> = types.iter().map(|&it| self.name(prefix(it))).collect();
        scope.extend(names.iter().cloned().zip(types.iter().copied()));
        names
    }

    fn define(&mut self, ty: Type, op: &str, scope: &mut Scope) -> String {
        let name = self.bind(&[ty], scope).remove(0);
        emit!(self, "{name} = {op}");
        name
    }

    fn value(&mut self, ty: Type, scope: &mut Scope) -> String {
        let known: Vec<_> = scope.iter().filter(|it| it.1 == ty).collect();
        if !known.is_empty() && self.below(6) > 0 {
            return known[self.below(known.len()).max(self.below(known.len()))].0.clone();
        }
        let op = match (ty, self.below(4)) {
            (Type::Int, small) => return small.to_string(),
            (Type::List | Type::Tree, 0) => return "#0".to_string(),
            (Type::Tree, 1) => return "#3".to_string(),
            _ => self.allocation(ty, scope),
        };
        self.define(ty, &op, scope)
    }

    fn values(&mut self, types: &[Type], scope: &mut Scope) -> String {
        types.iter().map(|&ty| self.value(ty, scope) + " ").collect()
    }

    fn allocation(&mut self, ty: Type, scope: &mut Scope) -> String {
        use Type::{Closure, Int, List, Tree};
        match ty {
            List => format!("construct #1 {}", self.values(&[Int, List], scope)),
            Tree if self.below(3) == 0 => {
                format!("construct #2 {}", self.values(&[List, Closure], scope))
            }
            Tree => format!("construct #1 {}", self.values(&[Tree, Int, Tree], scope)),
            _ => {
                let (names, types) = self.captures(scope);
                let first = self.helper(&types, &[Int], Int);
                format!("closure {first}|{} {names}", self.helper(&types, &[], List))
            }
        }
    }

    fn captures(&mut self, scope: &Scope) -> (String, Vec<Type>) {
        let count = self.below(3).min(scope.len());
        let chosen = (0..count).map(|_| &scope[self.below(scope.len())]);
        chosen.map(|(name, ty)| (format!("{name} "), *ty)).unzip()
    }

    /// A small function that calls only closures, which are older than its own.
    fn helper(&mut self, captures: &[Type], params: &[Type], result: Type) -> String {
        let outer = (std::mem::take(&mut self.text), std::mem::take(&mut self.calls));
        let (name, mut scope) = (self.name("h"), Scope::new());
        let params = self.bind(&[captures, params].concat(), &mut scope).join(" ");
        emit!(self, "fun {name} {params} -> {}", placeholders(&[result]));
        if scope.iter().any(|it| it.1 == Type::Closure) {
            self.apply(&mut scope);
        }
        let depth = usize::from(self.below(4) == 0);
        self.finish(scope, depth, &Exit { label: None, types: vec![result] });
        self.helpers += &std::mem::replace(&mut self.text, outer.0);
        self.calls = outer.1;
        name
    }

    fn function(&mut self, index: usize) {
        let (params, results) = self.signatures[index].clone();
        let mut scope = Scope::new();
        let params = self.bind(&params, &mut scope).join(" ");
        emit!(self, "fun f{index} fuel {params} -> {}", placeholders(&results));
        emit!(self, "empty = < fuel 1\nswitch value empty 0 => more _ => base\nbase :");
        let exit = Exit { label: None, types: results };
        (self.current, self.calls, self.may_recurse) = (index, 0, false);
        let depth = self.below(2);
        self.finish(scope.clone(), depth, &exit);
        emit!(self, "more :\nless = - fuel 1");
        (self.calls, self.may_recurse) = (4, true);
        let depth = 1 + self.below(4);
        self.block(scope, depth, &exit);
    }

    fn callee(&mut self) -> Option<(usize, &'static str)> {
        self.calls = self.calls.checked_sub(1)?;
        let (reach, fuel) = if self.may_recurse { (2, "less") } else { (0, "2") };
        let end = self.signatures.len().min(self.current + reach);
        Some((self.below(end).max(self.below(end)), fuel))
    }

    fn call(&mut self, callee: usize, fuel: &str, scope: &mut Scope) -> Vec<String> {
        let (params, results) = self.signatures[callee].clone();
        let args = self.values(&params, scope);
        let results = self.bind(&results, scope);
        emit!(self, "{} = call f{callee} {fuel} {args}", results.join(" "));
        results
    }

    fn apply(&mut self, scope: &mut Scope) {
        let (closure, arg) = (self.value(Type::Closure, scope), self.value(Type::Int, scope));
        match self.below(2) {
            0 => self.define(Type::Int, &format!("call {closure}.0 {arg}"), scope),
            _ => self.define(Type::List, &format!("call {closure}.1"), scope),
        };
    }

    fn build(&mut self, scope: &mut Scope) {
        let ty = TYPES[1 + self.below(3)];
        let op = self.allocation(ty, scope);
        self.define(ty, &op, scope);
    }

    fn block(&mut self, mut scope: Scope, depth: usize, exit: &Exit) {
        for _ in 0..self.below(4) {
            self.statement(&mut scope, depth);
        }
        self.finish(scope, depth, exit);
    }

    fn statement(&mut self, scope: &mut Scope, depth: usize) {
        match self.below(14) {
            0 | 1 => {
                let operator = ["+", "-", "*", "+", "<", "==", "-", "/"][self.below(8)];
                let args = self.values(&[Type::Int, Type::Int], scope);
                self.define(Type::Int, &format!("{operator} {args}"), scope);
            }
            2 | 3 => self.build(scope),
            4 => {
                let ty = TYPES[self.below(4)];
                let value = self.value(ty, scope);
                emit!(self, "{} {value}", ["print", "spawn"][self.below(2)]);
            }
            5 => self.apply(scope),
            6 if self.current < self.signatures.len() => {
                drop(self.define(Type::Tree, "load", scope))
            }
            7 | 8 if depth > 0 => {
                let (label, types) = (self.name("k"), self.types(2));
                let exit = Exit { label: Some(label.clone()), types };
                self.finish(scope.clone(), depth, &exit);
                emit!(self, "{label} {} :", self.bind(&exit.types, scope).join(" "));
            }
            9 if depth > 0 => self.fork(scope, depth - 1),
            10 if depth > 0 => self.walk(scope, depth - 1),
            _ => {
                if let Some((callee, fuel)) = self.callee() {
                    self.call(callee, fuel, scope);
                }
            }
        }
    }

    fn fork(&mut self, scope: &mut Scope, depth: usize) {
        let (captures, types) = self.captures(scope);
        let task = self.helper(&types, &[], Type::List);
        let [frame, stolen, local] = ["frame", "k", "k"].map(|prefix| self.name(prefix));
        emit!(self, "{frame} = fork {task} {captures}");
        (0..2).for_each(|_| self.statement(scope, depth));
        emit!(self, "join {frame} {stolen} {local} {captures}\n{local} :");
        emit!(self, "Local = call {task} {captures}\njump {stolen} Local");
        emit!(self, "{stolen} {} :", self.bind(&[Type::List], scope)[0]);
    }

    /// A loop over a list that carries other values along.
    fn walk(&mut self, scope: &mut Scope, depth: usize) {
        let [header, step, next, done] = ["k"; 4].map(|prefix| self.name(prefix));
        let (list, types) = (self.value(Type::List, scope), self.types(2));
        emit!(self, "jump {header} {list} {}", self.values(&types, scope));
        let cursor = self.bind(&[Type::List], scope).remove(0);
        emit!(self, "{header} {cursor} {} :", self.bind(&types, scope).join(" "));
        emit!(self, "switch list {cursor} 0 => {done} 1 => {step}\n{step} :");
        let mut inner = scope.clone();
        let fields = self.bind(&[Type::Int, Type::List], &mut inner);
        emit!(self, "{} = fields #1 {cursor}", fields.join(" "));
        let calls = std::mem::take(&mut self.calls);
        self.block(inner, depth.min(1), &Exit { label: Some(next.clone()), types: types.clone() });
        self.calls = calls;
        let carried = self.bind(&types, &mut Scope::new()).join(" ");
        emit!(self, "{next} {carried} :\njump {header} {} {carried}\n{done} :", fields[1]);
    }

    fn finish(&mut self, mut scope: Scope, depth: usize, exit: &Exit) {
        use Type::{Closure, Int, List, Tree};
        if depth == 0 {
            return self.leave(scope, exit);
        }
        let ty = TYPES[self.below(3)];
        let (test, arms): (_, &[(&str, &[Type])]) = match (ty, self.below(2)) {
            (Int, _) => ("value", &[("0", &[]), ("_", &[])]),
            (List, 0) => ("list", &[("0", &[]), ("1", &[Int, List])]),
            (List, _) => ("list", &[("1", &[Int, List]), ("_", &[])]),
            (_, 0) => ("any", &[("1", &[Tree, Int, Tree]), ("_", &[])]),
            _ => ("any", &[("1", &[Tree, Int, Tree]), ("2", &[List, Closure]), ("_", &[])]),
        };
        let on = self.value(ty, &mut scope);
        let labels: Vec<_> = arms.iter().map(|_| self.name("k")).collect();
        let cases = arms.iter().zip(&labels).map(|(arm, label)| format!("{} => {label} ", arm.0));
        emit!(self, "switch {test} {on} {}", cases.collect::<String>());
        for ((tag, types), label) in arms.iter().zip(labels) {
            emit!(self, "{label} :");
            let mut scope = scope.clone();
            if !types.is_empty() {
                emit!(self, "{} = fields #{tag} {on}", self.bind(types, &mut scope).join(" "));
            }
            let depth = self.below(depth + 1).min(depth - 1);
            self.block(scope, depth, exit);
        }
    }

    /// Returns the result of a recursive call inside objects, which tend to hold the newest values.
    fn wrap_recursion(&mut self, ty: Type, mut scope: Scope) {
        self.calls -= 1;
        let mut result = self.call(self.current, "less", &mut scope).remove(0);
        for _ in 0..=self.below(2) {
            let op = self.allocation(ty, &mut scope);
            result = self.define(ty, &op, &mut scope);
        }
        emit!(self, "return {result}");
    }

    fn leave(&mut self, mut scope: Scope, exit: &Exit) {
        if self.below(150) == 0 {
            return emit!(self, "fail 0 \"message\"");
        }
        if let (None, &[ty @ (Type::List | Type::Tree)]) = (&exit.label, &exit.types[..])
            && self.may_recurse
            && self.calls > 0
            && self.below(3) > 0
        {
            return self.wrap_recursion(ty, scope);
        }
        if exit.label.is_none()
            && let Some((callee, fuel)) = self.callee()
            && self.signatures[callee].1 == exit.types
        {
            let args = self.values(&self.signatures[callee].0.clone(), &mut scope);
            return emit!(self, "tail f{callee} {fuel} {args}");
        }
        let values = self.values(&exit.types, &mut scope);
        match &exit.label {
            Some(label) => emit!(self, "jump {label} {values}"),
            None => emit!(self, "return {values}"),
        }
    }
}
