//! Terms and blocks. Whatever is owed is taken apart into integers, and those reach the result.

use super::{Generator, Owed, Type, Variable, with};

impl Generator<'_> {
    pub(super) fn main(&mut self, depth: u8) -> String {
        let body = self.block(&Type::Int, Vec::new(), depth);
        let link = self.link(Vec::new(), depth);
        format!("let {{a}} = {{ {body} }} in\nlet {{b}} = {link} in\nprintln \"${{a}} ${{b}}\"")
    }

    /// The inside of a block.
    pub(super) fn block(&mut self, ty: &Type, owed: Owed, depth: u8) -> String {
        let Some(less) = depth.checked_sub(1) else { return self.term(ty, owed, 1) };
        let (first, rest) = self.split(owed);
        let (text, bound) = match self.below(7) {
            0 => return self.term(ty, [first, rest].concat(), depth),
            1 => (self.print(first) + ";", Vec::new()),
            2 => {
                let x = self.linear(&Type::Int);
                (format!("let {{{}}} = {} in", x.name, self.link(first, less)), vec![x])
            }
            3 => {
                self.count("parallel let");
                let (x, f) = (self.linear(&Type::Int), Type::Arrow(Type::Int.into()));
                let (levels, f) = (self.below(3), self.term(&f, Vec::new(), less));
                (format!("let {{{}}} = spread {levels} {f} in", x.name), with(&first, &[&x]))
            }
            4 => {
                self.count("computation run twice");
                let [u, x, y] = [(); 3].map(|()| self.linear(&Type::Token));
                let body = self.block(&Type::Token, Vec::new(), less / 2);
                let (u, a, b) = (u.name, &x.name, &y.name);
                let text =
                    format!("let {u} = {{ {body} }} in let {{{a}}} = {u} in let {{{b}}} = {u} in");
                (text, with(&first, &[&x, &y]))
            }
            _ => {
                self.count("parallel let");
                let (left, right) = self.split(first);
                let [(x, a), (y, b)] = [left, right].map(|owed| {
                    let ty = self.ty(1);
                    let (x, body) = (self.linear(&ty), self.block(&ty, owed, less));
                    let text = format!("let {{{}}} = ({{ {body} }} : {{{ty}}}) in", x.name);
                    (x, text)
                });
                (format!("{a}\n{b}"), vec![x, y])
            }
        };
        format!("{text}\n{}", self.block(ty, [rest, bound].concat(), less))
    }

    pub(super) fn print(&mut self, owed: Owed) -> String {
        self.count("println");
        format!("println (show {})", self.term(&Type::Int, owed, 0))
    }

    pub(super) fn term(&mut self, ty: &Type, mut owed: Owed, depth: u8) -> String {
        let same = if owed.is_empty() { &self.shared } else { &owed };
        let same: Owed = same.iter().filter(|it| it.ty == *ty && owed.len() < 2).cloned().collect();
        if !same.is_empty() && !self.one_in(3) {
            return self.pick(&same).unwrap().used();
        }
        let Some(less) = depth.checked_sub(1) else {
            return self.digested(owed, |this, numbers| this.make(ty, numbers, 0));
        };
        match self.below(10) {
            1 | 2 if !owed.is_empty() => {
                let opened = owed.remove(self.below(owed.len()));
                self.open(&opened, ty, owed, less)
            }
            1..=3 if let Some(shared) = self.pick(&self.shared.clone()) => {
                self.open(&shared, ty, owed, less)
            }
            4 | 5 => {
                let (bound, (first, rest)) = (self.ty(2), self.split(owed));
                let (x, value) = (self.linear(&bound), self.term(&bound, first, less));
                let body = self.term(ty, with(&rest, &[&x]), less);
                if self.one_in(3) {
                    self.count("linear function");
                    format!("(apply (fn (^{} : {bound}) => {body}) {value})", x.name)
                } else {
                    format!("(let ^{} = ({value} : {bound}) in\n{body})", x.name)
                }
            }
            6 | 7 => {
                self.count("shared value");
                let bound = self.ty(2);
                let (u, value) = (self.unrestricted(&bound), self.term(&bound, Vec::new(), less));
                let body = self.sharing(&u, |this| this.term(ty, with(&owed, &[&u, &u]), less));
                format!("(let {} = ({value} : {bound}) in\n{body})", u.name)
            }
            8 => {
                let (test, yes) = (self.test(), self.term(ty, owed.clone(), less));
                format!("(if {test} then {yes} else {})", self.term(ty, owed, less))
            }
            9 => {
                self.count("local recursion");
                let (f, n, x) = (self.name("f"), self.unrestricted(&Type::Int), self.linear(ty));
                let step = self.sharing(&n, |this| this.term(ty, vec![x.clone(), n.clone()], less));
                let (n, last, start) = (n.name, x.used(), self.term(ty, owed, less));
                format!(
                    "(let fun {f} ({n} : int) (^{} : {ty}) : {ty} =\n\
                     if {n} = 0 then {last} else {f} ({n} - 1) {step} in {f} {} {start})",
                    x.name,
                    self.below(4)
                )
            }
            _ => self.make(ty, owed, less),
        }
    }

    /// Turns all that is owed into unrestricted integers, for `write` to use.
    fn digested(
        &mut self,
        mut owed: Owed,
        write: impl FnOnce(&mut Self, Owed) -> String,
    ) -> String {
        let Some(place) = owed.iter().position(|it| it.ty != Type::Int) else {
            return write(self, owed);
        };
        let n = self.unrestricted(&Type::Int);
        let opened = std::mem::replace(&mut owed[place], n.clone());
        let value = self.open(&opened, &Type::Int, Vec::new(), 0);
        format!(
            "(let {} = {value} in {})",
            n.name,
            self.sharing(&n, |this| this.digested(owed, write))
        )
    }

    pub(super) fn number(&mut self) -> String {
        let numbers: Owed = self.shared.iter().filter(|it| it.ty == Type::Int).cloned().collect();
        match self.pick(&numbers) {
            Some(number) if !self.one_in(3) => number.name,
            _ => self.below(10).to_string(),
        }
    }

    pub(super) fn test(&mut self) -> String {
        let (a, b, c) = (self.number(), self.number(), self.number());
        let relation = self.word(&["<", "=", "<>", ">=", "<=", ">"]);
        match self.below(5) {
            0 | 1 => format!("{a} {relation} {b}"),
            2 => format!("{a} mod 2 = 0 or not {b} {relation} {c}"),
            3 => format!("{a} < 5 and {b} {relation} {c}"),
            _ => format!("({a}, [{b}]) {relation} ({c}, [{a}])"),
        }
    }

    /// The introduction forms.
    fn make(&mut self, ty: &Type, owed: Owed, depth: u8) -> String {
        match ty {
            Type::Int if depth == 0 && owed.iter().all(|it| it.ty == Type::Int) => {
                let first = self.number();
                owed.iter().fold(first, |sum, next| format!("(mix {sum} {})", next.name))
            }
            Type::Int => {
                let (a, b) = self.two(ty, ty, owed, depth);
                match self.below(24) {
                    0..8 => format!("({a} + {b})"),
                    8..14 => format!("({a} - {b})"),
                    14..19 => format!("({a} * {b} mod 1009)"),
                    19..23 => format!("({a} / 4 + -{b} mod 8)"),
                    _ => format!("({a} / {b})"),
                }
            }
            Type::String => format!("(\"s\" ++ show {})", self.term(&Type::Int, owed, depth)),
            Type::Token => format!("(Tok {})", self.term(&Type::Int, owed, depth)),
            Type::Pair(a, b) => {
                let (a, b) = self.two(a, b, owed, depth);
                format!("({a}, {b})")
            }
            Type::Sum(a, _) if self.one_in(2) => {
                format!("(inl {} : {ty})", self.term(a, owed, depth))
            }
            Type::Sum(_, b) => format!("(inr {} : {ty})", self.term(b, owed, depth)),
            Type::With(a, b) => {
                self.count("lazy pair");
                format!("({} & {})", self.term(a, owed.clone(), depth), self.term(b, owed, depth))
            }
            Type::Lolli(a, b) => {
                self.count(if owed.is_empty() { "linear function" } else { "closure" });
                let x = self.linear(a);
                format!("(fn (^{} : {a}) => {})", x.name, self.term(b, with(&owed, &[&x]), depth))
            }
            Type::Arrow(result) => {
                self.count("closure");
                let n = self.unrestricted(&Type::Int);
                let body = self.sharing(&n, |this| this.term(result, with(&owed, &[&n]), depth));
                format!("(fn ({} : int) => {body})", n.name)
            }
            Type::Bang(inner) => self
                .digested(owed, |this, numbers| format!("(!{})", this.term(inner, numbers, depth))),
            Type::List(_) if owed.is_empty() && self.one_in(4) => format!("([] : {ty})"),
            Type::Tree(_) if owed.is_empty() && self.one_in(4) => format!("(Tip : {ty})"),
            Type::List(element) if self.one_in(3) => {
                let (head, tail) = self.two(element, ty, owed, depth);
                format!("({head} :: {tail})")
            }
            Type::List(element) => format!("([{}])", self.term(element, owed, depth)),
            Type::Tree(element) => {
                self.count("datatype");
                if !self.one_in(3) {
                    return format!("(Leaf {})", self.term(element, owed, depth));
                }
                let (left, right) = self.two(ty, ty, owed, depth);
                format!("(Node ({left}, {}, {right}))", self.number())
            }
        }
    }

    fn two(&mut self, a: &Type, b: &Type, owed: Owed, depth: u8) -> (String, String) {
        let (left, right) = self.split(owed);
        (self.term(a, left, depth), self.term(b, right, depth))
    }

    /// The elimination forms: a term of type `ty` that starts by taking `opened` apart.
    fn open(&mut self, opened: &Variable, ty: &Type, owed: Owed, depth: u8) -> String {
        let it = opened.used();
        let part = |this: &mut Self, ty: &Type| Variable {
            is_linear: opened.is_linear,
            ..this.linear(ty)
        };
        let then = |this: &mut Self, parts: &[&Variable]| this.term(ty, with(&owed, parts), depth);
        let bind = |this: &mut Self, result: &Type, value: String| {
            let x = this.linear(result);
            format!("(let ^{} = {value} in {})", x.name, then(this, &[&x]))
        };
        match &opened.ty {
            Type::Int | Type::Token => {
                let n = self.unrestricted(&Type::Int);
                let pattern = if opened.ty == Type::Token { "Tok " } else { "" };
                format!(
                    "(let {pattern}{} = {it} in {})",
                    n.name,
                    self.sharing(&n, |this| then(this, &[&n]))
                )
            }
            Type::String => bind(self, &Type::Int, format!("(if {it} < \"s4\" then 1 else 2)")),
            Type::Pair(a, b) => {
                let (x, y) = (part(self, a), part(self, b));
                format!("(let ({}, {}) = {it} in {})", x.name, y.name, then(self, &[&x, &y]))
            }
            Type::Sum(a, b) => {
                self.count("case");
                let (x, y) = (part(self, a), part(self, b));
                let (left, right) = (then(self, &[&x]), then(self, &[&y]));
                format!("(case {it} of | inl {} => {left} | inr {} => {right} end)", x.name, y.name)
            }
            Type::With(a, _) if self.one_in(2) => bind(self, a, format!("pi1 {it}")),
            Type::With(_, b) => bind(self, b, format!("pi2 {it}")),
            Type::Lolli(a, b) => {
                let argument = self.term(a, Vec::new(), depth);
                bind(self, b, format!("{it} {argument}"))
            }
            Type::Arrow(result) => {
                let argument = self.number();
                bind(self, result, format!("{it} {argument}"))
            }
            Type::Bang(inner) => {
                let u = self.unrestricted(inner);
                format!(
                    "(let !{} = {it} in {})",
                    u.name,
                    self.sharing(&u, |this| then(this, &[&u]))
                )
            }
            Type::List(element) if self.one_in(3) => {
                self.count("nested patterns");
                let (x, y, rest) =
                    (part(self, element), part(self, element), part(self, &opened.ty));
                let (test, a, b, c) = (self.test(), &x.name, &y.name, &rest.name);
                let arms = [&[&x, &y][..], &[], &[&x, &rest]].map(|parts| then(self, parts));
                let [two, none, many] = arms;
                format!(
                    "(case {it} of\n| [{a}, {b}] when {test} => {two}\n\
                     | [] => {none}\n| {a} :: {c} => {many} end)"
                )
            }
            Type::Tree(element) if self.one_in(3) => {
                self.count("nested patterns");
                let (x, right, other) =
                    (part(self, element), part(self, &opened.ty), part(self, &opened.ty));
                let (n, a, b, c) =
                    (self.unrestricted(&Type::Int), &x.name, &right.name, &other.name);
                let arms = [&[&x, &n, &right][..], &[&x], &[&other]].map(|parts| then(self, parts));
                let ([node, leaf, rest], n) = (arms, &n.name);
                format!(
                    "(case {it} of\n| Node (Leaf {a}, {n}, {b}) => {node}\n\
                     | Leaf {a} => {leaf}\n| {c} => {rest} end)"
                )
            }
            Type::List(element) | Type::Tree(element) => {
                let f = self.term(&Type::Lolli(element.clone(), Type::Int.into()), Vec::new(), 0);
                let value = match (&opened.ty, self.one_in(2)) {
                    (Type::List(_), false) => format!("total {f} 0 {it}"),
                    (Type::List(_), true) => format!("bag (map {f} {it})"),
                    (_, false) => format!("weigh {f} {it}"),
                    (_, true) => format!("weigh {f} (mirror {it})"),
                };
                bind(self, &Type::Int, value)
            }
        }
    }
}
