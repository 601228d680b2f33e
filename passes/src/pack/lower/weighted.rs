//! Chooses how to apply public weights to a secret array: a `matmul`, a `conv2d` or a sparse matrix.
//!
//! The array goes through diagonals, or, if it is an input, the client may do the repeating.

use std::rc::Rc;

use f1c_dialects::Value;
use f1c_dialects::array::Op;

use super::choices::priced;
use super::contraction::Contraction;
use super::elementwise::Binary;
use super::meeting::ROTATIONS_PER_PRODUCT;
use super::{Packer, Public, Secret, Source};
use crate::pack::demand::Demand;
use crate::pack::gather::Gather;
use crate::pack::linear::{Chaining, LinearMap, Prices, Terms};
use crate::pack::place::{JUNK, PackedArray, Place, ZERO, bits_of};
use crate::pack::tiling::{Axis, ciphertexts, dealt, fit, tile_places};

/// Junk before a CKKS product takes more modulus or a mask, so a plan that leaves it costs so many
/// times its own ops.
const JUNK_PENALTY: f64 = 2.0;

/// A doubling of the period costs a bootstrap a key switch at its top and a part of a limb, which is about
/// so many rotations at the limbs of the prices. The level of a mask costs as much as two doublings.
const ROTATIONS_PER_DOUBLING: f64 = 30.0;
const MASK_IN_DOUBLINGS: u32 = 2;

/// A chain of so many products is likely to start with a bootstrap, in a program that takes them.
const POLYNOMIAL_DEPTH: u32 = 4;

/// Dealing an operand to its ciphertexts serves a short filter. A result with more terms than this
/// reads far afield, and is slow to price.
const MOST_DEALT_TERMS: usize = 256;

/// A way to contract a secret operand with public weights.
#[derive(PartialEq)]
enum Plan {
    /// The client lays out the factor of each product along these axes.
    Products(Vec<Axis>),
    Diagonals {
        sources: Vec<Place>,
        targets: Vec<Place>,
        folds: usize,
    },
}

/// A linear map of a secret operand.
pub(super) struct Weighted<'a> {
    pub terms: Terms<'a>,
    /// The most terms of a result.
    pub width: usize,
    /// An element near which a result may lie, and which of the results near that element it is.
    pub anchor: &'a dyn Fn(usize) -> Option<(u32, usize)>,
    /// The most results near one element.
    pub channels: usize,
    /// If it is a contraction: that, which operand is secret, and the other.
    pub contraction: Option<(Contraction, usize, &'a Public)>,
}

impl Weighted<'_> {
    fn map<'a>(
        &'a self,
        sources: &'a [Place],
        targets: &'a [Place],
        folds: usize,
    ) -> LinearMap<'a> {
        LinearMap { sources, targets, folds, terms: self.terms, width: self.width, host: None }
    }

    fn products(&self) -> (Contraction, usize, &Public) {
        self.contraction.expect("only a contraction has plans with products")
    }
}

