//! Interprets a CKKS module as it would be after `fit-functions`, without rewriting it, so that
//! each result still belongs to a value of the module.

use cranelift_entity::EntityRef;
use f1c_dialects::array::{Array, Op};
use f1c_dialects::{Body, Diagnostic, Value};
use rustc_hash::FxHashMap;

use super::chebyshev::Series;
use super::interpreter::trace_with;
use super::{Elements, Interval};

/// The fits of some `approximate` ops.
pub struct Fits(FxHashMap<Value, Series>);

impl Fits {
    /// Fits each `wanted` op over the range of its argument. One that has no fit there is left out.
    pub fn new(body: &Body<Array>, ranges: &[Interval], wanted: impl Fn(Value) -> bool) -> Self {
        let fit = |(value, op): (Value, &Op)| match *op {
            Op::Approximate { x, function, degree: degree @ 1.. } if wanted(value) => {
                Some((value, Series::of_function(function, degree, ranges[x.index()]).ok()?))
            }
            _ => None,
        };
        Self(body.iter().filter_map(fit).collect())
    }

    /// [`super::trace`], which skips all that depends on a function that is not fitted.
    pub fn trace(
        &self,
        body: &Body<Array>,
        inputs: &[Option<Elements>],
        visit: impl FnMut(Value, &[f64]),
    ) -> Result<(), Diagnostic> {
        let fitted = |value, _, data: &[f64]| {
            let series = self.0.get(&value)?;
            Some(data.iter().map(|&x| series.value(x)).collect())
        };
        trace_with(body, 0, inputs, fitted, visit)
    }
}
