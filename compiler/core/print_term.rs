//! The text of `--emit core` and `check --types`.

use std::fmt::Write;

use super::{
    Definition, Expr, ExprKind, Form, Pattern, PatternKind, Printer, Program, Quantity, Role,
    SideWords, Ty, TyKind, Usage, Var,
};
use crate::source::Origin;

impl Program {
    /// The definitions of the user's modules.
    pub fn core_text(&self) -> String {
        let printer = Printer::new(self, self.root);
        let mut writer = Writer { printer: &printer, text: String::new(), depth: 0 };
        for global in self.globals.values() {
            if let Some(body) = &global.body
                && self.modules[global.heading.module].origin == Origin::User
            {
                writer.put(&format!(
                    "{}\n{} =",
                    printer.signature(global),
                    printer.name(&global.heading)
                ));
                writer.indented(body);
                writer.put("\n\n");
            }
        }
        writer.text
    }

    /// The type of each value of the root module, and the process type of each recursive `proc`.
    pub fn types_text(&self) -> String {
        let printer = Printer::new(self, self.root);
        let mut text = String::new();
        for global in self.globals.values() {
            if global.heading.module != self.root || global.role == Role::Test {
                continue;
            }
            let _ = writeln!(text, "{}", printer.signature(global));
            global.ty.walk(&mut |part| {
                if let TyKind::Named(named) = part.kind()
                    && let info = &self.types[named.id]
                    && info.heading.span == global.heading.span
                    && matches!(info.definition, Definition::Recursive(_))
                    && let Some(body) = self.unfold(part)
                {
                    let _ =
                        writeln!(text, "  rectype {} = {}", printer.ty(part), printer.ty(&body));
                }
                true
            });
        }
        text
    }
}

struct Writer<'a> {
    printer: &'a Printer<'a>,
    text: String,
    depth: usize,
}

