//! `measure-gains` takes from the samples how much a deep program amplifies errors.
//!
//! Through a trained network the worst case grows by bits a layer, and no real input comes near it.
//! So each operand of what is not linear gets a `measured` op, with the gains that the samples show
//! from there to the outputs. The analysis follows an error only as far as the next one. The promise
//! is then *measured*, not proved. Three sweeps over the slots for each sample.

mod gradient;

use cranelift_entity::{EntityRef, SecondaryMap};
use f1c_dialects::fhe::{Fhe, Op, Type};
use f1c_dialects::{Body, Module, Operation, Rewriter, Value};
use f1c_target::interface::Guarantee;
use rayon::prelude::*;

use self::gradient::{Probe, Sample};
use crate::noise::ckks::{Entering, Mode, analyse};
use crate::noise::gain::gains;
use crate::noise::structure::Structure;
use crate::noise::{polynomial, promised_error, unit};
use crate::{Context, PassResult};

/// The gains of other inputs are taken to be at most this many times the largest that was seen.
const MARGIN: f64 = 4.0;

const MOST_SAMPLES: usize = 8;

/// The proof stands unless the program is this deep between two margins, and its factors would need this many bits beyond
/// its `precision`.
const LEAST_DEPTH: u32 = 12;
const AFFORDABLE_BITS: f64 = 16.0;

/// The last so many products before a margin or an output are left to the proof. Their worst case costs
/// little, and samples may miss the steep middle of a comparison.
const PROVED_DEPTH: u32 = 8;

/// What an error in all slots of a value does to an output, over the noise that it may have.
#[derive(Clone, Copy, Default)]
struct Seen {
    /// For independent errors.
    random: f64,
    /// How many times more errors do that all push the same way.
    coherence: f64,
}

impl Seen {
    fn max(self, other: Self) -> Self {
        let coherence = self.coherence.max(other.coherence);
        Self { random: self.random.max(other.random), coherence }
    }
}

pub fn run(mut module: Module<Fhe>, context: &mut Context) -> PassResult<Module<Fhe>> {
    if module.header.samples.is_empty() || module.body.is_managed() {
        return Ok(module);
    }
    let structure = Structure::of(&module);
    let (ahead, period) = (depths_ahead(&module.body), structure.period);
    if ahead.values().all(|&depth| depth < LEAST_DEPTH) || is_proof_affordable(&module, &structure)?
    {
        return Ok(module);
    }
    let is_marked = places(&module.body, &ahead);
    let measure = |(number, inputs)| {
        Ok(Sample::new(&module, inputs, period)?.map(|sample| seen(&sample, number, &is_marked)))
    };
    let each = module.header.some_samples(MOST_SAMPLES).into_par_iter().enumerate().map(measure);
    let Some(each) = each.collect::<PassResult<Option<Vec<_>>>>()? else { return Ok(module) };
    let mut rewriter = Rewriter::new(&module.body);
    for value in module.body.values() {
        let x = rewriter.keep(value);
        if is_marked[value] {
            let seen = each.iter().map(|seen| seen[value.index()]).fold(Seen::default(), Seen::max);
            let random = MARGIN * seen.random;
            let measured = Op::Measured { x, random, bias: random * seen.coherence.max(1.0) };
            let measured = rewriter.new.push(measured, Type::default(), module.body.loc(value));
            rewriter.replace(value, measured);
            context.count("places", 1);
        }
    }
    module.body = rewriter.new;
    module.header.interface.guarantee = Guarantee::Measured;
    Ok(module)
}

fn is_proof_affordable(module: &Module<Fhe>, structure: &Structure) -> PassResult<bool> {
    let gains = gains(module, structure)?;
    let (options, outputs) = (&module.header.options, &module.header.interface.outputs);
    let precision = |output| (unit(output) / promised_error(output, options)).log2();
    let bits = outputs.iter().map(precision).fold(0.0, f64::max) + AFFORDABLE_BITS;
    let entering = |value: Value| {
        let is_factor = f64::from(structure.is_factor[value.index()]);
        let afterwards = is_factor * gains[value.index()].magnitude / bits.exp2();
        Entering { afterwards, ..Entering::default() }
    };
    Ok(analyse(module, structure, Mode::Linear, entering, |_, _| ())?.total <= 1.0)
}

/// For each value, the most products on a path that ends at the first margin, or at an output.
fn depths_ahead(body: &Body<Fhe>) -> SecondaryMap<Value, u32> {
    let mut ahead = SecondaryMap::<Value, u32>::new();
    for (value, op) in body.iter().rev().filter(|(_, op)| op.margin().is_none()) {
        let own = ahead[value] + u32::from(matches!(op, Op::Mul { .. } | Op::MulPlain { .. }));
        op.operands().into_iter().for_each(|x| ahead[x] = ahead[x].max(own));
    }
    ahead
}

/// The arguments of polynomials, and the factors of products outside them. A polynomial's linear term may
/// read its argument from before a change of variable, so a fork there is a place too.
fn places(body: &Body<Fhe>, ahead: &SecondaryMap<Value, u32>) -> SecondaryMap<Value, bool> {
    let (is_within, uses) = (polynomial::within(body), body.use_counts());
    let unchanged = |&value: &Value| match body[value] {
        Op::MulScalar { x, .. } | Op::AddScalar { x, .. } => Some(x),
        _ => None,
    };
    let mut is_marked = SecondaryMap::new();
    let readers = body.iter().filter(|(_, op)| matches!(op, Op::Mul { .. } | Op::Enter { .. }));
    for factor in readers.flat_map(|(_, op)| op.operands()) {
        let earlier = std::iter::successors(unchanged(&factor), unchanged);
        for x in earlier.filter(|x| uses[x.index()] > 1).take(1).chain([factor]) {
            is_marked[x] |= !is_within[x] && ahead[x] > PROVED_DEPTH;
        }
    }
    is_marked
}

/// The gradient of one element is exact, but another may be larger. That of all, with random signs,
/// shows their mean, and any slot that stands out.
fn seen(sample: &Sample, number: usize, is_marked: &SecondaryMap<Value, bool>) -> Vec<Seen> {
    let mut seen = vec![Seen::default(); sample.len()];
    for probe in [Probe::One, Probe::All] {
        sample.gradients(probe, number as u64, |value, gradient| {
            if !is_marked[value] {
                return;
            }
            let norm = gradient.iter().map(|g| g * g).sum::<f64>().sqrt();
            let magnitudes = gradient.iter().map(|g| g.abs());
            let own = match probe {
                Probe::One => Seen { random: norm, coherence: magnitudes.sum::<f64>() / norm },
                Probe::All => {
                    let mean = norm / (sample.elements() as f64).sqrt();
                    Seen { random: magnitudes.fold(mean, f64::max), coherence: 1.0 }
                }
            };
            seen[value.index()] = seen[value.index()].max(own);
        });
    }
    seen
}
