//! Rows that stand for an edge in both directions.

use crate::data::{Batch, Cells, Column};

fn is_loop(batch: &Batch, row: usize) -> bool {
    match &batch.columns[..] {
        [Column::Cells(from), Column::Cells(to), ..] => from.get(row) == to.get(row),
        [Column::Values(from), Column::Values(to), ..] => from[row] == to[row],
        _ => unreachable!("the ends of an edge have one type"),
    }
}

/// Each row, and after it, unless it is a loop, the same with its ends exchanged.
pub fn both_ways(batch: &Batch) -> Batch {
    let ways = |row| (0..2 - usize::from(is_loop(batch, row))).map(move |way| (row, way));
    let rows: Vec<(usize, usize)> = (0..batch.rows).flat_map(ways).collect();
    let column = |at: usize| {
        let back = if at < 2 { 1 - at } else { at };
        match (&batch.columns[at], &batch.columns[back]) {
            (Column::Cells(forth), Column::Cells(back)) => {
                let mut cells = Cells::Narrow(Vec::with_capacity(rows.len()));
                rows.iter().for_each(|(row, way)| cells.push([forth, back][*way].get(*row)));
                Column::Cells(cells)
            }
            (Column::Values(forth), Column::Values(back)) => Column::Values(
                rows.iter().map(|(row, way)| [forth, back][*way][*row].clone()).collect(),
            ),
            _ => unreachable!("the ends of an edge have one type"),
        }
    };
    Batch { rows: rows.len(), columns: (0..batch.columns.len()).map(column).collect() }
}

/// In a batch that has each edge both ways, the rows that were written in the file.
pub fn written_rows(batch: &Batch) -> impl Iterator<Item = usize> {
    let within = |row: usize| (row < batch.rows).then_some(row);
    std::iter::successors(within(0), move |row| within(row + 2 - usize::from(is_loop(batch, *row))))
}
