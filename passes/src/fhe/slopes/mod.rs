//! `bound-slopes` marks the polynomials whose slope is less than their ops suggest.
//!
//! Op by op, the analysis cannot see that terms cancel: `h - 0.02 h^2` looks like an amplifier, and
//! a hundred of them lose bits that are not lost. Between `enter` and `leave`, the error of the
//! argument is multiplied only by a bound on the derivative. One analysis, and linear in the ops.

mod derivative;
mod region;

use cranelift_entity::SecondaryMap;
use f1c_dialects::fhe::{Fhe, Op, Type};
use f1c_dialects::{Body, Module, Operation, Rewriter, Value};
use f1c_target::params::Scheme;
use rustc_hash::{FxHashMap, FxHashSet};

use self::region::Region;
use crate::array::Interval;
use crate::noise::ckks::{Entering, Mode, analyse};
use crate::noise::slot_set::Liveness;
use crate::noise::structure::Structure;
use crate::{Context, PassResult};

/// A shallower program has too little to gain for the time of the analysis.
const LEAST_DEPTH: u32 = 8;

/// The marks fix where some rescales go, so they must save this many bits on some path.
const LEAST_SAVED_BITS: f64 = 4.0;

/// Slopes count as equal within this factor.
const ALIKE: f64 = 1.002;

/// A domain is widened by the first of these parts that leaves the slope alike.
const MARGINS: [f64; 3] = [1.0 / 64.0, 1.0 / 1024.0, 0.0];

/// What holds the slots of a value.
#[derive(Clone, Copy)]
struct Hulls {
    all: Interval,
    /// Of those that reach an output.
    live: Interval,
}

/// A region that is worth marking.
struct Polynomial {
    region: Region,
    domain: Interval,
    slope: f64,
    saved_bits: f64,
}

pub fn run(mut module: Module<Fhe>, context: &mut Context) -> PassResult<Module<Fhe>> {
    let is_settled = |op: &Op| matches!(op, Op::Enter { .. } | Op::Raise { .. });
    if module.header.interface.params.scheme != Scheme::Ckks
        || module.body.is_managed()
        || module.body.iter().any(|(_, op)| is_settled(op))
    {
        return Ok(module);
    }
    let structure = Structure::of(&module);
    if structure.deepest < LEAST_DEPTH {
        return Ok(module);
    }
    let regions = region::all(&module.body);
    let hulls = hulls(&module, &structure, &regions)?;
    let (mut polynomials, mut covered) = (Vec::new(), FxHashSet::default());
    for region in regions {
        // What is marked already accounts for most of the error of its own powers.
        if !covered.contains(&(region.argument, region.end()))
            && let Some(polynomial) = bounded(&module, region, &hulls)
        {
            let region = &polynomial.region;
            covered.extend(region.ops.iter().map(|&value| (value, region.end())));
            polynomials.push(polynomial);
        }
    }
    if saved_bits(&module.body, &polynomials) >= LEAST_SAVED_BITS {
        context.count("polynomials", polynomials.len());
        module.body = marked(&module.body, &polynomials);
    }
    Ok(module)
}

/// The hulls of all that `regions` read.
fn hulls(
    module: &Module<Fhe>,
    structure: &Structure,
    regions: &[Region],
) -> PassResult<FxHashMap<Value, Hulls>> {
    let ops = regions.iter().flat_map(|region| &region.ops);
    let read: FxHashSet<Value> = ops.flat_map(|&value| module.body[value].operands()).collect();
    let mut hulls = FxHashMap::default();
    if read.is_empty() {
        return Ok(hulls);
    }
    let (liveness, nothing) = (Liveness::of(module, structure.period), |_| Entering::default());
    analyse(module, structure, Mode::Linear, nothing, |value, state| {
        if read.contains(&value) {
            let (all, live) = (state.ranges.hull(), state.ranges.hull_of(&liveness[value]));
            hulls.insert(value, Hulls { all: all.into(), live: live.into() });
        }
    })?;
    Ok(hulls)
}

fn bounded(
    module: &Module<Fhe>,
    region: Region,
    hulls: &FxHashMap<Value, Hulls>,
) -> Option<Polynomial> {
    let Hulls { all, live } = hulls[&region.argument];
    let bound = |domain| derivative::bound(module, &region, domain, |side| hulls[&side].all);
    let by_ops = derivative::by_ops(module, &region, |x| hulls[&x].live.magnitude());
    let slope = Some(live).filter(|live| live.radius() > 0.0).map(bound)?;
    // Slots outside the domain are left to the analysis op by op, and noise that leaves it is dear.
    let around = |hull: Interval| {
        MARGINS.map(|part| Interval {
            lo: hull.lo - part * hull.radius(),
            hi: hull.hi + part * hull.radius(),
        })
    };
    let wider = [all, live].into_iter().skip(usize::from(all == live)).flat_map(around);
    let mut wider = wider.map(|domain| (domain, bound(domain)));
    let (domain, slope) = wider.find(|wider| wider.1 <= ALIKE * slope).unwrap_or((live, slope));
    let saved_bits = (by_ops / slope).log2();
    (ALIKE * slope < by_ops).then_some(Polynomial { region, domain, slope, saved_bits })
}

/// The most that `polynomials` save on any path.
fn saved_bits(body: &Body<Fhe>, polynomials: &[Polynomial]) -> f64 {
    let ending = by_end(polynomials);
    let mut saved = SecondaryMap::<Value, f64>::new();
    for (value, op) in body.iter() {
        let through = ending[value].iter().map(|own| saved[own.region.argument] + own.saved_bits);
        let before = op.operands().into_iter().map(|x| saved[x]);
        saved[value] = before.chain(through).fold(0.0, f64::max);
    }
    saved.values().copied().fold(0.0, f64::max)
}

fn by_end(polynomials: &[Polynomial]) -> SecondaryMap<Value, Vec<&Polynomial>> {
    let mut ending = SecondaryMap::<Value, Vec<_>>::new();
    polynomials.iter().for_each(|polynomial| ending[polynomial.region.end()].push(polynomial));
    ending
}

fn marked(body: &Body<Fhe>, polynomials: &[Polynomial]) -> Body<Fhe> {
    let mut reading = FxHashMap::default();
    for polynomial @ Polynomial { region, .. } in polynomials {
        reading.extend(region.ops.iter().map(|&user| ((user, region.argument), polynomial)));
    }
    let (ending, mut entered) = (by_end(polynomials), FxHashMap::default());
    let mut rewriter = Rewriter::new(body);
    for (value, op) in body.iter() {
        let (mut op, ty, loc) = (op.clone(), Type::default(), body.loc(value));
        op.map_operands(|old| {
            let x = rewriter.get(old);
            let Some(Polynomial { region, domain, .. }) = reading.get(&(value, old)) else {
                return x;
            };
            let enter = Op::Enter { x, lo: domain.lo, hi: domain.hi, degree: region.degree };
            *entered.entry(old).or_insert_with(|| rewriter.new.push(enter, ty, loc))
        });
        let mut x = rewriter.new.push(op, *body.ty(value), loc);
        for Polynomial { region, slope, .. } in ending[value].iter().rev() {
            let leave = Op::Leave { x, from: entered[&region.argument], slope: *slope };
            x = rewriter.new.push(leave, ty, loc);
        }
        rewriter.replace(value, x);
    }
    rewriter.new
}