impl Writer<'_> {
    fn put(&mut self, text: &str) {
        self.text.push_str(text);
    }

    fn new_line(&mut self) {
        const DEEPEST: usize = 40;
        self.put("\n");
        self.put(&"  ".repeat(self.depth.min(DEEPEST)));
    }

    fn indented(&mut self, expr: &Expr) {
        self.depth += 1;
        self.new_line();
        self.expr(expr);
        self.depth -= 1;
    }

    fn instance(&mut self, name: &str, args: &[Ty]) {
        self.put(name);
        if !args.is_empty() {
            let args: Vec<String> = args.iter().map(|arg| self.printer.ty(arg)).collect();
            self.put(&format!("<{}>", args.join(", ")));
        }
    }

    fn separated<T>(&mut self, items: &[T], mut write: impl FnMut(&mut Self, &T)) {
        for (position, item) in items.iter().enumerate() {
            self.put(if position == 0 { "" } else { ", " });
            write(self, item);
        }
    }

    fn lambda(&mut self, param: &Var, ty: &Ty) {
        let name = &param.name;
        let head = match self.printer.program.expand(ty).kind() {
            TyKind::Quantified(_, binder, _) => {
                format!("[{name} : {}]", self.printer.ty(&binder.sort))
            }
            TyKind::Arrow(arrow) => {
                let mark = if arrow.usage == Usage::Linear { "^" } else { "" };
                format!(" ({mark}{name} : {})", self.printer.ty(&arrow.param))
            }
            _ => format!(" {name}"),
        };
        self.put(&format!("fn{head} =>"));
    }

    fn expr(&mut self, expr: &Expr) {
        match &expr.kind {
            ExprKind::Error => self.put("<error>"),
            ExprKind::Var(var, args) => self.instance(&var.name, args),
            ExprKind::Form(Form::Block, parts) => {
                self.put("{");
                parts.iter().for_each(|body| self.indented(body));
                self.put(" }");
            }
            ExprKind::Form(form, parts) => self.form(form, parts, &expr.ty, Self::operand),
            ExprKind::Lambda(param, body) => {
                self.lambda(param, &expr.ty);
                self.indented(body);
            }
            ExprKind::Let(pattern, value, body) => {
                let (open, close, value) = match &value.kind {
                    ExprKind::Form(Form::Run, parts) => ("let {", "} = ", &parts[0]),
                    _ => ("let ", " = ", &**value),
                };
                self.put(open);
                self.pattern(pattern);
                self.put(close);
                self.expr(value);
                self.continue_in(body);
            }
            ExprKind::Match(scrutinees, arms) => {
                self.put("case ");
                self.separated(scrutinees, Self::operand);
                self.put(" of");
                for arm in arms {
                    self.new_line();
                    self.put("| ");
                    self.separated(&arm.patterns, Self::pattern);
                    if let Some(guard) = &arm.guard {
                        self.put(" when ");
                        self.expr(guard);
                    }
                    self.put(" =>");
                    self.indented(&arm.body);
                }
                self.new_line();
                self.put("end");
            }
            ExprKind::Define(definitions, body) => {
                self.put(if definitions.recursive { "let rec " } else { "let " });
                self.separated(&definitions.members, |this, (var, value)| {
                    this.put(&format!("{} : {} =", var.name, this.printer.ty(&value.ty)));
                    this.indented(value);
                });
                self.continue_in(body);
            }
            ExprKind::Priv(var, body) => {
                self.put(&format!("priv {}", var.name));
                self.continue_in(body);
            }
            ExprKind::Link(process, goals) => {
                self.put("link");
                self.indented(process);
                self.new_line();
                self.put(&format!(": {}", self.printer.ty(&process.ty)));
                self.new_line();
                self.put(if goals.is_empty() { "to 1" } else { "to " });
                self.separated(goals, |this, goal| {
                    this.put(if goal.quantity == Quantity::All { "all " } else { "one " });
                    this.operand(&goal.taker);
                });
            }
        }
    }

    fn continue_in(&mut self, body: &Expr) {
        self.put(" in");
        self.new_line();
        self.expr(body);
    }

    fn operand(&mut self, expr: &Expr) {
        let bare = match &expr.kind {
            ExprKind::Form(Form::Pair | Form::List | Form::Block, _) | ExprKind::Var(..) => true,
            ExprKind::Form(_, parts) => parts.is_empty(),
            _ => false,
        };
        self.put(if bare { "" } else { "(" });
        self.expr(expr);
        self.put(if bare { "" } else { ")" });
    }

    fn pattern(&mut self, pattern: &Pattern) {
        match &pattern.kind {
            PatternKind::Wildcard => self.put("_"),
            PatternKind::Bind(var) => self.put(&var.name),
            PatternKind::Equal(expr) => {
                self.put("=");
                self.operand(expr);
            }
            PatternKind::Form(form, parts) => self.form(form, parts, &pattern.ty, Self::pattern),
        }
    }

    /// Writes a template in which each `#` is the next part, and `*` all the parts still to come.
    fn form<T>(&mut self, form: &Form, parts: &[T], ty: &Ty, write: fn(&mut Self, &T)) {
        let program = self.printer.program;
        let (head, template) = match form {
            Form::Global(id, args) => {
                return self.instance(&self.printer.name(&program.globals[*id].heading), args);
            }
            Form::Operator(operator) if parts.len() == 2 => {
                write(self, &parts[0]);
                self.put(&format!(" {} ", operator.symbol()));
                return write(self, &parts[1]);
            }
            Form::Literal(literal) => (literal.to_string(), ""),
            Form::Operator(operator) => (operator.symbol().to_owned(), " #"),
            Form::Inject(side) => (side.injection().to_owned(), " #"),
            Form::Project(side) => (side.projection().to_owned(), " #"),
            Form::Construct(id) => {
                (self.printer.constructor(*id), if parts.is_empty() { "" } else { " #" })
            }
            Form::Atom(id) => {
                let atom = &program.atoms[*id];
                let (indexes, payload) = parts.split_at(atom.sorts.len().min(parts.len()));
                self.put(&self.printer.name(&atom.heading));
                self.fill(if indexes.is_empty() { "" } else { "[*]" }, indexes, write);
                return self.fill(if payload.is_empty() { "" } else { " #" }, payload, write);
            }
            Form::Guarded => match ty.kind() {
                TyKind::Guard(guard, _) => (format!("when {}.", self.printer.index(guard)), " #"),
                _ => (String::new(), "#"),
            },
            Form::Unit | Form::Pair => (String::new(), "(*)"),
            Form::List => (String::new(), "[*]"),
            Form::Bang(_) => (String::new(), "!#"),
            Form::Fold => (String::new(), "fold #"),
            Form::Pack(_) => (String::new(), "pack[#] #"),
            Form::With => (String::new(), "# & #"),
            Form::Apply => (String::new(), "# #"),
            Form::Instantiate => (String::new(), "#[#]"),
            Form::Block => (String::new(), "{#}"),
            Form::Run => (String::new(), "run #"),
            Form::Carries => (String::new(), "payload = #"),
            Form::Linear => (String::new(), "^#"),
            Form::If => (String::new(), "if #\nthen #\nelse #"),
            Form::Fail => (String::new(), "fail #"),
        };
        self.put(&head);
        self.fill(template, parts, write);
    }

    fn fill<T>(&mut self, template: &str, mut parts: &[T], write: fn(&mut Self, &T)) {
        for symbol in template.chars() {
            match symbol {
                '#' => parts.split_off_first().into_iter().for_each(|part| write(self, part)),
                '*' => self.separated(parts, write),
                '\n' => self.new_line(),
                _ => self.text.push(symbol),
            }
        }
    }
}
