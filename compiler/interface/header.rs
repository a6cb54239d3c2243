//! The header, which is both C99 and C++.

use cll_abi::interface::{Crossing, Custody, Element};

use super::{Api, Function, Handle, Part};

const COMMON: &str = include_str!("common.h");
const LINE_WIDTH: usize = 100;

impl Api {
    pub fn header(&self) -> String {
        let guard = format!("CLL_MODULE_{}_H", self.prefix);
        let mut sections = vec![
            format!("/* Written by cll for the module {}. Do not edit. */\n", self.prefix),
            format!("#ifndef {guard}\n#define {guard}\n"),
            "#include <stdbool.h>\n#include <stddef.h>\n#include <stdint.h>\n".into(),
            "#ifdef __cplusplus\nextern \"C\" {\n#endif\n".into(),
            COMMON.into(),
        ];
        sections.extend(self.handles.iter().map(handle));
        sections.extend(self.functions.iter().map(|function| self.function(function)));
        sections.extend(["#ifdef __cplusplus\n}\n#endif\n".into(), "#endif\n".into()]);
        sections.join("\n")
    }

    fn function(&self, function: &Function) -> String {
        let documentation = function.documentation.iter();
        let mut lines: Vec<&str> =
            documentation.map(|line| line.strip_prefix(' ').unwrap_or(line)).collect();
        lines.extend((!lines.is_empty()).then_some(""));
        lines.extend(function.signature.lines());

        let params = function.params.iter().flat_map(|part| self.argument(part));
        let results = function.results.iter().flat_map(|part| self.result(part));
        let params: Vec<String> = params.chain(results).collect();
        let opening = format!("cll_status {}(", function.symbol);
        let list = match params.join(", ") {
            none if none.is_empty() => "void".into(),
            list if opening.len() + list.len() + ");".len() <= LINE_WIDTH => list,
            _ => format!("\n    {}", params.join(",\n    ")),
        };
        format!("{}{opening}{list});\n", comment(&lines))
    }

    fn argument(&self, part: &Part) -> Vec<String> {
        let name = &part.name;
        match part.crossing {
            Crossing::One(Element::String) => vec![param("const char *", name)],
            Crossing::One(_) => vec![param(&self.c_type(part), name)],
            Crossing::List(element) => {
                let array = match element {
                    Element::String => "const char *const *".into(),
                    _ => format!("const {}", self.c_type(part)),
                };
                vec![param(&array, name), param("size_t", &format!("length of {name}"))]
            }
            Crossing::Handle(Custody::Lent) => {
                vec![param(&format!("const {}", self.c_type(part)), name)]
            }
            Crossing::Handle(Custody::Given) => {
                vec![param(&self.c_type(part), &format!("{name}, consumed"))]
            }
        }
    }

    fn result(&self, part: &Part) -> Vec<String> {
        let mut params = vec![param(&pointer_to(&self.c_type(part)), &part.name)];
        if let Crossing::List(_) = part.crossing {
            params.push(param("size_t *", &format!("length of {}", part.name)));
        }
        params
    }

    fn c_type(&self, part: &Part) -> String {
        let name = |element| match element {
            Element::Int => "int64_t",
            Element::Real => "double",
            Element::Bool => "bool",
            Element::String => "char *",
        };
        match (part.crossing, part.handle) {
            (Crossing::One(element), _) => name(element).into(),
            (Crossing::List(element), _) => pointer_to(name(element)),
            (Crossing::Handle(_), handle) => {
                pointer_to(handle.map_or("void", |it| &self.handles[it].name))
            }
        }
    }
}

fn handle(handle: &Handle) -> String {
    let Handle { name, ty } = handle;
    let about = comment(&[&format!("A value of type {ty}. Free it, unless a call consumes it.")]);
    format!("{about}typedef struct {name} {name};\nvoid {}({name} *);\n", handle.destructor())
}

fn pointer_to(ty: &str) -> String {
    if ty.ends_with('*') { format!("{ty}*") } else { format!("{ty} *") }
}

/// The name is only a comment, since it might be a keyword or one of the host's macros.
fn param(ty: &str, name: &str) -> String {
    format!("{ty} /* {} */", inert(name))
}

fn comment(lines: &[&str]) -> String {
    if let [line] = lines {
        return format!("/** {} */\n", inert(line));
    }
    let lines = lines.iter().map(|line| format!(" * {}", inert(line)).trim_end().to_owned() + "\n");
    format!("/**\n{} */\n", lines.collect::<String>())
}

/// Text that means nothing to a compiler inside a comment: it neither ends nor starts one, has no
/// trigraph for a backslash, and cannot reorder or break the line.
fn inert(text: &str) -> String {
    let mut safe = String::new();
    for letter in text.chars() {
        let would_pair = match letter {
            '/' => safe.ends_with('*') || safe.ends_with("??"),
            '*' => safe.ends_with('/'),
            _ => false,
        };
        safe.extend(would_pair.then_some(' '));
        let reorders = matches!(letter, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        safe.push(if letter.is_control() || reorders { ' ' } else { letter });
    }
    safe
}
