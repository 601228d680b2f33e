//! Chooses the length of a batch axis that a file leaves open, and finds whether the rows of a batch
//! may go to different runs.
//!
//! A model may compute with its own batch size, so it is imported at several sizes. Its rows may
//! be parted only if it does the same to a row at each of them.

use f1c_dialects::array::Array;
use f1c_dialects::{Diagnostic, Module};

use crate::Result;
use crate::batch::{self, RowFunction};
use crate::library::Shapes;

/// A module, and the warnings about it.
pub type Imported = (Module<Array>, Vec<Diagnostic>);

/// The module for one run on inputs of the `given` shapes. `import` gives each open batch axis of a
/// secret input the length that it is called with, or else that of the input.
pub fn import_for(
    given: &Shapes,
    import: impl Fn(Option<usize>) -> Result<Imported>,
) -> Result<Imported> {
    let pair = match import(Some(2)) {
        Ok(fixed) if !first_axes(&fixed.0).contains(&2) => return Ok(with_fixed_rows(fixed)),
        pair => pair.ok(),
    };
    let Ok(one) = import(Some(1)) else { return import(None) };
    if pair.as_ref().is_some_and(|pair| first_axes(&pair.0) == first_axes(&one.0)) {
        return Ok(with_fixed_rows(one));
    } else if batch::first_axis(&one.0.header.interface) != Some(1) {
        return import(None);
    }
    let Some(pair) = pair else {
        // The axis is open, but the model may have been written for one row all the same.
        return Ok(with_fixed_rows(import(None).unwrap_or(one)));
    };
    let function = RowFunction::of(&one.0);
    let does_the_same =
        |(module, _): &Imported| function.is_some() && RowFunction::of(module) == function;
    if !does_the_same(&pair) {
        return import(None);
    }
    let rows = given.rows(&one.0.header.interface).unwrap_or(1);
    let mut chosen = match batch::rows_per_run(&one.0, rows) {
        1 => one,
        2 => pair,
        rows => match import(Some(rows)) {
            Ok(chosen) if does_the_same(&chosen) => chosen,
            _ => return import(None),
        },
    };
    chosen.0.header.interface.has_rows = true;
    Ok(chosen)
}

fn first_axes(module: &Module<Array>) -> Vec<usize> {
    let inputs = module.header.interface.inputs.iter().filter(|input| batch::has_row_axis(input));
    inputs.filter_map(|input| input.shape.first().copied()).collect()
}

fn with_fixed_rows((mut module, warnings): Imported) -> Imported {
    module.header.interface.has_rows = batch::has_independent_rows(&module);
    (module, warnings)
}

/// The shape that agrees with `declared`, and differs from `found` only by axes of length 1.
pub fn fit_shape(declared: &[Option<usize>], found: &[usize]) -> Option<Vec<usize>> {
    let long: Vec<_> = found.iter().copied().filter(|&length| length != 1).collect();
    // The open axes that are not 1 are the last, since a single row comes without its batch axis.
    let fixed_long = declared.iter().flatten().filter(|&&length| length != 1).count();
    let (mut spare, mut unplaced) = (long.len().saturating_sub(fixed_long), long.iter().rev());
    let place = |length: &Option<usize>| match length {
        Some(1) => 1,
        None if spare == 0 => 1,
        _ => {
            spare -= usize::from(length.is_none());
            unplaced.next().copied().unwrap_or(1)
        }
    };
    let mut from_the_end: Vec<_> = declared.iter().rev().map(place).collect();
    from_the_end.reverse();
    let candidates = [found.to_vec(), [&[1], found].concat(), from_the_end];
    let keeps_the_elements = |shape: &Vec<usize>| crate::data::same_but_for_units(shape, found);
    candidates.into_iter().find(|shape| agrees(declared, shape) && keeps_the_elements(shape))
}

/// Whether `shape` has the rank and the fixed lengths of `declared`.
pub fn agrees(declared: &[Option<usize>], shape: &[usize]) -> bool {
    let agrees = |(fixed, n): (&Option<usize>, &usize)| fixed.is_none_or(|m| m == *n);
    declared.len() == shape.len() && declared.iter().zip(shape).all(agrees)
}

#[cfg(test)]
mod tests {
    use super::fit_shape;

    #[test]
    fn open_axes_take_their_lengths_from_the_array() {
        let image = [None, Some(1), Some(8), Some(8)];
        assert_eq!(fit_shape(&image, &[5, 8, 8]), Some(vec![5, 1, 8, 8]));
        assert_eq!(fit_shape(&image, &[8, 8]), Some(vec![1, 1, 8, 8]));
        assert_eq!(fit_shape(&image, &[5, 64]), None);
        assert_eq!(fit_shape(&[None, None, Some(8)], &[5, 8]), Some(vec![1, 5, 8]));
        assert_eq!(fit_shape(&[None, None, Some(8)], &[5, 1, 8]), Some(vec![5, 1, 8]));
        assert_eq!(fit_shape(&[None, Some(1)], &[5]), Some(vec![5, 1]));
    }
}
