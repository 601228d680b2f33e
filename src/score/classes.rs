//! The class that a program gives each row, and the class that a file of labels gives it.

use std::fmt;
use std::path::Path;

use f1c_dialects::{Diagnostic, did_you_mean};
use f1c_target::interface::{Labels, Output};
use f1c_target::source::{Loc, Sources};

use super::Warn;
use crate::batch::Batch;
use crate::data::{self, Tensor};
use crate::report::excerpt;
use crate::{Error, Outputs, Result};

/// The most characters of a label, or of a list of classes, that a message shows.
const MAX_SHOWN: usize = 300;

/// The class of a row: one number, or several if the program labels several things in a row. That of
/// a row whose outputs are not numbers is NaN, which equals no class.
pub type Class = Vec<f64>;

/// The output that tells the class of a row.
pub struct Classifier {
    index: usize,
    output: Output,
    rows: usize,
    /// The elements in one row of it.
    width: usize,
}

impl Classifier {
    /// An output of labels, or else the first with several elements in a row. A lone number is a class
    /// if it is an integer or a probability, or if the rows have labels.
    pub fn new(batch: &Batch, has_labels: bool) -> Option<Self> {
        let (outputs, rows) = (&batch.interface.outputs, batch.rows);
        let width = |output: &Output| output.shape.iter().product::<usize>() / rows;
        let is_probability =
            |output: &Output| output.range.is_some_and(|(lo, hi)| 0.0 <= lo && hi <= 1.0);
        let rounds = has_labels || batch.interface.params.t != 0;
        let index = (outputs.iter().position(|output| output.labels.is_some()))
            .or_else(|| outputs.iter().position(|output| width(output) > 1))
            .or_else(|| outputs.iter().position(|output| rounds || is_probability(output)))?;
        Some(Self { index, output: outputs[index].clone(), rows, width: width(&outputs[index]) })
    }

    fn takes_greatest(&self) -> bool {
        self.output.labels.is_none() && self.width > 1
    }

    pub fn classes(&self, outputs: &Outputs) -> Vec<Class> {
        let class = |row: &[f64]| {
            if self.takes_greatest() {
                vec![argmax(row)]
            } else {
                row.iter().map(|x| x.round()).collect()
            }
        };
        outputs.arrays[self.index].chunks(self.width).map(class).collect()
    }

    /// The class of each row, from a file. A class that the program never gives draws a warning.
    pub fn read_labels(&self, path: &Path, warn: Warn) -> Result<Vec<Class>> {
        let each = if self.takes_greatest() { 1 } else { self.width };
        let (texts, labels) = match &self.output.labels {
            Some(Labels::Names(names)) => indices(data::read_names(path)?, names, self.rows * each),
            _ => {
                let numbers = self.numbers(path)?;
                (numbers.iter().map(f64::to_string).collect(), numbers)
            }
        };
        if labels.len() != self.rows * each {
            let (found, rows) = (labels.len(), self.rows);
            return Err(Error::file(path, format!("it has {found} labels, for {rows} rows")));
        }
        let unknown: Vec<_> = (0..labels.len()).filter(|&at| !self.may_give(labels[at])).collect();
        if let Some(&first) = unknown.first() {
            let (label, row) = (excerpt(&texts[first], MAX_SHOWN), first / each);
            let fault = format!("the label of row {row}, `{label}`, is not a class of the program");
            let help = excerpt(&self.choices(&label), MAX_SHOWN);
            if unknown.len() == labels.len() {
                return Err(Error::file(path, fault).help(help));
            }
            let message =
                format!("{}: {fault}; {} such count as wrong", path.display(), unknown.len());
            warn(&[Diagnostic::warning(Loc::UNKNOWN, message).help(help)], &Sources::default());
        }
        Ok(labels.chunks(each).map(Vec::from).collect())
    }

    /// Labels that are numbers. A row of them, as long as the program's, marks the class by a 1.
    fn numbers(&self, path: &Path) -> Result<Vec<f64>> {
        let note = "the program's classes have no names, so the labels must be numbers";
        let Tensor { shape, data } = data::read(path, None).map_err(|error| {
            if error.message().contains("not a number") { error.note(note) } else { error }
        })?;
        let is_one_hot =
            self.takes_greatest() && data::same_but_for_units(&shape, &[self.rows, self.width]);
        Ok(if is_one_hot { data.chunks(self.width).map(argmax).collect() } else { data })
    }

    fn may_give(&self, class: f64) -> bool {
        let is_below = |count: usize| (0.0..count as f64).contains(&class);
        class.fract() == 0.0
            && match &self.output.labels {
                Some(Labels::Names(names)) => is_below(names.len()),
                Some(Labels::Numbers(numbers)) => numbers.contains(&(class as i64)),
                _ => !self.takes_greatest() || is_below(self.width),
            }
    }

    fn choices(&self, label: &str) -> String {
        match &self.output.labels {
            Some(Labels::Names(names)) => did_you_mean(label, names.iter().map(String::as_str)),
            Some(Labels::Numbers(numbers)) => format!("its classes are {numbers:?}"),
            _ if self.takes_greatest() => format!("its classes are 0 to {}", self.width - 1),
            _ => "classes are integers".into(),
        }
    }
}

impl fmt::Display for Classifier {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let name = &self.output.name;
        match self.output.labels {
            Some(_) => write!(f, "the output `{name}`"),
            None if self.takes_greatest() => write!(f, "the place of the greatest in `{name}`"),
            None => write!(f, "the integer nearest to `{name}`"),
        }
    }
}

/// `texts` without any header, and the index of each among `names`. Where none is a name, they are
/// the indices themselves.
fn indices(mut texts: Vec<String>, names: &[String], count: usize) -> (Vec<String>, Vec<f64>) {
    // A spreadsheet's mark of text may come before a name.
    let named = |text: &str| {
        let is_it = |name: &String| name == text || Some(name.as_str()) == text.strip_prefix('\'');
        names.iter().position(is_it)
    };
    if texts.len() == count + 1 && named(&texts[0]).is_none() {
        texts.remove(0);
    }
    let are_names = texts.iter().any(|text| named(text).is_some());
    let index = |text: &String| {
        if are_names { named(text).map(|at| at as f64) } else { text.parse().ok() }
    };
    let indices = texts.iter().map(|text| index(text).unwrap_or(f64::NAN)).collect();
    (texts, indices)
}

/// The place of the first greatest; NaN if an element is not finite.
fn argmax(row: &[f64]) -> f64 {
    let best = row.iter().copied().fold(f64::NEG_INFINITY, f64::max);
    let place = row.iter().position(|&x| x == best).filter(|_| row.iter().all(|x| x.is_finite()));
    place.map_or(f64::NAN, |at| at as f64)
}
