//! Markdown tables.

use f1c::internal::report::significant;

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

/// `3.14x`.
pub fn ratio(value: f64) -> String {
    format!("{}x", significant(value))
}

pub fn geometric_mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let logs: Vec<_> = values.into_iter().map(f64::ln).collect();
    (logs.iter().sum::<f64>() / logs.len() as f64).exp()
}

/// The geometric mean of each column.
pub fn column_means<const N: usize>(rows: &[[f64; N]]) -> [f64; N] {
    std::array::from_fn(|column| geometric_mean(rows.iter().map(|row| row[column])))
}
