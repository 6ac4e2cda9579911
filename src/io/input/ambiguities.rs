//! What one row cannot settle. The parsers note where each ambiguity first arises, and the whole file
//! decides whether it is harmless, a warning or an error.

use super::numbers::Mark;
use super::problem::{Place, Problem, Result};
use super::records::Record;
use crate::source::text::WINDOWS_1252_WARNING;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ambiguity {
    NotAscii,
    SurePoint,
    SureComma,
    /// As in `1.234`, for a float.
    UnsurePoint,
    UnsureComma,
    /// As in `1.000`, for an int.
    IntWithPoint,
    IntWithComma,
    /// The names of nodes: such as `1.0`, such as `NA`, such as `12x`, and any other word.
    NearNumber,
    MissingNode,
    WordWithDigits,
    Word,
    Total,
    CommentLikeRow,
    RowLikeComment,
    RepeatedHeader,
    OtherPredicate,
    UnusedKey,
    /// Entries of a matrix.
    AboveDiagonal,
    BelowDiagonal,
}

#[derive(Default)]
pub struct Ambiguities {
    /// A bit for each that has been raised.
    raised: u32,
    /// Raised, and not yet given a place.
    pending: Vec<Ambiguity>,
    places: Vec<(Ambiguity, Place)>,
    /// How many mentions of nodes are numbers, and how many are words.
    pub numbers: u64,
    pub words: u64,
}

/// What is known of a file before its rows are read.
#[derive(Clone, Copy, Default)]
pub struct Context {
    pub is_windows_1252: bool,
    /// The mark that its format or its separator suggests.
    pub decimal_mark: Option<Mark>,
    /// Whether its format allows no other mark.
    pub is_mark_fixed: bool,
    /// Whether it has the header that Seethe writes.
    pub is_own: bool,
}

/// Names are suspect among this many times as many numbers, and sooner if they have digits.
const NUMBERS_PER_STRAY_WORD: u64 = 20;
const NUMBERS_PER_SPOILT_NUMBER: u64 = 3;

impl Ambiguities {
    #[inline]
    pub fn raise(&mut self, ambiguity: Ambiguity) {
        if !self.has(ambiguity) {
            self.raised |= 1 << ambiguity as u32;
            self.pending.push(ambiguity);
        }
    }

    #[inline]
    pub fn has(&self, ambiguity: Ambiguity) -> bool {
        self.raised & 1 << ambiguity as u32 != 0
    }

    /// Says where the ambiguities arose that have been raised since the last call.
    #[inline]
    pub fn locate(&mut self, place: impl Fn() -> Place) {
        while let Some(ambiguity) = self.pending.pop() {
            self.places.push((ambiguity, place()));
        }
    }

    pub fn raise_at(&mut self, ambiguity: Ambiguity, place: impl Fn() -> Place) {
        self.raise(ambiguity);
        self.locate(place);
    }

    /// Notes the first letter that depends on the encoding.
    pub fn note_letters(&mut self, record: &Record<'_>) {
        if !self.has(Ambiguity::NotAscii) && !record.text.is_ascii() {
            let at = record.text.find(|letter: char| !letter.is_ascii()).unwrap_or(0);
            self.raise_at(Ambiguity::NotAscii, || record.place(at..at + 1));
        }
    }

    /// `later` is from further down the file.
    pub fn merge(&mut self, later: Self) {
        let raised = self.raised;
        self.places
            .extend(later.places.into_iter().filter(|(new, _)| raised & 1 << *new as u32 == 0));
        self.raised |= later.raised;
        self.numbers += later.numbers;
        self.words += later.words;
    }

    pub fn place(&self, ambiguity: Ambiguity) -> Option<Place> {
        self.places.iter().find(|(other, _)| *other == ambiguity).map(|(_, place)| place.clone())
    }

