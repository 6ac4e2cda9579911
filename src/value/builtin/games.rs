//! Built-in functions that Meld's n-queens and noughts-and-crosses programs call.

use super::lists::gather;
use super::{Outcome, ValueRepr};
use crate::value::Fault;

const CELLS: usize = 9;
/// Columns, rows and diagonals, in the order in which they count, with a bit for each cell.
const LINES: [u32; 8] = [0o111, 0o222, 0o444, 0o007, 0o070, 0o700, 0o421, 0o124];

/// For each set of cells, the position in [`LINES`] of the first line that it fills.
static FIRST_LINE: [u8; 1 << CELLS] = {
    let mut first = [u8::MAX; 1 << CELLS];
    let mut case = first.len() * LINES.len();
    while case > 0 {
        case -= 1;
        let (cells, line) = (case / LINES.len(), case % LINES.len());
        if cells as u32 & LINES[line] == LINES[line] {
            first[cells] = line as u8;
        }
    }
    first
};

pub fn queens_violation<R: ValueRepr>(_: &mut R, args: &[R::Value]) -> Outcome<R> {
    let column = R::int(&args[0]);
    let attacks = |(other, rows_away): (&R::Value, u64)| {
        let columns_away = R::int(other).abs_diff(column);
        columns_away == 0 || columns_away == rows_away
    };
    Ok(R::from_bool(R::list(&args[1]).zip(1..).any(attacks)))
}

fn count<'a, R: ValueRepr<Value: 'a>>(
    cells: impl IntoIterator<Item = &'a R::Value>,
    mark: i64,
) -> i64 {
    cells.into_iter().filter(|cell| R::int(cell) == mark).count() as i64
}

/// The score of a board, on which a full line is worth `weight` times 200 or -100.
#[inline]
fn score<R: ValueRepr>(
    board: &[R::Value],
    args: &[R::Value],
    weight: impl Fn(i64) -> i64,
) -> Outcome<R> {
    let Some(cells) = board.first_chunk::<CELLS>() else {
        return Err(Fault::IndexOutOfRange { index: CELLS as i64 - 1, length: board.len() });
    };
    let (player, root) = (R::int(&args[1]), R::int(&args[2]));
    let opponent = if player == 1 { 2 } else { 1 };
    let first_line = |mark: i64| {
        let bit = |(at, cell)| usize::from(R::int(cell) == mark) << at;
        FIRST_LINE[cells.iter().enumerate().map(bit).sum::<usize>()]
    };
    let (own_line, other_line) = (first_line(player), first_line(opponent));
    let empty = count::<R>(board, 0);
    Ok(R::from_int(if own_line.min(other_line) != u8::MAX {
        let winner = if own_line <= other_line { player } else { opponent };
        weight(board.len() as i64 - empty) * if winner == root { 200 } else { -100 }
    } else if empty > 0 {
        0
    } else {
        count::<R>(board, root)
    }))
}

pub fn list_score<R: ValueRepr>(_: &mut R, args: &[R::Value]) -> Outcome<R> {
    score::<R>(&gather::<R>(&args[0]), args, |_| 1)
}

pub fn array_score<R: ValueRepr>(_: &mut R, args: &[R::Value]) -> Outcome<R> {
    score::<R>(R::block(&args[0]), args, |filled| filled.max(1))
}

pub fn list_points<R: ValueRepr>(_: &mut R, args: &[R::Value]) -> Outcome<R> {
    Ok(R::from_int(count::<R>(R::list(&args[0]), R::int(&args[1]))))
}

pub fn array_points<R: ValueRepr>(_: &mut R, args: &[R::Value]) -> Outcome<R> {
    Ok(R::from_int(count::<R>(R::block(&args[0]), R::int(&args[1]))))
}
