//! Keeps `docs/library.md` in step with the standard library's `///` comments and inferred types.

use std::path::Path;
use std::{env, fs};

use super::load::{LIBRARY, load, module_name};
use crate::check::check;
use crate::core::{self, Printer, Program};
use crate::resolve::{Module, ModuleId, Modules};
use crate::source::{Colour, Diagnostics, Origin, Sources, render};
use crate::syntax::ast::{Declaration, DeclarationKind, Param, Pattern, PatternKind, Visibility};

const INTRODUCTION: &str = "\
# The standard library

<!-- Made from stdlib/*.cll. To bring it up to date: CLL_TEST_BLESS=1 cargo test -p cll reference -->

Write `List.map` to use `map` from `List`; no `import` is needed. The modules share a few habits:

- The collection comes last, to suit `|>`. A linear array or file comes first, and is handed back.
- A computation gives an ordinary value under `!`, as in `let {!line} = Io.read_line in …`.
- `(plain 'a)` after a type means that `'a` must be data that can be compared and shown.
- An operation on a channel, buffer, cell or future takes the rest of its process as `{'s}`, which
  `use` supplies: `use x = Async.recv[k] in …`. Its type ends in the receiver that it leaves in the
  solution. A name does not fix the type of what it carries, so where nothing else does, say it:
  `use (x : int) = Async.recv[k] in …`.
";

struct Library {
    sources: Sources,
    modules: Modules,
    program: Program,
}

impl Library {
    /// Panics if any module draws an error or a warning.
    fn checked() -> Self {
        let folder = tempfile::tempdir().unwrap();
        let root = folder.path().join("everything.cll");
        let imports = LIBRARY.iter().map(|(stem, _)| format!("import {}\n", module_name(stem)));
        fs::write(&root, imports.collect::<String>()).unwrap();
        let (mut sources, mut diagnostics) = (Sources::default(), Diagnostics::default());
        let Ok(modules) = load(&root, &[], &mut sources, &mut diagnostics) else {
            panic!("the library does not load");
        };
        let program = check(&modules, &mut diagnostics);
        let messages: Vec<_> =
            diagnostics.iter().map(|found| render(found, &sources, Colour::Plain)).collect();
        assert!(messages.is_empty(), "{}", messages.join("\n"));
        let program = program.unwrap();
        core::verify::verify(&program).unwrap_or_else(|fault| panic!("{}", fault.what));
        Self { sources, modules, program }
    }

    fn page(&self) -> String {
        let mut modules: Vec<_> =
            self.modules.all.iter().filter(|(_, it)| it.origin == Origin::Library).collect();
        modules.sort_by_key(|(id, module)| (*id != self.modules.prelude, module.name.clone()));
        let link = |module: &Module| format!("[{}](#{})", module.name, module.name.to_lowercase());
        let contents: Vec<_> = modules.iter().map(|(_, module)| link(module)).collect();
        let sections: String = modules.iter().map(|&(id, _)| self.section(id)).collect();
        format!("{INTRODUCTION}\n{}\n{sections}", contents.join(" ·\n"))
    }

    fn section(&self, id: ModuleId) -> String {
        let module = &self.modules.all[id];
        let lines = self.sources.text(module.file).lines();
        let summary = prose(lines.map_while(|line| line.strip_prefix("///")), "");
        assert!(!summary.is_empty(), "`{}` does not open with a `///` paragraph", module.name);
        let mut section = format!("\n## {}\n\n{summary}", module.name);
        let declarations = module.syntax.declarations.iter();
        for declaration in declarations.filter(|it| it.visibility != Visibility::Private) {
            let heading = self.heading(id, declaration);
            let text = prose(self.comment_above(declaration).into_iter(), "  ");
            assert!(!text.is_empty(), "`{heading}` in `{}` has no `///` comment", module.name);
            section += &format!("\n- {heading}\\\n{text}");
        }
        section
    }

    /// The `///` lines that touch a declaration; a blank line sets the module's own apart.
    fn comment_above(&self, declaration: &Declaration) -> Vec<&str> {
        let before = &self.sources.text(declaration.span.file)[..declaration.span.start as usize];
        let above = before.rsplit('\n').skip(1);
        let mut lines: Vec<_> = above.map_while(|line| line.strip_prefix("///")).collect();
        lines.reverse();
        lines
    }

    /// A type or atom as it is declared, or a value with its inferred type.
    fn heading(&self, module: ModuleId, declaration: &Declaration) -> String {
        let name = match &declaration.kind {
            DeclarationKind::Val { name, .. } | DeclarationKind::Primitive { name, .. } => name,
            DeclarationKind::Fun(function) | DeclarationKind::Proc(function) => &function.name,
            _ => return format!("**`{}`**", self.public_text(declaration)),
        };
        let mut globals = self.program.globals.values();
        let global = globals.find(|it| it.heading.module == module && it.heading.name == name.text);
        let signature = Printer::new(&self.program, module).signature(global.unwrap());
        // `'plain` is only how a primitive asks for the constraint.
        let ty = signature.split_once(" : ").unwrap().1.replace("'plain", "'a");
        format!("**`{}{}`** `: {ty}`", name.text, parameters(declaration))
    }

    fn public_text(&self, declaration: &Declaration) -> String {
        let span = declaration.span;
        let text = &self.sources.text(span.file)[span.start as usize..span.end as usize];
        let words = text.split_whitespace().filter(|word| !["pub", "primitive"].contains(word));
        let is_shown = |word: &&str| declaration.visibility != Visibility::Opaque || *word != "=";
        words.take_while(is_shown).collect::<Vec<_>>().join(" ")
    }
}

/// The names by which a function's comment speaks of its arguments, as in a call: `[k] message`.
fn parameters(declaration: &Declaration) -> String {
    fn name(pattern: &Pattern) -> &str {
        match &pattern.kind {
            PatternKind::Variable(name) => &name.text,
            PatternKind::Linear(inner) | PatternKind::Annotated(inner, _) => name(inner),
            _ => "_",
        }
    }
    let written = |param: &Param| match param {
        Param::Index(binder) => format!("[{}]", binder.name.text),
        Param::Value(pattern) => format!(" {}", name(pattern)),
    };
    match &declaration.kind {
        DeclarationKind::Fun(function) | DeclarationKind::Proc(function) => {
            function.clauses[0].params.iter().map(written).collect::<String>().replace("][", ", ")
        }
        DeclarationKind::Primitive { params, .. } => {
            params.iter().map(|pattern| format!(" {}", name(pattern))).collect()
        }
        _ => String::new(),
    }
}

/// The lines of a comment, without their slashes, as Markdown.
fn prose<'a>(lines: impl Iterator<Item = &'a str>, indent: &str) -> String {
    let line = |text: &str| format!("{indent}{}", text.strip_prefix(' ').unwrap_or(text));
    lines.map(|text| format!("{}\n", line(text).trim_end())).collect()
}

#[test]
fn the_library_checks_cleanly_and_its_page_is_current() {
    let page = Library::checked().page();
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("docs/library.md");
    if env::var_os("CLL_TEST_BLESS").is_some_and(|setting| setting == "1") {
        fs::write(&path, &page).unwrap();
    }
    let is_current = fs::read_to_string(&path).is_ok_and(|written| written == page);
    assert!(is_current, "docs/library.md is stale; CLL_TEST_BLESS=1 rewrites it");
}
