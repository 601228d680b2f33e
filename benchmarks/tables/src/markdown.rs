//! Markdown tables.

use std::path::Path;

use f1c::internal::host::files;
use f1c::internal::report::significant;

use crate::Result;

/// A table under a heading. The first column is aligned to the left, the others to the right.
pub struct Table {
    text: String,
    columns: usize,
}

impl Table {
    pub fn new(title: &str, caption: &str, headings: &[&str]) -> Self {
        let mut table =
            Self { text: format!("## {title}\n\n{caption}\n\n"), columns: headings.len() };
        table.row(headings[0], headings[1..].iter().map(|&heading| heading.into()));
        table.text += &format!("|---|{}\n", "--:|".repeat(headings.len() - 1));
        table
    }

    /// Adds a row, whose last cells may be left out.
    pub fn row(&mut self, name: &str, cells: impl IntoIterator<Item = String>) {
        let mut cells: Vec<_> = std::iter::once(name.into()).chain(cells).collect();
        cells.resize(self.columns, String::new());
        self.text += &format!("| {} |\n", cells.join(" | "));
    }

    pub fn finish(self) -> String {
        self.text
    }
}

/// Puts `text` between the lines `<!-- name -->` and `<!-- end -->` of the page at `path`.
pub fn update(path: &Path, name: &str, text: &str) -> Result<()> {
    let fault = |what: &dyn std::fmt::Display| format!("{}: {what}", path.display());
    let page = std::fs::read_to_string(path).map_err(|error| fault(&error))?;
    let (start, end) = (format!("<!-- {name} -->\n"), "<!-- end -->");
    let around = page.split_once(&start).and_then(|(a, b)| Some((a, b.split_once(end)?.1)));
    let (before, after) =
        around.ok_or_else(|| fault(&format!("`{}` and `{end}` are missing", start.trim())))?;
    Ok(files::write(path, |out| write!(out, "{before}{start}{text}\n{end}{after}"))?)
}

/// `3.14x`.
pub fn ratio(value: f64) -> String {
    if value.is_nan() { "-".into() } else { format!("{}x", significant(value)) }
}

pub fn geometric_mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let logs: Vec<_> = values.into_iter().map(f64::ln).collect();
    (logs.iter().sum::<f64>() / logs.len() as f64).exp()
}

/// The geometric mean of each column.
pub fn column_means<const N: usize>(rows: &[[f64; N]]) -> [f64; N] {
    std::array::from_fn(|column| geometric_mean(rows.iter().map(|row| row[column])))
}
