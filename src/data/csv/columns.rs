//! The columns of a table that are picked by the names in its header. The others may hold anything.

use f1c_dialects::did_you_mean;

use super::{Row, decimal_mark, declared_delimiter, number, split};
use crate::data::Tensor;
use crate::report::excerpt;

/// The header is looked for among this many lines, below any titles.
const HEADER_LINES: usize = 100;

/// A table of one column has no delimiter, and is read with the last, which assumes no decimal mark.
const DELIMITERS: [u8; 5] = *b" |;,\t";

/// How spreadsheets label a row of totals.
const TOTALS: [&str; 6] = ["total", "totals", "grand total", "sum", "mean", "average"];

/// The most characters in a list of the columns that a message shows.
const MAX_HELP: usize = 600;

/// Why columns cannot be read, and perhaps the way out.
pub struct Fault(pub String, pub Option<String>);

impl From<String> for Fault {
    fn from(why: String) -> Self {
        Self(why, None)
    }
}

/// The chosen cells of each row below the header.
pub struct Columns {
    names: Vec<String>,
    rows: Vec<Row>,
    delimiter: u8,
}

impl Columns {
    /// The columns of `text` that `list` names, in the order of the list.
    pub fn pick(text: &str, list: &str) -> Result<Self, Fault> {
        let (header, delimiter) = header(text, list).ok_or("it has no header".to_owned())?;
        let names = names(list, &header);
        let places = names.iter().map(|name| place(name, &header));
        let places: Vec<_> = places.collect::<Result<_, _>>()?;
        let mut rows = split(text, delimiter)?;
        rows.retain(|row| row.line > header.line);
        if rows.is_empty() {
            return Err(format!("it has no rows below its header, on line {}", header.line).into());
        }
        refuse_total(&rows)?;
        for Row { line, cells } in &mut rows {
            let (found, width) = (cells.len(), header.cells.len());
            // Between spaces, an empty cell leaves no trace, and moves the later ones.
            if found > width || (found < width && delimiter == b' ') {
                return Err(
                    format!("line {line} has {found} cells, but the header has {width}").into()
                );
            }
            *cells = places.iter().map(|&at| cells.get(at).cloned().unwrap_or_default()).collect();
        }
        Ok(Self { names: names.into_iter().map(Into::into).collect(), rows, delimiter })
    }

    /// One row or one column is a vector, and one cell a scalar.
    pub fn numbers(&self) -> Result<Tensor, String> {
        let mark = decimal_mark(&self.rows, 0, self.delimiter)?;
        let data = self.convert(|cell| number(cell, mark))?;
        let shape = [self.rows.len(), self.names.len()].into_iter().filter(|&n| n != 1).collect();
        Ok(Tensor { shape, data })
    }

    /// The cells as they are written, row by row.
    pub fn texts(&self) -> Result<Vec<String>, String> {
        self.convert(|cell| Some(cell.into()))
    }

    fn convert<T>(&self, read: impl Fn(&str) -> Option<T>) -> Result<Vec<T>, String> {
        let mut all = Vec::with_capacity(self.rows.len() * self.names.len());
        for Row { line, cells } in &self.rows {
            for (cell, name) in cells.iter().zip(&self.names) {
                if cell.is_empty() {
                    return Err(format!("line {line}, column `{name}` is empty"));
                }
                all.push(read(cell).ok_or_else(|| {
                    format!(
                        "line {line}, column `{name}`: `{cell:.40}` is not a number, as this file \
                         writes them"
                    )
                })?);
            }
        }
        Ok(all)
    }
}

/// Refuses a last row that sums up the others. Only its label tells, and that is not among the columns.
fn refuse_total(rows: &[Row]) -> Result<(), String> {
    let has_label = |row: &Row| {
        let first = row.cells.iter().find(|cell| !cell.is_empty());
        first.is_some_and(|cell| {
            TOTALS.contains(&cell.trim_end_matches(':').to_lowercase().as_str())
        })
    };
    match rows.split_last() {
        Some((last, others)) if has_label(last) && !others.iter().any(has_label) => {
            Err(format!("line {} looks like a total of the others; remove it", last.line))
        }
        _ => Ok(()),
    }
}

/// The row and the delimiter that give the most of the names in `list`. Of equals, the first that is
/// as wide as the rows below it, since a title is narrower.
fn header(text: &str, list: &str) -> Option<(Row, u8)> {
    let lines: Vec<_> = text.lines().take(HEADER_LINES).collect();
    // NumPy writes the header as a comment.
    let uncommented = lines.iter().map(|line| line.strip_prefix("# ").unwrap_or(line));
    let top = uncommented.collect::<Vec<_>>().join("\n");
    let delimiters = declared_delimiter(text).map_or(DELIMITERS.to_vec(), |only| vec![only]);
    let best_row = |delimiter: u8| {
        let rows = split(&top, delimiter).ok()?;
        let width = rows.last()?.cells.len();
        let merit = |row: &Row| {
            let is_found = |name: &&str| !matches(name, row).is_empty();
            let found = names(list, row).into_iter().filter(is_found).count();
            // A space is more often within a cell than between cells.
            let cells = if delimiter == b' ' { 0 } else { row.cells.len().min(width) };
            (found, row.cells.len() >= width, cells)
        };
        let row = rows.into_iter().rev().max_by_key(merit)?;
        Some((merit(&row), row, delimiter))
    };
    let best = delimiters.into_iter().filter_map(best_row).max_by_key(|(merit, ..)| *merit);
    best.map(|(_, row, delimiter)| (row, delimiter))
}

/// The names in `list`, which is one name if a column has that name, commas and all.
fn names<'a>(list: &'a str, header: &Row) -> Vec<&'a str> {
    if matches(list.trim(), header).is_empty() {
        list.split(',').map(str::trim).collect()
    } else {
        vec![list.trim()]
    }
}

/// The columns that are called `name`, or else those that are but for case.
fn matches(name: &str, header: &Row) -> Vec<usize> {
    let those = |is_match: &dyn Fn(&str) -> bool| -> Vec<usize> {
        (0..header.cells.len()).filter(|&at| is_match(&header.cells[at])).collect()
    };
    let (exact, lower) = (those(&|cell| cell == name), name.to_lowercase());
    if exact.is_empty() { those(&|cell| cell.to_lowercase() == lower) } else { exact }
}

fn place(name: &str, header: &Row) -> Result<usize, Fault> {
    let line = header.line;
    match matches(name, header)[..] {
        _ if name.is_empty() => Err("a name in the list of its columns is empty".to_owned().into()),
        [only] => Ok(only),
        [] => {
            let all = header.cells.iter().map(String::as_str).filter(|cell| !cell.is_empty());
            let help = excerpt(&did_you_mean(name, all), MAX_HELP);
            Err(Fault(format!("its header, on line {line}, has no column `{name}`"), Some(help)))
        }
        [first, second, ..] => {
            let (first, second) = (first + 1, second + 1);
            Err(format!("line {line}: columns {first} and {second} are both called `{name}`")
                .into())
        }
    }
}
