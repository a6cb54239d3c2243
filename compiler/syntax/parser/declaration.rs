//! Declarations. One that is wrong after its name stays in the tree, with an `Error` node for its
//! definition, so that its uses are not reported too.

use super::recovery::Health;
use super::{Failed, Parse, Parser};
use crate::source::Diagnostic;
use crate::syntax::ast::{
    Clause, Constructor, Declaration, DeclarationKind, ExprKind, Foreign, Function, Literal, Name,
    Type, TypeDeclaration, TypeDefinition, TypeKind, Visibility,
};
use crate::syntax::limits::MAX_PARTS;
use crate::syntax::token::{Gap, Kind};

impl Parser<'_> {
    pub(super) fn declarations(&mut self) -> Vec<Declaration> {
        let mut declarations = Vec::new();
        while !self.at(Kind::EndOfFile) {
            self.health = Health::Sound;
            self.depth = Default::default();
            let position = self.position;
            match self.declaration() {
                Ok(declaration) => declarations.push(declaration),
                Err(_) => {
                    if self.position == position {
                        self.bump();
                    }
                    self.skip_to_declaration();
                }
            }
        }
        declarations
    }

    /// Whether a declaration starts here, so that the next word is not one more argument.
    pub(super) fn at_declaration(&self) -> bool {
        self.is_declaration_at(0)
    }

    pub(super) fn is_declaration_at(&self, distance: usize) -> bool {
        use Kind::*;
        let ahead = |further| self.ahead(distance + further);
        let (first, next) = (ahead(0), ahead(1));
        match (first.kind, self.written(first.span)) {
            (Import | Type | Datatype | Rectype | Atom | Val | Fun | Pub, _) => true,
            (Proc, _) => next.kind != Bar,
            (Lower, "procedure") => self.is_procedure_at(distance),
            (Lower, "primitive" | "extern" | "export") => {
                matches!(next.kind, Fun | Type) && next.gap < Gap::Line
            }
            (Lower, "test") if next.kind == StringStart => {
                let after_title = if ahead(2).kind == Text { 4 } else { 3 };
                let defined = ahead(after_title).kind == Equal;
                match first.gap {
                    Gap::Margin => true,
                    Gap::Line => defined,
                    Gap::Space | Gap::None => defined && ahead(after_title + 1).kind == LeftBrace,
                }
            }
            _ => false,
        }
    }

    fn declaration(&mut self) -> Parse<Declaration> {
        let (start, documentation) = (self.span(), self.documentation());
        let visibility = match self.eat(Kind::Pub) {
            true if self.eat_word("opaque") => Visibility::Opaque,
            true => Visibility::Public,
            false => Visibility::Private,
        };
        self.check_visibility(visibility);
        let mut foreign = None;
        let kind = match self.kind() {
            Kind::Import => {
                self.bump();
                let module = self.name(Kind::Upper, "the name of a module")?;
                self.definition(|_| Ok(()));
                DeclarationKind::Import(module)
            }
            Kind::Type | Kind::Rectype | Kind::Datatype => self.type_declaration()?,
            Kind::Atom => self.atom_declaration()?,
            Kind::Val => self.val()?,
            Kind::Fun => DeclarationKind::Fun(self.function_declaration()?),
            Kind::Proc => DeclarationKind::Proc(self.function_declaration()?),
            _ if self.eat_word("procedure") => self.procedure()?,
            _ if self.eat_word("primitive") => self.primitive()?,
            _ if self.eat_word("test") => self.test()?,
            _ if self.eat_word("extern") => {
                let (kind, symbol) = self.bodiless_function(Self::c_name)?;
                foreign = Some(Foreign::Extern(symbol));
                kind
            }
            _ if self.eat_word("export") => {
                if !self.at(Kind::Fun) {
                    return Err(self.expected_with_help("`fun`", "only a function can be exported"));
                }
                foreign = Some(Foreign::Export);
                DeclarationKind::Fun(self.function_declaration()?)
            }
            _ => return Err(self.expected_declaration()),
        };
        Ok(Declaration { kind, visibility, documentation, foreign, span: self.since(start) })
    }

    fn expected_declaration(&mut self) -> Failed {
        let help = "a declaration starts with `fun`, `proc`, `val`, `atom`, `datatype`, `type`, \
                    `rectype`, `procedure`, `import` or `test`";
        self.expected_with_help("a declaration", help)
    }

    fn documentation(&self) -> Vec<String> {
        let after = if self.position == 0 { 0 } else { self.previous().span.end };
        let first = self.comments.partition_point(|comment| comment.start < after);
        (self.comments[first..].iter())
            .take_while(|comment| comment.start < self.span().start)
            .filter_map(|&comment| self.written(comment).strip_prefix("///"))
            .filter(|line| !line.starts_with('/'))
            .map(str::to_owned)
            .collect()
    }

    fn check_visibility(&mut self, visibility: Visibility) {
        let message = match visibility {
            Visibility::Opaque if !matches!(self.kind(), Kind::Datatype | Kind::Atom) => {
                "only a `datatype` or an `atom` can be `opaque`"
            }
            Visibility::Public if self.at(Kind::Import) => "an `import` cannot be `pub`",
            Visibility::Public if self.at_word("test") => "a `test` cannot be `pub`",
            _ => return,
        };
        self.errors.report(Diagnostic::error(self.previous().span, message));
    }

    /// Parses all the rest of a declaration, or skips it.
    pub(super) fn definition<T>(&mut self, parse: impl FnOnce(&mut Self) -> Parse<T>) -> Option<T> {
        if let Ok(definition) = parse(self) {
            if self.at(Kind::EndOfFile) || self.at_declaration() {
                return Some(definition);
            }
            if self.token().gap == Gap::Margin && !self.at_closer() {
                self.expected_declaration();
            } else if !self.may_be_unbalanced() {
                self.expected("the end of the declaration");
            }
        }
        self.skip_to_declaration();
        None
    }

    pub(super) fn error_type(&self, name: &Name) -> Type {
        Type { kind: TypeKind::Error, span: self.since(name.span) }
    }

    fn type_declaration(&mut self) -> Parse<DeclarationKind> {
        let keyword = self.bump().kind;
        let mut declaration = self.type_heading()?;
        let definition = self.definition(|parser| {
            parser.expect(Kind::Equal)?;
            match keyword {
                Kind::Datatype => parser.constructors().map(TypeDefinition::Data),
                Kind::Rectype => parser.ty().map(TypeDefinition::Recursive),
                _ => parser.alias().map(TypeDefinition::Alias),
            }
        });
        declaration.definition =
            definition.unwrap_or_else(|| TypeDefinition::Alias(self.error_type(&declaration.name)));
        Ok(DeclarationKind::Type(declaration))
    }

    /// A type's name and parameters, which is all that a primitive type has.
    fn type_heading(&mut self) -> Parse<TypeDeclaration> {
        let name = self.name(Kind::Lower, "the name of a type")?;
        let (mut indexes, mut params) = (Vec::new(), Vec::new());
        loop {
            if self.at(Kind::TypeVariable) {
                self.room_for_another(&params, MAX_PARTS)?;
                params.push(self.take_name());
            } else if self.at_index_only() {
                self.room_for_another(&indexes, MAX_PARTS)?;
                indexes.extend(self.index_binders()?);
            } else {
                let definition = TypeDefinition::Primitive;
                return Ok(TypeDeclaration { name, indexes, params, definition });
            }
        }
    }

    fn alias(&mut self) -> Parse<Type> {
        let aliased = if self.at(Kind::Bar) { None } else { Some(self.ty()?) };
        aliased.filter(|_| !self.at(Kind::Bar)).ok_or_else(|| {
            let message = "a `type` only gives another name to a type";
            let help = "declare a type that has constructors with `datatype`";
            self.fail(Diagnostic::error(self.span(), message).help(help))
        })
    }

    fn constructors(&mut self) -> Parse<Vec<Constructor>> {
        self.eat(Kind::Bar);
        let mut constructors = Vec::new();
        loop {
            let name = self.name(Kind::Upper, "the name of a constructor")?;
            constructors.push(Constructor { name, payload: self.declared_payload()? });
            if !self.eat(Kind::Bar) {
                return Ok(constructors);
            }
        }
    }

    fn declared_payload(&mut self) -> Parse<Option<Type>> {
        if self.at_type_argument() && self.token().gap < Gap::Line {
            return Err(
                self.expected_with_help("`of`", "a payload is declared as in `Leaf of int`")
            );
        }
        self.after(Kind::Of, Self::ty)
    }

    fn atom_declaration(&mut self) -> Parse<DeclarationKind> {
        self.bump();
        let name = self.name(Kind::Upper, "the name of an atom")?;
        let mut indexes = Vec::new();
        let payload = self.definition(|parser| {
            if parser.at_index_only() {
                indexes = parser.enclosed_whole(|parser| parser.commas(MAX_PARTS, Self::ty))?;
            }
            parser.declared_payload()
        });
        let payload = payload.unwrap_or_else(|| Some(self.error_type(&name)));
        Ok(DeclarationKind::Atom { name, indexes, payload })
    }

    fn val(&mut self) -> Parse<DeclarationKind> {
        self.bump();
        let name = self.name(Kind::Lower, "the name of a value")?;
        let definition = self.definition(|parser| {
            let annotation = parser.after(Kind::Colon, Self::ty)?;
            if parser.at_parameter() {
                return Err(parser.expected_with_help("`=`", "declare a function with `fun`"));
            }
            parser.expect(Kind::Equal)?;
            Ok((annotation, parser.expr()?))
        });
        let (annotation, body) = definition.unwrap_or_else(|| (None, self.error_since(name.span)));
        Ok(DeclarationKind::Val { name, annotation, body })
    }

    fn function_declaration(&mut self) -> Parse<Function> {
        let keyword = self.bump().kind;
        let name = self.name(Kind::Lower, "the name of a function")?;
        let clauses =
            self.definition(|parser| parser.clauses(keyword, &name)).unwrap_or_else(|| {
                let body = self.error_since(name.span);
                vec![Clause {
                    params: Vec::new(),
                    guard: None,
                    result: None,
                    span: body.span,
                    body,
                }]
            });
        Ok(Function { name, clauses })
    }

    fn primitive(&mut self) -> Parse<DeclarationKind> {
        if self.eat(Kind::Type) {
            return self.type_heading().map(DeclarationKind::Type);
        }
        Ok(self.bodiless_function(|_| Ok(None))?.0)
    }

    /// Also returns the name that the function has outside CLL: its own, unless `alias` finds one.
    fn bodiless_function(
        &mut self,
        alias: impl FnOnce(&mut Self) -> Parse<Option<Name>>,
    ) -> Parse<(DeclarationKind, Name)> {
        self.expect(Kind::Fun)?;
        let name = self.name(Kind::Lower, "the name of a function")?;
        let signature = self.definition(|parser| {
            let mut params = Vec::new();
            while parser.at_parameter() {
                parser.room_for_another(&params, MAX_PARTS)?;
                params.push(parser.atomic_pattern()?);
            }
            parser.expect(Kind::Colon)?;
            Ok((params, parser.ty()?, alias(parser)?))
        });
        let (params, result, alias) =
            signature.unwrap_or_else(|| (Vec::new(), self.error_type(&name), None));
        let symbol = alias.unwrap_or_else(|| name.clone());
        Ok((DeclarationKind::Primitive { name, params, result }, symbol))
    }

    /// The `= "name"` that may end an `extern`.
    fn c_name(&mut self) -> Parse<Option<Name>> {
        self.after(Kind::Equal, |parser| {
            let start = parser.span();
            if parser.at(Kind::StringStart)
                && let ExprKind::Literal(Literal::String(text)) = parser.string()?
            {
                return Ok(Name { text: (*text).into(), span: parser.since(start) });
            }
            let help =
                "an `extern` has no body, but may give its name in C, as in `= \"MPI_Init\"`";
            let error = Diagnostic::error(start, "expected the name of a C function, as a string");
            Err(parser.fail(error.help(help)))
        })
    }

    fn test(&mut self) -> Parse<DeclarationKind> {
        let start = self.span();
        if !self.at(Kind::StringStart) {
            return Err(self.expected("the title of the test, as a string"));
        }
        let ExprKind::Literal(Literal::String(title)) = self.string()? else {
            let message = "the title of a test cannot have `${…}` in it";
            return Err(self.abandon(Diagnostic::error(self.since(start), message)));
        };
        let body =
            self.definition(|parser| parser.expect(Kind::Equal).and_then(|()| parser.expr()));
        let body = body.unwrap_or_else(|| self.error_since(start));
        Ok(DeclarationKind::Test { title: title.to_string(), body })
    }
}