    pub fn settle(&self, context: Context, warnings: &mut Vec<Problem>) -> Result<()> {
        if let Some(place) = self.place(Ambiguity::NotAscii).filter(|_| context.is_windows_1252) {
            let (message, help) = WINDOWS_1252_WARNING;
            warnings.push(place.problem(message).help(help));
        }
        if !context.is_mark_fixed {
            self.settle_mark(Mark::Point, context, warnings)?;
        }
        self.settle_mark(Mark::Comma, context, warnings)?;
        self.settle_nodes(context, warnings)?;
        for (ambiguity, message, help) in [
            (
                Ambiguity::CommentLikeRow,
                "this line could be a row, and was skipped as a comment",
                "if it is a row, put its first cell in quotes",
            ),
            (
                Ambiguity::RowLikeComment,
                "this line could be a comment, and was read as a row",
                "if it is a row, put its first cell in quotes; if not, remove it",
            ),
            (
                Ambiguity::RepeatedHeader,
                "this line repeats the header, and was skipped like any other that does",
                "if it is a row, put its first cell in quotes; if both are, give `--header no`",
            ),
            (
                Ambiguity::Total,
                "this row looks like a total of the others, and was read as data",
                "if it is data, put its first cell in quotes",
            ),
            (
                Ambiguity::UnusedKey,
                "this key fills no field, and its values were ignored",
                "to read them, give the predicate a field of that name",
            ),
        ] {
            warnings.extend(self.place(ambiguity).map(|place| place.problem(message).help(help)));
        }
        Ok(())
    }

    /// A mark that could separate thousands has been read as a decimal mark. That stands if other
    /// numbers show it to be one.
    fn settle_mark(&self, mark: Mark, context: Context, warnings: &mut Vec<Problem>) -> Result<()> {
        const HELP: &str =
            "write thousands without a mark, and a fraction with one digit more or less";
        let ambiguities = |mark| match mark {
            Mark::Point => [Ambiguity::SurePoint, Ambiguity::UnsurePoint, Ambiguity::IntWithPoint],
            Mark::Comma => [Ambiguity::SureComma, Ambiguity::UnsureComma, Ambiguity::IntWithComma],
        };
        let [sure, in_float, in_int] = ambiguities(mark);
        let Some(place) = self.place(in_int).or_else(|| self.place(in_float)) else {
            return Ok(());
        };
        let name = if mark == Mark::Point { "point" } else { "comma" };
        let message =
            format!("{} is ambiguous: its {name} may mark decimals or thousands", place.excerpt);
        let is_contradicted =
            ambiguities(mark.other()).iter().any(|ambiguity| self.has(*ambiguity));
        let is_usual = context.decimal_mark.unwrap_or(Mark::Point) == mark;
        if self.has(sure) && !is_contradicted {
            Ok(())
        } else if is_contradicted || self.has(in_int) || mark == Mark::Comma && !is_usual {
            Err(place.problem(message).help(HELP))
        } else {
            if context.decimal_mark == Some(Mark::Comma) {
                let message = format!("{message}; it was read as a decimal {name}");
                warnings.push(place.problem(message).help(HELP));
            }
            Ok(())
        }
    }

    fn settle_nodes(&self, context: Context, warnings: &mut Vec<Problem>) -> Result<()> {
        if let Some(place) = self.place(Ambiguity::NearNumber) {
            let help = "write a node's number in plain digits, and such a name as in `@\"1.0\"`";
            let cell = place.excerpt.clone();
            if self.numbers > 0 {
                let message = format!("{cell} is not the number of a node, as other cells are");
                return Err(place.problem(message).help(help));
            }
            let message = format!("{cell} was read as the name of a node, and not as a number");
            warnings.push(place.problem(message).help(help));
        }
        let stray = |ambiguity, numbers_per_word: u64| {
            let is_rare = !context.is_own && self.words * numbers_per_word <= self.numbers;
            self.place(ambiguity).filter(|_| is_rare)
        };
        let suspect = (self.place(Ambiguity::MissingNode).filter(|_| self.numbers > 0))
            .or_else(|| stray(Ambiguity::WordWithDigits, NUMBERS_PER_SPOILT_NUMBER))
            .or_else(|| stray(Ambiguity::Word, NUMBERS_PER_STRAY_WORD));
        if let Some(place) = suspect {
            let message =
                format!("{} was read as a name, among nodes that are numbers", place.excerpt);
            warnings.push(place.problem(message).help("if it is a name, put it in quotes"));
        }
        Ok(())
    }
}
