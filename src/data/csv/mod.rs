//! Tables of numbers, as spreadsheets, NumPy and pandas write them.

mod columns;

pub(super) use self::columns::{Columns, Fault};
use super::Tensor;

/// The cells of one line, without the empty ones at its end.
struct Row {
    line: usize,
    cells: Vec<String>,
}

/// The memory that parsing takes for each cell and for each line, as measured.
const CELL_BYTES: u64 = 75;
const LINE_BYTES: u64 = 130;

/// The memory that [`parse`] takes.
pub(super) fn parsed_bytes(text: &str) -> u64 {
    let lines = text.lines().filter(|line| !is_skipped(line)).count();
    CELL_BYTES * super::count_numbers(text) + LINE_BYTES * lines as u64
}

/// Reads a table. One row or one column is a vector, and one cell a scalar.
pub(super) fn parse(text: &str) -> Result<Tensor, String> {
    let (delimiter, declared) = delimiter(text);
    let mut rows = split(text, delimiter)?;
    let titles = titles(&rows).ok_or("it has no numbers")?;
    if titles == rows.len() {
        return Err(format!("it has no row of numbers; {}", not_a_number(&rows[titles - 1], 0)));
    }
    let header = rows.drain(..titles).next_back();
    let first_column = margin(&rows, header.as_ref());
    if delimiter == b',' && !declared {
        refuse_split_decimals(&rows, header.as_ref())?;
    }
    let mark = decimal_mark(&rows, first_column, delimiter)?;
    let (mut data, width) = (Vec::new(), rows[0].cells.len());
    for row in &rows {
        for (column, cell) in row.cells.iter().enumerate().skip(first_column) {
            data.push(number(cell, mark).ok_or_else(|| not_a_number(row, column))?);
        }
        if row.cells.len() != width {
            let (line, found, first) = (row.line, row.cells.len(), rows[0].line);
            return Err(format!("line {line} has {found} cells, but line {first} has {width}"));
        }
    }
    let shape = [rows.len(), width - first_column].into_iter().filter(|&n| n != 1).collect();
    Ok(Tensor { shape, data })
}

/// Whether a header names several columns.
pub(super) fn has_named_columns(text: &str) -> bool {
    let rows = split(text, delimiter(text).0).unwrap_or_default();
    let header = titles(&rows).and_then(|titles| rows[..titles].last());
    header.is_some_and(|header| header.cells.len() > 1)
}

/// The cells of a table of one column or one row, as they are written.
pub(super) fn single_column(text: &str) -> Result<Vec<String>, String> {
    let rows = split(text, declared_delimiter(text).unwrap_or(b','))?;
    match rows.iter().find(|row| rows.len() > 1 && row.cells.len() > 1) {
        Some(Row { line, cells }) => Err(format!(
            "line {line} has {} cells; name the column to read, as in `FILE:label`",
            cells.len()
        )),
        None => Ok(rows.into_iter().flat_map(|row| row.cells).collect()),
    }
}

/// Which lines of a table were read as numbers, for someone who expected another shape.
pub(super) fn describe(text: &str) -> Option<String> {
    let rows = split(text, delimiter(text).0).ok()?;
    let (above, numbers) = rows.split_at(titles(&rows)?);
    let (first, last) = (numbers.first()?, numbers.last()?.line);
    let mut reading = format!("the numbers are read from lines {} to {last}", first.line);
    if let Some(Row { line, cells }) = above.last() {
        reading += &format!(", and line {line}, `{:.40}`, as a header", cells.join(","));
    } else if counts_from(0, &first.cells) {
        reading += "; if the first only numbers the columns, remove it";
    }
    let blanks = last + 1 - first.line - numbers.len();
    Some(if blanks > 0 { format!("{reading}; lines without a cell are skipped") } else { reading })
}

/// How many rows lie above the numbers, unless there are no rows.
fn titles(rows: &[Row]) -> Option<usize> {
    let width = rows.last()?.cells.len();
    let titles = rows.iter().take_while(|row| is_title(row, width)).count();
    Some(titles + usize::from(starts_with_numbered_columns(&rows[titles..])))
}

fn is_skipped(line: &str) -> bool {
    let line = line.trim();
    line.is_empty() || line.starts_with("sep=") || line.starts_with("# ") || line == "#"
}

