//! Tables that stay short however many rows they have.

use super::text::Count;
use std::io::{self, Write};

pub const OPEN_ROWS: usize = 12;

/// `write_cells` is given the position of each row. All rows but the first few are folded away.
pub fn write(
    out: &mut dyn Write,
    headings: &[&str],
    rows: usize,
    write_cells: impl Fn(&mut dyn Write, usize) -> io::Result<()>,
) -> io::Result<()> {
    let write_part = |out: &mut dyn Write, part: std::ops::Range<usize>| {
        write!(out, "<table><thead><tr>")?;
        headings.iter().try_for_each(|heading| write!(out, "<th>{heading}</th>"))?;
        writeln!(out, "</tr></thead><tbody>")?;
        for row in part {
            write!(out, "<tr>")?;
            write_cells(out, row)?;
            writeln!(out, "</tr>")?;
        }
        writeln!(out, "</tbody></table>")
    };
    write_part(out, 0..rows.min(OPEN_ROWS))?;
    if rows > OPEN_ROWS {
        write!(out, "<details><summary>{} more</summary>", Count((rows - OPEN_ROWS) as u64))?;
        write_part(out, OPEN_ROWS..rows)?;
        writeln!(out, "</details>")?;
    }
    Ok(())
}

/// A cell with a bar that fills this share of it.
pub fn write_bar(out: &mut dyn Write, share: f64) -> io::Result<()> {
    write!(out, r#"<td><div class="bar"><div style="width:{:.1}%"></div></div></td>"#, share * 1e2)
}
