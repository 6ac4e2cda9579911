//! Includes, declarations and directives.

use super::{Parsed, Parser};
use crate::lang::elaborate::Aggregation;
use crate::lang::meld::ast::{
    DataDirective, DatatypeDeclaration, ExternDeclaration, FunctionDeclaration, Name,
    PredicateDeclaration, PriorityDirective, TypeDeclaration, TypeExpr,
};
use crate::lang::meld::lexer::Token;
use crate::lang::meld::unquote;
use crate::source::Diagnostic;

const PRIORITY_DIRECTIVES: [&str; 7] = [
    "@order",
    "@initial",
    "@default",
    "@no_priority",
    "@no_initial_priorities",
    "@static",
    "@cluster",
];

impl Parser<'_> {
    /// A word is a keyword only where no atom could stand, so it can also name a predicate.
    pub(super) fn top_level(&mut self) -> Parsed<()> {
        let declaration: fn(&mut Self) -> Parsed<()> = match (self.word(0), self.ahead(1).0) {
            ("include", Token::Path) => return self.include(),
            ("module", Token::Name) => return self.module(),
            ("interface", Token::Name) => return self.interface(),
            ("type", Token::Name | Token::OpenStruct | Token::Bang) => Self::type_declaration,
            ("node", Token::Name) => Self::node_kind,
            ("const", Token::Name | Token::Variable) => Self::constant,
            ("fun", Token::Name) => Self::function,
            ("priority", Token::Name | Token::AtWord) => Self::priority,
            ("index" | "compact", Token::Name) => Self::storage_hint,
            ("data", Token::Name) => Self::data,
            ("allocator", Token::String) | ("export", Token::Name) => Self::skip_one,
            ("import", Token::Name) => Self::import,
            ("extern", Token::Name | Token::OpenStruct) => Self::extern_function,
            ("never" | "always" | "finally", next)
                if !matches!(
                    next,
                    Token::Comma | Token::Dot | Token::Lolli | Token::Colon | Token::Turnstile
                ) && !self.is_call() =>
            {
                return self.property();
            }
            _ => return self.clause().map(|clause| self.file.clauses.push(clause)),
        };
        self.advance();
        declaration(self)?;
        self.expect(Token::Dot, "`.`").map(drop)
    }

    /// Whether a bracket follows the next word and closes at the end of an atom.
    pub(super) fn is_call(&self) -> bool {
        let ends_atom =
            |token| matches!(token, Token::Comma | Token::Dot | Token::Lolli | Token::Turnstile);
        self.ahead(1).0 == Token::OpenParen
            && ends_atom(self.after_brackets(1))
            && !self.has_aggregate(1)
    }

    fn skip_one(&mut self) -> Parsed<()> {
        self.advance();
        Ok(())
    }

    fn include(&mut self) -> Parsed<()> {
        self.advance();
        let span = self.advance();
        let line = &self.slice(span)[1..];
        let comment = [" //", "\t//", " /*"].iter().filter_map(|start| line.find(start)).min();
        self.file.includes.push((line[..comment.unwrap_or(line.len())].trim().into(), span));
        Ok(())
    }

    fn type_declaration(&mut self) -> Parsed<()> {
        if self.ahead(1).0 == Token::Equal {
            return self.datatype().map(|datatype| self.file.datatypes.push(datatype));
        }
        let is_predicate = matches!(self.word(0), "linear" | "route" | "action")
            || matches!(self.ahead(1).0, Token::OpenParen | Token::Dot)
                && self.peek() == Token::Name
                && !(self.word(0) == "pred"
                    && self.after_brackets(1) == Token::Name
                    && self.ahead(1).0 == Token::OpenParen);
        if is_predicate {
            return self.predicate();
        }
        let start = self.span();
        let alias_of = Some(self.type_expr()?);
        let name = self.name("the name of the new type")?;
        self.file.types.push(TypeDeclaration { name, alias_of, span: self.since(start) });
        Ok(())
    }

    pub(super) fn datatype(&mut self) -> Parsed<DatatypeDeclaration> {
        let name = self.name("the name of a type")?;
        self.expect(Token::Equal, "`=`")?;
        let mut constructors = Vec::new();
        while self.eat(Token::Bar) || constructors.is_empty() {
            constructors.push((self.name("a constructor")?, self.columns()?));
        }
        Ok(DatatypeDeclaration { name, constructors, span: self.since(name) })
    }

    pub(super) fn columns(&mut self) -> Parsed<Vec<TypeExpr>> {
        if self.eat(Token::OpenParen) {
            self.enclosed(Token::CloseParen, Self::column)
        } else {
            Ok(Vec::new())
        }
    }

    fn predicate(&mut self) -> Parsed<()> {
        let (mut linear, mut route) = (false, false);
        while self.ahead(1).0 == Token::Name {
            match self.word(0) {
                "linear" => linear = true,
                "route" => route = true,
                "action" => {
                    return self.unsupported(self.span(), "actions other than the built-in ones");
                }
                _ => break,
            }
            self.advance();
        }
        let name = self.name("the name of a predicate")?;
        let field = |parser: &mut Self| {
            let aggregate = parser.aggregation().map(|aggregation| (aggregation, parser.advance()));
            Ok((aggregate, parser.named_column()?))
        };
        let fields = if self.eat(Token::OpenParen) {
            self.enclosed(Token::CloseParen, field)?
        } else {
            Vec::new()
        };
        let (aggregates, (columns, field_names)): (Vec<_>, _) = fields.into_iter().unzip();
        let aggregates = aggregates
            .into_iter()
            .enumerate()
            .filter_map(|(at, aggregate)| {
                aggregate.map(|(aggregation, span)| (at, aggregation, span))
            })
            .collect();
        self.file.predicates.push(PredicateDeclaration {
            name,
            linear,
            route,
            columns,
            field_names,
            aggregates,
        });
        Ok(())
    }

    fn aggregation(&self) -> Option<Aggregation> {
        let aggregation = match self.word(0) {
            "min" => Aggregation::Min,
            "max" => Aggregation::Max,
            "sum" => Aggregation::Sum,
            "first" => Aggregation::First,
            _ => return None,
        };
        matches!(self.ahead(1).0, Token::Name | Token::OpenStruct).then_some(aggregation)
    }

    fn extern_function(&mut self) -> Parsed<()> {
        let (result, name) = (self.type_expr()?, self.name("the name of a function")?);
        let parameters = self.columns()?;
        self.file.externs.push(ExternDeclaration { name, parameters, result });
        Ok(())
    }

    fn column(&mut self) -> Parsed<TypeExpr> {
        self.named_column().map(|(ty, _)| ty)
    }

    fn named_column(&mut self) -> Parsed<(TypeExpr, Option<Name>)> {
        if self.aggregation().is_some() {
            return self.fail(Diagnostic::error(
                self.span(),
                "only a predicate that is declared with `type` can have an aggregate field",
            ));
        }
        let (ty, name) = (self.type_expr()?, self.span());
        Ok((ty, self.eat(Token::Variable).then_some(name)))
    }

    pub(super) fn type_expr(&mut self) -> Parsed<TypeExpr> {
        self.nested(|parser| {
            if parser.eat(Token::OpenStruct) {
                let fields = parser.separated(Self::type_expr)?;
                parser.expect(Token::CloseParen, "`,` or `)`")?;
                return Ok(TypeExpr::Struct(fields));
            }
            if let Some(ty) = parser.symbol_type()? {
                return Ok(ty);
            }
            let name = parser.name("a type")?;
            Ok(match parser.slice(name) {
                "list" => TypeExpr::List(Box::new(parser.type_expr()?)),
                "array" => TypeExpr::Array(Box::new(parser.type_expr()?)),
                "set" => TypeExpr::Set(Box::new(parser.type_expr()?)),
                _ => TypeExpr::Named(name),
            })
        })
    }

    fn import(&mut self) -> Parsed<()> {
        self.predicate()?;
        self.expect_word("as")?;
        let name = self.name("the name of a predicate")?;
        self.file.predicates.last_mut().expect("one was just declared").name = name;
        self.expect_word("from")?;
        self.name("the name of a program").map(drop)
    }

    fn node_kind(&mut self) -> Parsed<()> {
        let name = self.advance();
        self.file.types.push(TypeDeclaration { name, alias_of: None, span: name });
        Ok(())
    }

    fn constant(&mut self) -> Parsed<()> {
        let name = self.name("a name that starts with a small letter")?;
        self.expect(Token::Equal, "`=`")?;
        let value = self.expression()?;
        self.file.constants.push((name, value));
        Ok(())
    }

    fn function(&mut self) -> Parsed<()> {
        let name = self.advance();
        self.expect(Token::OpenParen, "`(`")?;
        let parameters = self
            .enclosed(Token::CloseParen, |parser| Ok((parser.type_expr()?, parser.variable()?)))?;
        self.expect(Token::Colon, "`:` and the type of the result")?;
        let result = self.type_expr()?;
        self.expect(Token::Equal, "`=`")?;
        let body = self.expression()?;
        self.file.functions.push(FunctionDeclaration { name, parameters, result, body });
        Ok(())
    }

    fn priority(&mut self) -> Parsed<()> {
        if self.eat(Token::Name) {
            if !self.eat(Token::Less) {
                self.expect(Token::Greater, "`<` or `>`")?;
            }
            return self.name("the name of a predicate").map(drop);
        }
        let directive = match self.one_of(&PRIORITY_DIRECTIVES)? {
            "@order" => PriorityDirective::Order {
                is_ascending: self.one_of(&["@asc", "@desc"])? == "@asc",
            },
            "@cluster" => {
                self.file.keeps_node_numbers |= self.one_of(&["@static", "@random"])? == "@static";
                return Ok(());
            }
            "@initial" => PriorityDirective::Initial(self.signed_number()?),
            "@default" => PriorityDirective::Default(self.signed_number()?),
            "@no_priority" => PriorityDirective::None(self.signed_number()?),
            "@no_initial_priorities" => PriorityDirective::NoInitial,
            _ => PriorityDirective::Static,
        };
        self.file.priorities.push(directive);
        Ok(())
    }

    fn signed_number(&mut self) -> Parsed<f64> {
        let sign = if self.eat(Token::Minus) { -1.0 } else { 1.0 };
        let number = self.expect(Token::Number, "a number")?;
        match self.slice(number).parse::<f64>() {
            Ok(magnitude) => Ok(sign * magnitude),
            Err(_) => self.fail(Diagnostic::error(number, "this is not a priority")),
        }
    }

    fn one_of(&mut self, choices: &[&'static str]) -> Parsed<&'static str> {
        let found = self.slice(self.span());
        match choices.iter().find(|choice| **choice == found) {
            Some(choice) => {
                self.advance();
                Ok(choice)
            }
            None => self.unexpected(&format!("one of `{}`", choices.join("`, `"))),
        }
    }

    fn storage_hint(&mut self) -> Parsed<()> {
        let name = self.advance();
        let mut field = None;
        if self.eat(Token::Slash) {
            let number = self.expect(Token::Number, "the number of a field")?;
            let Ok(parsed) = self.slice(number).parse() else {
                return self.fail(Diagnostic::error(number, "this is not the number of a field"));
            };
            field = Some(parsed);
        }
        self.file.hinted.push((name, field));
        Ok(())
    }

    fn data(&mut self) -> Parsed<()> {
        let format = self.advance();
        let span = self.expect(Token::String, "the name of a file, in quotes")?;
        let mut arguments = Vec::new();
        if self.eat(Token::OpenBracket) {
            while !self.eat(Token::CloseBracket) {
                let argument = self.expect(Token::String, "a string or `]`")?;
                arguments.push(unquote(self.slice(argument)));
            }
        }
        let path = unquote(self.slice(span)).into();
        self.file.data.push(DataDirective { format, path, arguments, span });
        Ok(())
    }
}