impl Packer<'_> {
    /// The current op, which is `weighted` of `x`.
    pub(super) fn weighted(&mut self, weighted: &Weighted, x: Value) -> Rc<PackedArray> {
        let secret = self.secret(x);
        // The client makes a further copy of an input only for a contraction.
        let may_copy = weighted.contraction.is_some() && matches!(secret.source, Source::Input(_));
        let packed = (!may_copy && secret.unplaced().is_none()).then(|| self.packed(x));
        let mut plans = match &packed {
            Some(packed) => self.diagonal_plans(weighted, packed.places()),
            None => self.client_plans(weighted, x),
        };
        let plan = if plans.len() == 1 {
            plans.remove(0)
        } else {
            self.cheapest("plan", priced(plans, |plan, limit| self.price(weighted, plan, limit)))
        };
        match plan {
            Plan::Products(axes) => {
                let (contraction, side, weights) = weighted.products();
                let (shape, axis) = contraction.products();
                let places = tile_places(&mut self.code.patterns, &axes, false);
                let factors = self.laid_out(&secret, &contraction.factors(side), &places);
                let weights = weights.viewed(&contraction.factors(1 - side));
                let products = PackedArray::new(self.with_public(
                    Binary::Mul,
                    &factors.tiles,
                    &weights,
                    Demand::default(),
                ));
                self.reduce(Binary::Add, &products, &shape, axis)
            }
            Plan::Diagonals { sources, targets, folds } => {
                let whole = Gather::identity(self.size(x));
                let packed = packed.unwrap_or_else(|| match may_copy {
                    true => self.laid_out(&secret, &whole, &sources),
                    false => PackedArray::new(self.arrange(&secret, &sources, self.shape(x))),
                });
                let cts: Vec<_> = packed.tiles.iter().map(|tile| tile.ct).collect();
                let host = weighted.contraction.and_then(|own| self.host_array(own.2));
                let sources = packed.places();
                let map = LinearMap { host, ..weighted.map(&sources, &targets, folds) };
                let prices = self.step_prices();
                PackedArray::new(map.emit(&mut self.code, &cts, &prices))
            }
        }
    }

    /// The prices by which steps are chained, of which the tuner may fix the outcome.
    fn step_prices(&mut self) -> Prices {
        // Option 0 leaves it to the prices.
        let options = if self.program.chain_steps { 1 + Chaining::ALL.len() } else { 1 };
        let option = self.pick("chaining", options);
        let chaining = option.checked_sub(1).map(|option| Chaining::ALL[option]);
        Prices { chaining: chaining.or(self.prices.chaining), ..self.prices }
    }

    /// Has the client lay out `view` of `secret`, which is a view of an input.
    pub(super) fn laid_out(
        &mut self,
        secret: &Secret,
        view: &Gather,
        places: &[Place],
    ) -> Rc<PackedArray> {
        let copy = self.client_copy(secret, view).expect("the operand is an input");
        PackedArray::new(self.arrange(&copy, places, &[]))
    }

    fn price(&self, weighted: &Weighted, plan: &Plan, limit: f64) -> f64 {
        let (prices, demand) = (&self.prices, self.demand(self.current));
        let (own, results, copies) = match plan {
            Plan::Products(axes) => {
                let (cts, terms) = (ciphertexts(axes), self.term_axis(weighted, axes));
                let (results, folds) = (cts / terms.blocks(), terms.slots.ilog2() as usize);
                let copies = axes.iter().find(|axis| axis.stride == 0).map_or(1, |axis| axis.slots);
                let loads = cts as f64 * (prices.input + prices.plaintext);
                (loads + prices.rotations(results * folds, folds), results, copies)
            }
            Plan::Diagonals { sources, targets, folds } => {
                let moves =
                    weighted.map(sources, targets, *folds).price(self.code.shifts, prices, limit);
                // Folds within the period leave junk.
                let junk_grows = *folds != 0 && self.is_ckks() && demand.products > 0;
                let penalty = if junk_grows { JUNK_PENALTY } else { 1.0 };
                let loads = sources.len() as f64 * prices.input;
                (moves * penalty + loads + self.refresh_price(targets, *folds), targets.len(), 1)
            }
        };
        let each_result =
            prices.input + f64::from(demand.products) * ROTATIONS_PER_PRODUCT * prices.rotation;
        own + results as f64 * each_result + self.next_price(results, copies)
    }

    /// The part of the price of a bootstrap of each of `targets` that their layout decides, if a polynomial
    /// follows in a program that takes bootstraps.
    fn refresh_price(&self, targets: &[Place], folds: usize) -> f64 {
        if !self.program.takes_bootstraps || self.demand(self.current).products < POLYNOMIAL_DEPTH {
            return 0.0;
        }
        let for_junk = if folds == 0 { 0 } else { MASK_IN_DOUBLINGS };
        let doublings: u32 = targets.iter().map(|place| place.period().ilog2() + for_junk).sum();
        f64::from(doublings) * ROTATIONS_PER_DOUBLING * self.prices.rotation
    }

    /// The axis of a tiling of the products that is summed over.
    fn term_axis(&self, weighted: &Weighted, axes: &[Axis]) -> Axis {
        let (shape, axis) = weighted.products().0.products();
        let own = Axis::all(&shape)[shape.len() - 1 - axis];
        *axes
            .iter()
            .rfind(|a| (a.len, a.stride) == (own.len, own.stride))
            .expect("all axes are tiled")
    }

    /// Roughly what the next `matmul` costs, if it reads `cts` ciphertexts in which each element
    /// has `copies` in a row, since each copy serves other results.
    fn next_price(&self, cts: usize, copies: usize) -> f64 {
        let next = self.demand(self.current).contraction.filter(|_| self.program.look_ahead);
        let Some(next) = next.filter(|&v| matches!(self.program.module.body[v], Op::Matmul { .. }))
        else {
            return 0.0;
        };
        let results = self.size(next).next_power_of_two().min(self.code.shifts.count);
        let diagonals = (cts * results.div_ceil(copies)) as f64;
        let baby_and_giant_steps = 2.0 * diagonals.sqrt();
        diagonals * self.prices.plaintext + baby_and_giant_steps * self.prices.rotation
    }

    /// The plans for an operand `x` that the client lays out.
    fn client_plans(&mut self, weighted: &Weighted, x: Value) -> Vec<Plan> {
        let mut axes = self.row_major(self.shape(x));
        let spare = fit(&mut axes, self.code.shifts.count);
        let sources = tile_places(&mut self.code.patterns, &axes, false);
        let mut plans = self.diagonal_plans(weighted, sources);
        for factor in [1, 2].into_iter().filter(|_| self.program.look_ahead) {
            let Some(axes) = dealt(&axes, factor).filter(|_| weighted.width <= MOST_DEALT_TERMS)
            else {
                break;
            };
            let sources = tile_places(&mut self.code.patterns, &axes, false);
            plans.extend(self.diagonal_plans(weighted, sources));
        }
        let copies = spare.min(weighted.channels.next_power_of_two());
        if copies > 1 {
            axes.insert(0, Axis::copies(copies));
            let sources = tile_places(&mut self.code.patterns, &axes, false);
            plans.extend(self.diagonal_plans(weighted, sources));
        }
        let rows_apart =
            !self.program.share_rows && self.shape(x).len().max(self.shape(self.current).len()) > 1;
        let has_products = !rows_apart && weighted.width * self.size(self.current) < JUNK as usize;
        if let Some((contraction, ..)) = weighted.contraction.filter(|_| has_products) {
            plans.extend(self.product_plans(contraction).into_iter().map(Plan::Products));
        }
        plans
    }

    /// Tilings of the products: copies for the next `matmul`, then the results, then some terms.
    fn product_plans(&self, contraction: Contraction) -> Vec<Vec<Axis>> {
        let (shape, axis) = contraction.products();
        let mut results = Axis::all(&shape);
        let terms = results.remove(shape.len() - 1 - axis);
        let next = self.demand(self.current).contraction.map(|v| &self.program.module.body[v]);
        if axis == 0 && !matches!(next, Some(Op::Conv2d { .. })) {
            results = vec![Axis::new(self.size(self.current), 1)];
        }
        let spare = fit(&mut results, self.code.shifts.count);
        let most_copies = if self.program.look_ahead && matches!(next, Some(Op::Matmul { .. })) {
            spare
        } else {
            1
        };
        let mut plans = Vec::new();
        for copies in bits_of(2 * most_copies - 1) {
            for slots in bits_of(2 * terms.slots.min(spare / copies) - 1) {
                plans.push(
                    [&[Axis::copies(copies)], &results[..], &[Axis { slots, ..terms }]].concat(),
                );
            }
        }
        plans
    }

    /// The plans that apply diagonals to `sources`.
    fn diagonal_plans(&mut self, weighted: &Weighted, sources: Vec<Place>) -> Vec<Plan> {
        let (shape, demand) = (self.shape(self.current), self.demand(self.current));
        let mut layouts = Vec::new();
        if self.program.share_rows || shape.len() <= 1 {
            layouts = self.anchored_layouts(weighted, &sources);
        }
        let axes = self.row_major(shape);
        layouts.push((tile_places(&mut self.code.patterns, &axes, false), 0));
        let mut plans = Vec::new();
        for (targets, folds) in layouts {
            let filler = if folds == 0 && self.wants_zeros(demand) { ZERO } else { JUNK };
            let mut targets: Vec<_> =
                targets.iter().map(|to| self.code.patterns.filled(to, filler)).collect();
            targets.sort_by_key(|place| place.base);
            let plan = Plan::Diagonals { sources: sources.clone(), targets, folds };
            if !plans.contains(&plan) {
                plans.push(plan);
            }
        }
        plans
    }
}