/// The delimiter, and whether the file declares it in Excel's `sep=` line.
fn delimiter(text: &str) -> (u8, bool) {
    if let Some(declared) = declared_delimiter(text) {
        return (declared, true);
    }
    let has_digit = |line: &&str| !is_skipped(line) && line.contains(|c: char| c.is_ascii_digit());
    let last = text.lines().rfind(has_digit).unwrap_or_default().trim();
    let unquoted: String = last.split('"').step_by(2).collect();
    let spaced = unquoted.replace(",\t", ",");
    let found = b";\t|, ".iter().find(|&&candidate| spaced.as_bytes().contains(&candidate));
    (found.copied().unwrap_or(b','), false)
}

fn declared_delimiter(text: &str) -> Option<u8> {
    match text.strip_prefix("sep=")?.as_bytes() {
        [declared, b'\n', ..] => Some(*declared),
        _ => None,
    }
}

fn split(text: &str, delimiter: u8) -> Result<Vec<Row>, String> {
    let lines: Vec<_> = text.lines().map(|line| if is_skipped(line) { "" } else { line }).collect();
    // A cell on each blank line keeps the reader's count of lines true.
    let text = lines.join(" \n").replace("\" \n", "\"\n");
    let mut reader = csv::ReaderBuilder::new();
    reader.has_headers(false).flexible(true).delimiter(delimiter);
    let mut rows = Vec::new();
    for record in reader.from_reader(text.as_bytes()).records() {
        let record = record.map_err(|why| why.to_string())?;
        let cells = record.iter().map(|cell| cell.trim().trim_matches('"').trim().to_owned());
        let mut cells: Vec<_> =
            cells.filter(|cell| delimiter != b' ' || !cell.is_empty()).collect();
        cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1));
        if !cells.is_empty() {
            rows.push(Row { line: record.position().map_or(0, |at| at.line() as usize), cells });
        }
    }
    Ok(rows)
}

/// What spreadsheets and statistics packages write for a missing number.
const MISSING: [&str; 7] = ["na", "n/a", "#n/a", "null", "none", "-", "?"];

/// Whether a cell is meant as a number, even if it is a bad one.
fn is_numeric(cell: &str) -> bool {
    let marks = ['-', '+', '−', '－', '.', ',', '(', '$', '€', '£', '~', '≈', '<', '>'];
    cell.trim_start_matches(marks).starts_with(char::is_numeric) || is_marker(cell)
}

/// Whether a cell is a number that is spelled in letters, or stands for a missing one.
fn is_marker(cell: &str) -> bool {
    number(cell, '.').is_some()
        || MISSING.iter().any(|word| cell.eq_ignore_ascii_case(word))
        || (cell.starts_with('#') && cell.ends_with(['!', '?']))
}

/// Whether a row above the numbers is a title or a header.
fn is_title(row: &Row, width: usize) -> bool {
    // Such as `2024 results` or `1st,2nd`. Above one column this could be a number with its unit.
    let is_words = |cell: &String| cell.chars().filter(|c| c.is_alphabetic()).count() > 1;
    if width > 1 && row.cells.iter().all(|cell| is_words(cell) && !is_marker(cell)) {
        return true;
    }
    let starts_with_word = !row.cells[0].is_empty() && !is_numeric(&row.cells[0]);
    !row.cells.iter().any(|cell| is_numeric(cell)) || (starts_with_word && row.cells.len() != width)
}

/// Whether the first row is the header that pandas writes when columns have numbers for names: an
/// empty cell above the index, and then those numbers, as in `,0` or `,2024,2025`.
fn starts_with_numbered_columns(rows: &[Row]) -> bool {
    let [Row { cells, .. }, below @ ..] = rows else { return false };
    let has_index =
        cells[0].is_empty() && below.first().is_some_and(|row| !row.cells[0].is_empty());
    has_index && (counts_from(0, &cells[1..]) || counts_from(0, first_cells(below)))
}

fn first_cells(rows: &[Row]) -> impl Iterator<Item = &String> {
    rows.iter().map(|row| &row.cells[0])
}

fn counts_from<'a>(first: usize, cells: impl IntoIterator<Item = &'a String>) -> bool {
    cells.into_iter().zip(first..).all(|(cell, i)| *cell == i.to_string())
}

