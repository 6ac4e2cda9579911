//! Hints of the pen: what is written as in other languages, and variables that look misspelt.

use super::Parser;
use crate::lang::meld::ast::Misspelling;
use crate::lang::meld::lexer::Token;
use crate::source::Span;
use rustc_hash::FxHashMap;

/// A clause with more has been generated, and comparing each pair would take long.
const MOST_VARIABLES: usize = 200;

/// Short names differ in one letter by design, and so do `Dist` and `Dist2`, or `NextX` and `NextY`.
fn are_confusable(one: &str, other: &str) -> bool {
    let (shorter, longer) = if one.len() <= other.len() { (one, other) } else { (other, one) };
    let words = |name: &str| name.replace(char::is_lowercase, "");
    (4..=100).contains(&shorter.len())
        && longer.len() - shorter.len() <= 1
        && !longer.starts_with(&shorter[..shorter.len() - usize::from(one.len() == other.len())])
        && words(one) == words(other)
        && strsim::osa_distance(one, other) == 1
}

impl Parser<'_> {
    /// How to write what the unexpected token in hand seems to mean.
    pub(super) fn foreign_syntax(&self) -> Option<&'static str> {
        use Token::*;
        let before = self.at.checked_sub(1).map(|at| self.tokens[at]);
        let starts_line = before.is_none() || self.starts_line(self.at);
        Some(match (before.map(|(token, _)| token), self.peek(), self.ahead(1).0) {
            (_, Bang, Equal) => "inequality is written `<>`",
            (Some(Minus), Greater, _) | (_, Arrow, _) => "the arrow of a rule is `-o`",
            (Some(Equal), Equal, _) | (_, Equal, Equal) => "equality is written `=`",
            (Some(Equal), Less, _) => "this test is written `<=`",
            (_, Percent | Path, _) if starts_line => "a comment starts with `//`",
            (Some(Name), Name | Bang, _) if self.slice(before?.1) == "not" => {
                "to test that there is no such fact, write `[count | p(X)] = 0`"
            }
            _ => return None,
        })
    }

    /// Looks at the clauses from the token `start` up to the one in hand.
    pub(super) fn note_misspellings(&mut self, start: usize) {
        // The first place of each, and whether it is the only one.
        let mut uses: FxHashMap<&str, (Span, bool)> = FxHashMap::default();
        for at in start..self.at {
            let (token, span) = self.tokens[at];
            if token == Token::Variable && !self.slice(span).starts_with('_') {
                let entry = uses.entry(self.slice(span));
                entry.and_modify(|(_, is_alone)| *is_alone = false).or_insert((span, true));
            }
            let ends_clause = token == Token::Dot && self.starts_line(at + 1);
            if uses.is_empty() || !(ends_clause || at + 1 == self.at) {
                continue;
            }
            let mut uses: Vec<_> = uses.drain().collect();
            uses.sort_unstable_by_key(|(_, (span, _))| *span);
            for (name, (span, _)) in
                uses.iter().filter(|(_, (_, is_alone))| *is_alone && uses.len() <= MOST_VARIABLES)
            {
                // Of two that are each alone, the later one is taken to be wrong.
                let meant = uses.iter().find(|(other, (place, is_alone))| {
                    (!is_alone || place < span) && are_confusable(name, other)
                });
                let misspelling =
                    meant.map(|(_, (meant, _))| Misspelling { name: *span, meant: *meant });
                self.file.misspellings.extend(misspelling);
            }
        }
    }
}
