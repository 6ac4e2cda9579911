//! Modules, interfaces, and the types of predicates and modules.

use super::{Parsed, Parser};
use crate::lang::meld::ast::{
    Interface, Member, Mode, Module, Name, PredicateDeclaration, TypeExpr,
};
use crate::lang::meld::lexer::Token;
use crate::source::Diagnostic;

impl Parser<'_> {
    /// The mode that comes next, if a name or a `!` follows it.
    fn mode(&mut self) -> Mode {
        let mode = match (self.word(0), self.ahead(1).0) {
            ("in", Token::Name | Token::Bang) => Mode::In,
            ("out", Token::Name | Token::Bang) => Mode::Out,
            _ => return Mode::Both,
        };
        self.advance();
        mode
    }

    /// The type that comes next, if it is of a predicate or a functor, or is a module's.
    pub(super) fn symbol_type(&mut self) -> Parsed<Option<TypeExpr>> {
        let has_mode = matches!(self.word(0), "in" | "out")
            && (self.word(1) == "pred" || self.ahead(1).0 == Token::Bang);
        if has_mode
            || self.peek() == Token::Bang
            || (self.word(0), self.ahead(1).0) == ("pred", Token::OpenParen)
        {
            self.file.has_predicate_types = true;
            let (mode, linear) = (self.mode(), !self.eat(Token::Bang));
            self.expect_word("pred")?;
            return Ok(Some(TypeExpr::Predicate { mode, linear, columns: self.columns()? }));
        }
        if self.eat(Token::OpenParen) {
            return self.functor_type().map(Some);
        }
        Ok((self.peek() == Token::Name && self.is_dotted(0)).then(|| {
            let [module, _, name] = [(); 3].map(|()| self.advance());
            TypeExpr::Provided(module, name)
        }))
    }

    /// What follows the opening bracket.
    fn functor_type(&mut self) -> Parsed<TypeExpr> {
        let parameters = self.enclosed(Token::CloseParen, Self::type_expr)?;
        self.expect(Token::Minus, "`->` and an interface")?;
        self.expect(Token::Greater, "`->` and an interface")?;
        Ok(TypeExpr::Functor(parameters, self.name("the name of an interface")?))
    }

    fn member(&mut self, mode: Option<Mode>) -> Parsed<Member> {
        if self.word(0) == "linear" && self.ahead(1).0 == Token::Name {
            let error = Diagnostic::error(self.span(), "this needs no `linear`");
            return self
                .fail(error.help("predicates are linear here, unless they are declared with `!`"));
        }
        let linear = !self.eat(Token::Bang);
        let name = self.name("the name of a predicate")?;
        let declaration = PredicateDeclaration {
            field_names: Vec::new(),
            name,
            linear,
            route: false,
            columns: self.columns()?,
            aggregates: Vec::new(),
        };
        self.expect(Token::Dot, "`.`")?;
        Ok(Member { declaration, mode })
    }

    /// Parses each part up to `end`, and goes on after one that has an error.
    fn parts(
        &mut self,
        what: &str,
        name: Name,
        mut part: impl FnMut(&mut Self) -> Parsed<()>,
    ) -> Parsed<()> {
        while self.word(0) != "end"
            || matches!(self.ahead(1).0, Token::Comma | Token::Lolli)
            || self.is_call() && !self.starts_line(self.at + 1)
        {
            if self.peek() == Token::End
                || matches!((self.word(0), self.ahead(1).0), ("module" | "interface", Token::Name))
            {
                self.report.add(
                    Diagnostic::error(name, format!("this {what} has no `end`"))
                        .also(self.tokens[self.at - 1].1, "expected after this"),
                );
                return Ok(());
            }
            let start = self.at;
            if part(self).is_err() {
                self.recover(start);
            }
        }
        self.advance();
        self.eat(Token::Dot);
        Ok(())
    }

    pub(super) fn interface(&mut self) -> Parsed<()> {
        self.advance();
        let mut interface = Interface { name: self.advance(), members: Vec::new() };
        self.parts("interface", interface.name, |parser| {
            if matches!(
                (parser.word(0), parser.ahead(1).0),
                ("type" | "provide" | "local", Token::Name)
            ) {
                return parser.fail(Diagnostic::error(
                    parser.span(),
                    "an interface holds only predicates, as in `out put(int).`",
                ));
            }
            let mode = parser.mode();
            parser.member(Some(mode)).map(|member| interface.members.push(member))
        })?;
        self.file.interfaces.push(interface);
        Ok(())
    }

    pub(super) fn module(&mut self) -> Parsed<()> {
        let (start, name) = (self.advance(), self.advance());
        let mut module = Module {
            name,
            parameters: Vec::new(),
            interface: None,
            members: Vec::new(),
            datatypes: Vec::new(),
            clauses: Vec::new(),
            span: name,
        };
        let first = self.at;
        if self.heading(&mut module).is_err() {
            while self.peek() != Token::End && (self.at == first || !self.starts_line(self.at)) {
                self.advance();
            }
        }
        module.span = self.since(start);
        self.parts("module", name, |parser| parser.module_part(&mut module))?;
        self.file.modules.push(module);
        Ok(())
    }

    fn heading(&mut self, module: &mut Module) -> Parsed<()> {
        // A bracket on the next line starts a single-use rule.
        if self.peek() == Token::OpenParen && !self.starts_line(self.at) {
            self.advance();
            module.parameters = self.enclosed(Token::CloseParen, Self::parameter)?;
        }
        if self.eat(Token::Colon) {
            module.interface = Some(self.name("the name of an interface")?);
        }
        Ok(())
    }

    fn parameter(&mut self) -> Parsed<(Name, TypeExpr)> {
        let name = self.expect(Token::Variable, "a parameter, as in `Size: int`")?;
        if self.eat(Token::OpenStruct) {
            return Ok((name, self.functor_type()?));
        }
        self.expect(Token::Colon, "`:` and a type")?;
        Ok((name, self.type_expr()?))
    }

    fn module_part(&mut self, module: &mut Module) -> Parsed<()> {
        let refusal = match (self.word(0), self.ahead(1).0) {
            (keyword @ ("provide" | "local"), Token::Name | Token::Bang) => {
                self.advance();
                if (self.word(0), self.ahead(1).0) == ("type", Token::Name) {
                    self.advance();
                    module.datatypes.push((self.datatype()?, keyword == "provide"));
                    return self.expect(Token::Dot, "`|` or `.`").map(drop);
                }
                let (start, mode) = (self.span(), self.mode());
                if keyword == "local" && mode != Mode::Both {
                    return self.fail(Diagnostic::error(
                        start,
                        "a local predicate has no clients, and so no mode",
                    ));
                }
                return self
                    .member((keyword == "provide").then_some(mode))
                    .map(|member| module.members.push(member));
            }
            ("type", Token::Name) => "a declaration in a module starts with `local` or `provide`",
            ("const" | "fun" | "node", Token::Name)
            | ("include", Token::Path)
            | ("never" | "always" | "finally", Token::Name) => {
                "this can stand only outside a module"
            }
            _ => return self.clause().map(|clause| module.clauses.push(clause)),
        };
        self.fail(Diagnostic::error(self.span(), refusal))
    }
}
