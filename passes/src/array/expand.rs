//! `expand-polynomials` turns `poly` into sums and products.

use cranelift_entity::EntityRef;
use f1c_dialects::Module;
use f1c_dialects::array::{Array, Op};

use super::chebyshev::Series;
use super::folder::rebuild;
use super::{Algebra, Arithmetic, polynomial, ranges};
use crate::{Context, PassResult};

/// A polynomial whose terms can exceed its value by this factor would lose 10 bits to cancellation
/// as a sum of powers. It is evaluated in the Chebyshev basis.
const MAX_CANCELLATION: f64 = 1024.0;

pub(super) fn run(module: Module<Array>, context: &mut Context) -> PassResult<Module<Array>> {
    if !module.body.iter().any(|(_, op)| matches!(op, Op::Poly { .. })) {
        return Ok(module);
    }
    let ranges = (module.header.interface.params.t == 0).then(|| ranges(&module));
    Ok(rebuild(module, |folder, value| {
        let Op::Poly { x: old, coefficients } = &folder.old[value] else {
            return Some(folder.keep(value));
        };
        context.count("polynomials expanded", 1);
        let x = folder.get(*old);
        let Some(ranges) = ranges.as_ref().filter(|all| all[value.index()].radius().is_finite())
        else {
            return Some(polynomial::of_powers(folder, x, coefficients));
        };
        let (domain, range) = (ranges[old.index()], ranges[value.index()]);
        let magnitudes: Vec<_> = coefficients.iter().map(|c| c.abs()).collect();
        let sum_of_terms = Arithmetic { t: 0 }.poly(&domain.magnitude(), &magnitudes);
        if sum_of_terms > MAX_CANCELLATION * range.magnitude().max(1.0) {
            context.count("in the Chebyshev basis", 1);
            let series = Series::of_polynomial(coefficients, domain);
            return Some(polynomial::of_series(folder, x, &series));
        }
        let result = polynomial::of_powers(folder, x, coefficients);
        // Interval arithmetic is exact on a linear polynomial, and too wide on any other.
        Some(if coefficients.len() > 2 { folder.bound(result, range) } else { result })
    }))
}
