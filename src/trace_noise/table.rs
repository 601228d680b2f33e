//! The readings, gathered by source line.

use std::collections::BTreeMap;
use std::fmt;

use f1c_target::params::Scheme;
use f1c_target::source::{Loc, Sources};
use serde::Serialize;

use super::Reading;
use crate::report::Table;

/// The noise of a run.
#[derive(Clone, Debug, Serialize)]
pub struct Trace {
    pub lines: Vec<Line>,
    /// The ops whose noise was above its prediction.
    pub exceeded: usize,
    /// Over the ops, if there are any.
    pub median_slack_bits: Option<f64>,
    #[serde(skip)]
    scheme: Scheme,
}

/// The ops of one line. Noise is in bits of the phase, at the op that came nearest to its prediction.
#[derive(Clone, Debug, Serialize)]
pub struct Line {
    pub file: String,
    pub line: u32,
    pub ops: usize,
    pub measured_bits: f64,
    /// `None` where the analysis predicts nothing, as under a measured guarantee.
    pub predicted_bits: Option<f64>,
    pub slack_bits: Option<f64>,
    /// CKKS: the largest error of any slot. BGV: the most wrong slots of any op.
    pub error: f64,
}

impl Trace {
    pub(super) fn new(
        readings: impl Iterator<Item = (Loc, Reading)>,
        sources: &Sources,
        scheme: Scheme,
    ) -> Self {
        let mut by_line: BTreeMap<Option<(u32, u32)>, Vec<Reading>> = BTreeMap::new();
        for (loc, reading) in readings {
            by_line
                .entry(sources.span(loc).map(|span| (span.file, span.line)))
                .or_default()
                .push(reading);
        }
        let slack = |reading: &Reading| reading.predicted.map(|predicted| predicted.slack_bits);
        let mut slacks: Vec<f64> = by_line.values().flatten().filter_map(slack).collect();
        slacks.sort_by(f64::total_cmp);
        let line = |(place, readings): (Option<(u32, u32)>, Vec<Reading>)| {
            let room = |reading| slack(reading).unwrap_or(f64::INFINITY);
            let nearest = readings.iter().rev().min_by(|a, b| room(a).total_cmp(&room(b)))?;
            let file = place.and_then(|(file, _)| sources.files.get(file as usize));
            Some(Line {
                file: file.map_or(String::new(), |file| file.name.clone()),
                line: place.map_or(0, |(_, line)| line),
                ops: readings.len(),
                measured_bits: nearest.measured_bits,
                predicted_bits: nearest.predicted.map(|predicted| predicted.bits),
                slack_bits: slack(nearest),
                error: readings.iter().map(|reading| reading.error).fold(0.0, f64::max),
            })
        };
        Self {
            lines: by_line.into_iter().filter_map(line).collect(),
            exceeded: slacks.iter().filter(|&&slack| slack < 0.0).count(),
            median_slack_bits: slacks.get(slacks.len() / 2).copied(),
            scheme,
        }
    }
}

impl fmt::Display for Trace {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        if self.lines.is_empty() {
            return f.write_str("no ciphertext has any noise");
        }
        let is_ckks = self.scheme == Scheme::Ckks;
        let error = if is_ckks { ">error" } else { ">wrong slots" };
        let mut table =
            Table::new(&["noise in bits", ">ops", ">measured", ">predicted", ">slack", error]);
        for line in &self.lines {
            let bits = [Some(line.measured_bits), line.predicted_bits, line.slack_bits]
                .map(|bits| bits.map_or("-".into(), |bits| format!("{bits:.1}")));
            let error =
                if is_ckks { format!("{:.1e}", line.error) } else { line.error.to_string() };
            let place = format!("{}:{}", line.file.escape_debug(), line.line);
            table.row([place, line.ops.to_string()].into_iter().chain(bits).chain([error]));
        }
        write!(f, "{table}\n{} ops exceeded their prediction", self.exceeded)?;
        let median = self.median_slack_bits;
        median.map_or(Ok(()), |median| write!(f, "; the median slack is {median:.1} bits"))
    }
}
