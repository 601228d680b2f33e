//! A source's answers in the clear, by its true functions and by its fits.

use std::ops::Range;

use f1c_dialects::array::{Array, Op};
use f1c_dialects::{Body, Module};
use f1c_passes::array::{Elements, FIT_FUNCTIONS};
use f1c_target::interface::Input;
use rayon::prelude::*;

use super::Warn;
use crate::batch::{self, Batch};
use crate::data::{self, Tensor};
use crate::host::program::evaluate;
use crate::{Outputs, Result, Source, progress};

/// The answers for all rows, even those that leave a range.
pub struct Answers {
    pub exact: Outputs,
    pub fitted: Outputs,
    /// The rows that are outside the range of an input, or break a promise, in order.
    pub outside: Vec<usize>,
}

/// The elements of each output.
type Arrays = Vec<Vec<f64>>;

impl Answers {
    pub fn new(source: &Source, batch: &Batch, warn: Warn) -> Result<Self> {
        let step = progress::step("choosing the fits");
        let (exact, (fitted, notes)) = (source.after(&[])?.0, source.after(&[&FIT_FUNCTIONS])?);
        drop(step);
        warn(&notes, &fitted.header.sources);
        let scorer = Scorer { batch, fitted: &fitted };
        let (unchecked_exact, unchecked_fitted) = (unchecked(&exact.body), unchecked(&fitted.body));
        let runs = batch.runs();
        let step = progress::counted("scoring", runs.len());
        let of_run = |rows: &Range<usize>| -> Result<(Arrays, (Arrays, Vec<usize>))> {
            let fitted = match scorer.within_ranges(rows)? {
                Some(arrays) => (arrays, Vec::new()),
                None => (scorer.anyhow(&unchecked_fitted, rows)?, scorer.rows_to_blame(rows)?),
            };
            let exact = scorer.anyhow(&unchecked_exact, rows)?;
            step.finish_part();
            Ok((exact, fitted))
        };
        let (exact_runs, (fitted_runs, outside)): (Vec<_>, (Vec<_>, Vec<_>)) =
            runs.par_iter().map(of_run).collect::<Result<_>>()?;
        let outputs = |runs| {
            Outputs::new(&batch.interface, batch.join(runs), Vec::new(), &exact.header.sources)
        };
        Ok(Self {
            exact: outputs(exact_runs),
            fitted: outputs(fitted_runs),
            outside: outside.concat(),
        })
    }
}

struct Scorer<'a> {
    batch: &'a Batch,
    fitted: &'a Module<Array>,
}

impl Scorer<'_> {
    /// The fitted outputs of a run on `rows`, unless one of them leaves a range.
    fn within_ranges(&self, rows: &Range<usize>) -> Result<Option<Arrays>> {
        let Ok(inputs) = self.accepted(rows, Input::clone) else { return Ok(None) };
        match self.evaluate(&self.fitted.body, &inputs) {
            Err(broken_promise) if broken_promise.is_located() => Ok(None),
            result => result.map(Some),
        }
    }

    /// Which of `rows` leave a range, given that some do.
    fn rows_to_blame(&self, rows: &Range<usize>) -> Result<Vec<usize>> {
        let Some(halves) = batch::halves(rows) else { return Ok(vec![rows.start]) };
        let mut found = Vec::new();
        for half in &halves {
            if self.within_ranges(half)?.is_none() {
                found.extend(self.rows_to_blame(half)?);
            }
        }
        Ok(found)
    }

    /// The outputs of `body` on `rows`, whatever the inputs' ranges.
    fn anyhow(&self, body: &Body<Array>, rows: &Range<usize>) -> Result<Arrays> {
        self.evaluate(body, &self.accepted(rows, unbounded)?)
    }

    /// The inputs of a run on `rows`, with each sample checked against what `rule` makes of its input.
    fn accepted(
        &self,
        rows: &Range<usize>,
        rule: fn(&Input) -> Input,
    ) -> Result<Vec<Option<Elements>>> {
        let (interface, mut all) = (&self.fitted.header.interface, self.batch.inputs(rows));
        for (index, (input, elements)) in interface.inputs.iter().zip(&mut all).enumerate() {
            if let Some(written) = elements.as_ref().filter(|_| self.batch.has_rows(index)) {
                let array = Tensor { shape: input.shape.clone(), data: written.to_vec() };
                *elements = Some(data::accept(&rule(input), interface.params.t, array)?);
            }
        }
        Ok(all)
    }

    fn evaluate(&self, body: &Body<Array>, inputs: &[Option<Elements>]) -> Result<Arrays> {
        let header = &self.fitted.header;
        let arrays = evaluate(body, header.interface.params.t, inputs, &header.sources)?;
        Ok(arrays.into_iter().flatten().map(|array| array.to_vec()).collect())
    }
}

/// `input` without its ranges.
pub fn unbounded(input: &Input) -> Input {
    Input { range: None, features: None, ..input.clone() }
}

/// `body` without the checks of its promises.
fn unchecked(body: &Body<Array>) -> Body<Array> {
    let mut unchecked = body.clone();
    for (value, op) in body.iter() {
        if let Op::Assume { x, .. } = *op {
            *unchecked.op_mut(value) = Op::Reshape { x };
        }
    }
    unchecked
}
