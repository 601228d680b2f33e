//! The figures of a score. Their field names are the keys of the JSON.

use std::fmt;

use serde::Serialize;

use super::classes::Class;
use crate::Outputs;
use crate::report::count;

/// A figure is absent if there is nothing to take it from.
#[derive(Serialize)]
pub struct Score {
    pub rows: usize,
    /// The rows that `run` would refuse.
    pub out_of_range: usize,
    /// The largest distance of the fits from the true function, on the other rows.
    pub fit_error: Option<f64>,
    /// The share of all rows to which the fits give the true function's class.
    pub agreement: Option<f64>,
    /// The share to which they give the label.
    pub accuracy: Option<f64>,
    /// The share to which the true function gives the label.
    pub exact_accuracy: Option<f64>,
    pub encrypted: Option<Encrypted>,
    /// In words, what a row's class is.
    #[serde(skip)]
    pub class: Option<String>,
}

/// Decrypted outputs against the true function.
#[derive(Serialize)]
pub struct Encrypted {
    pub rows: usize,
    pub error: Option<f64>,
    pub agreement: Option<f64>,
}

/// The largest difference between two sets of outputs, if they have an element. A label's difference
/// means nothing, so labels count for 0.
pub fn largest_error(a: &Outputs, b: &Outputs) -> Option<f64> {
    let outputs = a.interface.outputs.iter().zip(a.arrays.iter().zip(&b.arrays));
    let errors = outputs.flat_map(|(output, (a, b))| {
        a.iter().zip(b).map(|(a, b)| if output.labels.is_some() { 0.0 } else { (a - b).abs() })
    });
    errors.max_by(f64::total_cmp)
}

/// The share of the rows whose classes are equal.
pub fn share_equal(a: &Option<Vec<Class>>, b: &Option<Vec<Class>>) -> Option<f64> {
    let (a, b) = (a.as_ref()?, b.as_ref()?);
    Some(a.iter().zip(b).filter(|(a, b)| a == b).count() as f64 / a.len() as f64)
}

impl fmt::Display for Score {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let share = |share: f64, rows: usize| {
            let part = count((share * rows as f64).round() as u64);
            format!("{:.1}% ({part} of {})", 100.0 * share, count(rows as u64))
        };
        let of_all = |part| share(part, self.rows);
        write!(f, "rows         {}", count(self.rows as u64))?;
        if self.out_of_range > 0 {
            write!(f, ", with {} outside the ranges", count(self.out_of_range as u64))?;
        }
        if let Some(error) = self.fit_error {
            write!(f, "\nfit error    {error:.2e} at most, within the ranges")?;
        }
        if let Some((class, agreement)) = self.class.as_ref().zip(self.agreement) {
            write!(f, "\nclass        {class}")?;
            write!(f, "\nagreement    {} with the true function", of_all(agreement))?;
        }
        if let Some((fitted, exact)) = self.accuracy.zip(self.exact_accuracy) {
            write!(
                f,
                "\naccuracy     {}; the true function has {}",
                of_all(fitted),
                of_all(exact)
            )?;
        }
        if let Some(Encrypted { rows, error: Some(error), agreement }) = self.encrypted {
            write!(
                f,
                "\nencrypted    {} of the rows: error {error:.2e} at most",
                count(rows as u64)
            )?;
            if let Some(agreement) = agreement {
                write!(f, ", agreement {}", share(agreement, rows))?;
            }
        }
        Ok(())
    }
}
