//! Numbers with their units, and aligned columns.

use std::fmt;

/// `1,234,567`.
pub fn count(number: u64) -> String {
    let digits = number.to_string();
    let groups = digits.as_bytes().rchunks(3).rev().map(String::from_utf8_lossy);
    groups.collect::<Vec<_>>().join(",")
}

/// `48.2 MB`, in powers of 1000.
pub fn bytes(bytes: u64) -> String {
    match bytes {
        0..1000 => format!("{bytes} B"),
        _ => with_unit(bytes as f64 / 1e3, &["kB", "MB", "GB", "TB"]),
    }
}

/// `48.2 µs`.
pub fn duration(milliseconds: f64) -> String {
    with_unit(milliseconds * 1e6, &["ns", "µs", "ms", "s"])
}

/// `48.2 mJ`.
pub fn energy(millijoules: f64) -> String {
    with_unit(millijoules * 1e6, &["nJ", "µJ", "mJ", "J"])
}

/// `part` of `whole`, as `48%`; a part that would round to nothing is `<1%`.
pub fn percent(part: f64, whole: f64) -> String {
    match 100.0 * part / whole {
        _ if part <= 0.0 => "0%".into(),
        ..0.5 => "<1%".into(),
        share => format!("{share:.0}%"),
    }
}

/// Three significant digits, or all before the point.
pub fn significant(value: f64) -> String {
    let leading = if value > 0.0 { (value * 1.0005).log10().floor() } else { 2.0 };
    format!("{value:.*}", (2.0 - leading).clamp(0.0, 9.0) as usize)
}

fn with_unit(mut value: f64, units: &[&str]) -> String {
    let mut index = 0;
    while value >= 999.5 && index + 1 < units.len() {
        (value, index) = (value / 1e3, index + 1);
    }
    format!("{} {}", significant(value), units[index])
}

/// The user's text on one line, cut to `width` characters, with nothing that a terminal would obey.
pub fn excerpt(text: &str, width: usize) -> String {
    let mut characters = text.chars().map(|c| if c.is_control() { ' ' } else { c });
    let mut shown: String = characters.by_ref().take(width).collect();
    if characters.next().is_some() {
        shown.pop();
        shown.push('…');
    }
    shown
}

/// Columns under a heading. One whose heading starts with `>` is aligned to the right.
pub struct Table {
    right: Vec<bool>,
    rows: Vec<Vec<String>>,
}

impl Table {
    pub fn new(headings: &[impl AsRef<str>]) -> Self {
        let headings = headings.iter().map(AsRef::as_ref);
        let right = headings.clone().map(|heading| heading.starts_with('>')).collect();
        let headings = headings.map(|heading| heading.trim_start_matches('>').into());
        Self { right, rows: vec![headings.collect()] }
    }

    pub fn row(&mut self, cells: impl IntoIterator<Item = String>) {
        self.rows.push(cells.into_iter().collect());
    }
}

impl fmt::Display for Table {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let width = |column: usize| {
            let cells = self.rows.iter().filter_map(|row| row.get(column));
            cells.map(|cell| cell.chars().count()).max().unwrap_or(0)
        };
        let columns: Vec<_> = (0..self.right.len()).map(width).zip(&self.right).collect();
        let lines = self.rows.iter().map(|row| {
            let cells = row.iter().zip(&columns).map(|(cell, &(width, &right))| {
                if right { format!("{cell:>width$}") } else { format!("{cell:<width$}") }
            });
            cells.collect::<Vec<_>>().join("  ").trim_end().to_owned()
        });
        f.write_str(&lines.collect::<Vec<_>>().join("\n"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_read_well_at_the_edges_of_their_units() {
        assert_eq!([0, 999, 1000, 1234567].map(count), ["0", "999", "1,000", "1,234,567"]);
        assert_eq!([0, 999, 65536, 999_999].map(bytes), ["0 B", "999 B", "65.5 kB", "1.00 MB"]);
        assert_eq!([0.0, 0.09999, 241.0].map(duration), ["0 ns", "100 µs", "241 ms"]);
        assert_eq!(
            [percent(0.0, 0.0), percent(1.0, 900.0), percent(1.0, 3.0)],
            ["0%", "<1%", "33%"]
        );
    }

    #[test]
    fn an_excerpt_is_short_and_inert() {
        assert_eq!(excerpt("é\x1b[2J = 1234 ", 8), "é [2J =…");
    }
}