/// The columns at the left that hold no data: empty ones, or the index that pandas and R write
/// under an empty cell. That has row numbers, in any order, or else labels or dates.
fn margin(rows: &[Row], header: Option<&Row>) -> usize {
    let is_unnamed = header.is_some_and(|header| header.cells[0].is_empty());
    let names_the_rest = header.is_some_and(|header| {
        header.cells.len() == rows[0].cells.len() && !header.cells[1..].contains(&String::new())
    });
    let is_label =
        |cell: &String| !cell.is_empty() && !is_marker(cell) && number(cell, ',').is_none();
    let is_index = counts_from(0, first_cells(rows))
        || counts_from(1, first_cells(rows))
        || (names_the_rest && first_cells(rows).all(|cell| cell.parse::<u64>().is_ok()))
        || (names_the_rest && first_cells(rows).all(is_label));
    if is_unnamed && is_index {
        return 1;
    }
    let empty = |row: &Row| row.cells.iter().take_while(|cell| cell.is_empty()).count();
    rows.iter().map(empty).min().unwrap_or(0)
}

/// Refuses what looks like one column with decimal commas as much as like two of integers.
fn refuse_split_decimals(rows: &[Row], header: Option<&Row>) -> Result<(), String> {
    let digits = |cell: &str| cell.bytes().all(|byte| byte.is_ascii_digit());
    let could_be = |row: &Row| match &row.cells[..] {
        [whole] => digits(whole.trim_start_matches('-')),
        [whole, fraction] => digits(whole.trim_start_matches('-')) && digits(fraction),
        _ => false,
    };
    let one_column = header.is_some_and(|header| header.cells.len() == 1)
        || rows.iter().any(|row| row.cells.len() == 1);
    let suspect = |row: &&Row| match &row.cells[..] {
        [whole, fraction] => {
            one_column || whole == "-0" || (fraction.len() > 1 && fraction.starts_with('0'))
        }
        _ => false,
    };
    match rows.iter().find(suspect).filter(|_| rows.iter().all(could_be)) {
        Some(Row { line, cells }) => Err(format!(
            "line {line}: `{}` may be two numbers, or one with a decimal comma; \
             begin the file with the line `sep=,` for two, or `sep=;` for one",
            cells.join(",")
        )),
        None => Ok(()),
    }
}

/// Whether `whole` is digits in groups of three, parted by `separator`.
fn is_grouped(whole: &str, separator: char) -> bool {
    let mut groups = whole.trim_start_matches(['-', '+']).split(separator);
    let digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    let first = groups.next().unwrap_or_default();
    (1..=3).contains(&first.len())
        && !first.starts_with('0')
        && digits(first)
        && groups.all(|group| group.len() == 3 && digits(group))
}

/// The decimal mark: the first that cannot be a thousands separator, else the delimiter's usual one.
fn decimal_mark(rows: &[Row], first_column: usize, delimiter: u8) -> Result<char, String> {
    let usual = match delimiter {
        b',' | b' ' => Some('.'),
        b';' => Some(','),
        // Spreadsheets write tabs and bars in every country.
        _ => None,
    };
    let mut doubtful = None;
    let cells = rows
        .iter()
        .flat_map(|row| row.cells.iter().skip(first_column).map(move |cell| (row, cell)));
    for (row, cell) in cells {
        let Some(mark) = cell.chars().rfind(|c| matches!(c, '.' | ',')) else { continue };
        if !is_grouped(cell, mark) {
            return Ok(mark);
        }
        doubtful = doubtful.or(Some((row.line, cell, mark)));
    }
    match doubtful {
        Some((line, cell, mark)) if Some(mark) != usual => Err(format!(
            "line {line}: in `{cell}`, `{mark}` may mark decimals or thousands; \
             save the file with commas between cells, decimal points and no thousands separators"
        )),
        _ => Ok(doubtful.map_or('.', |(_, _, mark)| mark)),
    }
}

fn number(cell: &str, mark: char) -> Option<f64> {
    if let (Ok(x), '.') = (cell.parse(), mark) {
        return Some(x);
    }
    if let Some(bit) = ["false", "true"].iter().position(|word| cell.eq_ignore_ascii_case(word)) {
        return Some(bit as f64);
    }
    let cell = cell.replace('−', "-");
    let (whole, fraction) = cell.split_once(mark).unwrap_or((&cell, ""));
    let separators = ['.', ',', ' ', '\u{a0}', '\u{202f}', '\'', '’'];
    let whole = match whole.chars().find(|c| separators.contains(c)) {
        Some(separator) => is_grouped(whole, separator).then(|| whole.replace(separator, ""))?,
        None => whole.into(),
    };
    if fraction.is_empty() { whole } else { format!("{whole}.{fraction}") }.parse().ok()
}

fn not_a_number(row: &Row, column: usize) -> String {
    let place = format!("line {}, column {}", row.line, column + 1);
    match row.cells[column].as_str() {
        "" => format!("{place} is empty"),
        cell => format!("{place}: `{cell:.40}` is not a number, as this file writes them"),
    }
}
