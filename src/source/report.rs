//! The errors and warnings of one pass.

use super::{Diagnostic, Severity, Sources};

/// Of each severity, this many are kept and the rest only counted.
const KEPT: usize = 20;

#[derive(Clone, Debug, Default)]
pub struct Report {
    kept: Vec<Diagnostic>,
    errors: usize,
    warnings: usize,
}

impl Report {
    pub fn add(&mut self, diagnostic: Diagnostic) {
        let count = match diagnostic.severity {
            Severity::Error => &mut self.errors,
            Severity::Warning | Severity::Note => &mut self.warnings,
        };
        *count += 1;
        if *count <= KEPT {
            self.kept.push(diagnostic);
        }
    }

    pub fn absorb(&mut self, other: &Self) {
        other.kept.iter().for_each(|diagnostic| self.add(diagnostic.clone()));
    }

    pub fn errors(&self) -> usize {
        self.errors
    }

    /// The diagnostics of one severity, in source order.
    pub fn render(&self, severity: Severity, sources: &Sources) -> Vec<String> {
        let mut chosen: Vec<&Diagnostic> =
            self.kept.iter().filter(|d| d.severity == severity).collect();
        chosen.sort_by_key(|diagnostic| diagnostic.span());
        let mut texts: Vec<String> =
            chosen.iter().map(|diagnostic| diagnostic.render(sources)).collect();
        texts.dedup();
        let (count, word) = match severity {
            Severity::Error => (self.errors, "error"),
            Severity::Warning | Severity::Note => (self.warnings, "warning"),
        };
        if count > KEPT {
            texts.push(format!("{word}: {} more are not shown", count - KEPT));
        }
        texts
    }
}
