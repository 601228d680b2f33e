//! The samples of each input, and the runs that they make.

use std::path::Path;

use f1c_passes::array::Elements;
use f1c_target::interface::Input;

use crate::data::{self, Tensor};
use crate::{Error, Result};

/// In place of a file, this asks for samples that are uniform in the input's range. Their seeds are none
/// that `--random` is likely to get.
const RANDOM: &str = "random";
const RANDOM_SAMPLES: u64 = 32;

/// The samples of one input, one after another. Each is the whole input, or one of its rows.
#[derive(Default)]
pub struct Samples {
    pub data: Vec<f64>,
    /// Whether some came as rows.
    pub are_rows: bool,
}

impl Samples {
    /// Adds those of a file.
    pub fn read(&mut self, input: &Input, path: &Path) -> Result<()> {
        if path == Path::new(RANDOM) && !path.exists() {
            let seeds = (0..RANDOM_SAMPLES).map(|number| u64::MAX - number);
            seeds.for_each(|seed| self.data.extend(&*data::random_input(input, 0, 0, seed)));
            return Ok(());
        }
        let array = data::read(path, Some(&input.shape))?;
        let shape =
            sample_shape(input, &array).map_err(|error| data::explain_shape(path, error))?;
        let one = Input { shape: shape.into(), ..input.clone() };
        for (number, sample) in array.data.chunks(shape.iter().product()).enumerate() {
            let sample = Tensor { shape: shape.into(), data: sample.into() };
            let place =
                |error: Error| error.note(format!("this is sample {number} of {}", path.display()));
            data::accept(&one, 0, sample).map_err(place)?;
        }
        self.are_rows |= shape.len() < input.shape.len();
        self.data.extend(array.data);
        Ok(())
    }
}

/// The shape of what lies along the first axis of `array`: the input's, or that of its rows. An array of
/// that very shape is one sample.
fn sample_shape<'a>(Input { name, shape, .. }: &'a Input, array: &Tensor) -> Result<&'a [usize]> {
    let holds = |sample: &&[usize]| {
        (0..=array.shape.len()).map(|axis| array.shape.split_at(axis)).any(|(outer, inner)| {
            outer.iter().filter(|&&n| n > 1).count() <= 1 && data::same_but_for_units(sample, inner)
        })
    };
    // The elements of a vector are rows only in a file that is a vector too.
    let row = shape.get(1..).filter(|row| !row.is_empty() || array.shape.len() == 1);
    let found = [&shape[..]].into_iter().chain(row).find(holds);
    found.filter(|_| !array.data.is_empty()).ok_or_else(|| {
        let wanted = row.filter(|row| !row.is_empty()).unwrap_or(shape);
        let wanted: String = wanted.iter().map(|length| format!(", {length}")).collect();
        let found = &array.shape;
        Error::new(format!("the samples of `{name}` need shape [N{wanted}], but have {found:?}"))
    })
}

/// All inputs of each run. Samples that run out start again, and inputs without any are drawn at random.
pub fn runs(inputs: &[Input], samples: &[Samples]) -> Vec<Vec<Option<Elements>>> {
    let size = |input: &Input| input.shape.iter().product::<usize>();
    let counts =
        inputs.iter().zip(samples).map(|(input, own)| own.data.len().div_ceil(size(input)));
    let run = |number: usize| {
        let elements = |(index, (input, Samples { data, .. })): (usize, (&Input, &Samples))| {
            let positions = number * size(input)..(number + 1) * size(input);
            Some(match data.len() {
                0 => data::random_input(input, index, 0, number as u64),
                length => positions.map(|at| data[at % length]).collect(),
            })
        };
        inputs.iter().zip(samples).enumerate().map(elements).collect()
    };
    (0..counts.max().unwrap_or(0)).map(run).collect()
}
