//! Analyses and passes of the `array` dialect.
//!
//! Every level runs all of these passes, so a program's depth does not depend on the level. They
//! leave secrets only sums, products and moves, and no op on constants alone.

mod absorb;
mod algebra;
mod balance;
mod builder;
mod chebyshev;
mod collect;
mod expand;
mod fit;
mod fits;
mod folder;
mod infer;
mod integers;
mod interpreter;
mod interval;
mod kernels;
mod moves;
mod nonlinear;
mod polynomial;
mod range;
mod rows;
mod tolerance;
mod univariate;

pub use algebra::{Algebra, Arithmetic};
pub use builder::Builder;
use f1c_dialects::Module;
use f1c_dialects::array::Array;
pub use fit::{COARSER_FITS, MOST_COARSER_STEPS, coarseness, is_deep, reaches_a_tolerance};
pub use fits::Fits;
pub use interpreter::{Elements, check_promise, evaluate, interpret, trace};
pub(crate) use interval::Intervals;
pub use interval::{Interval, ranges_by_feature};
pub use kernels::{View, apply, index_text, zip};
pub use nonlinear::is_chosen;
pub use range::ranges;
pub use tolerance::range_lost_in_tolerance;

use crate::{Context, Pass, PassResult};

macro_rules! pass {
    ($name:literal, $run:path, $summary:literal) => {
        crate::pass::pass!($name, Array => Array, O0, $run, $summary)
    };
}

/// The one pass that changes what a program computes, so `eval` runs it too.
pub const FIT_FUNCTIONS: Pass = pass!(
    "fit-functions",
    fit::run,
    "CKKS: shares the tolerances among the functions and comparisons, replaces each by the cheapest \
     polynomials that keep its share, and reports the errors."
);

pub(crate) const PASSES: &[Pass] = &[
    FIT_FUNCTIONS,
    pass!(
        "expand-comparisons",
        integers::run,
        "BGV: replaces each comparison by the polynomial that is exact on its range."
    ),
    pass!(
        "expand-polynomials",
        expand::run,
        "Evaluates each polynomial by baby and giant steps, at the least depth."
    ),
    pass!(
        "fold",
        fold,
        "Folds constants, identities and chains of constants, and removes common subexpressions \
         and dead code."
    ),
    pass!(
        "collect-terms",
        collect::run,
        "Merges the repeated terms and nested scalings of a linear expression."
    ),
    pass!(
        "absorb-scales",
        absorb::run,
        "Moves a product by a constant into the weights of the layer beside it."
    ),
    pass!("balance-products", balance::run, "Gives products and powers their least depth."),
    pass!(
        "infer-ranges",
        infer::run,
        "Finds the ranges of CKKS outputs, and warns if they make `precision` meaningless."
    ),
];

fn fold(module: Module<Array>, _: &mut Context) -> PassResult<Module<Array>> {
    Ok(folder::rebuild(module, |folder, value| Some(folder.keep(value))))
}
