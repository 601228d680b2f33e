//! Chooses how to compute a `matmul` or `conv2d`.
//!
//! Two secret operands are repeated, multiplied and summed. With public weights, the secret operand
//! goes through diagonals, or, if it is an input, the client may do the repeating.

use std::collections::BTreeMap;
use std::rc::Rc;

use f1c_dialects::Value;
use f1c_dialects::array::Op;

use super::contraction::Contraction;
use super::elementwise::Binary;
use super::{Operand, Packer, Public, Secret, Source};
use crate::PassResult;
use crate::pack::demand::Demand;
use crate::pack::gather::Gather;
use crate::pack::linear::{Chaining, LinearMap, Prices, Terms};
use crate::pack::place::{JUNK, PackedArray, Place, ZERO, bits_of};
use crate::pack::tiling::{Axis, ciphertexts, fit, tile_places};

/// The tuner may try so many plans for one op, of those priced within this factor of the cheapest.
/// Prices are rough, but not as rough as that.
const PLANS_OFFERED: usize = 4;
const MAX_PRICE_RATIO: f64 = 3.0;

/// Junk before a CKKS product takes more modulus or a mask, so a plan that leaves it costs so many
/// times its own ops.
const JUNK_PENALTY: f64 = 2.0;

/// A product of ciphertexts, with its relinearization, costs about so many rotations.
const ROTATIONS_PER_PRODUCT: f64 = 2.0;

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

/// A contraction of a secret operand with public weights.
struct Weighted<'a> {
    contraction: Contraction,
    /// Which operand is secret.
    side: usize,
    terms: Terms<'a>,
}

impl Weighted<'_> {
    fn map<'a>(
        &'a self,
        sources: &'a [Place],
        targets: &'a [Place],
        folds: usize,
    ) -> LinearMap<'a> {
        let (terms, width) = (self.terms, self.contraction.width());
        LinearMap { sources, targets, folds, terms, width, host: None }
    }
}

impl Packer<'_> {
    /// The current op, which contracts `a` with `b`.
    pub(super) fn contract(&mut self, op: &Op, a: Value, b: Value) -> PassResult<Rc<PackedArray>> {
        let contraction =
            Contraction::new(op, self.shape(a), self.shape(b), self.shape(self.current));
        match (self.operand(a), self.operand(b)) {
            _ if self.size(a) == 0 || self.size(b) == 0 => Ok(PackedArray::new(Vec::new())),
            (Operand::Secret(_), Operand::Public(weights)) => {
                Ok(self.weighted(contraction, 0, a, &weights))
            }
            (Operand::Public(weights), Operand::Secret(_)) => {
                Ok(self.weighted(contraction, 1, b, &weights))
            }
            _ => self.by_products(contraction, [a, b]),
        }
    }

    fn by_products(
        &mut self,
        contraction: Contraction,
        operands: [Value; 2],
    ) -> PassResult<Rc<PackedArray>> {
        let (shape, axis) = contraction.products();
        let count: usize = shape.iter().product();
        if count >= JUNK as usize {
            return Err(
                self.error(format!("{count} products of secret values are too many to pack"))
            );
        }
        let [a, b] = [0, 1].map(|side| self.factors(operands[side], &contraction.factors(side)));
        let products = self.demand(self.current).products;
        let demand = Demand { reduced: Some(axis), summed: true, products, ..Demand::default() };
        let products = self.combine(Binary::Mul, &a, &b, &shape, demand);
        Ok(self.reduce(Binary::Add, &products, &shape, axis))
    }

    /// `view` of `x`.
    fn factors(&mut self, x: Value, view: &Gather) -> Operand {
        let secret = match self.operand(x) {
            Operand::Public(public) => return Operand::Public(public.viewed(view)),
            Operand::Bits(bits)
                if matches!(self.program.module.body[self.current], Op::Matmul { .. }) =>
            {
                return Operand::Bits(
                    (0..view.size as u32).map(|e| bits[view.source(e) as usize]).collect(),
                );
            }
            _ => self.secret(x),
        };
        let client_may_copy = view.offset().is_none() && self.program.share_rows;
        let copy = if client_may_copy { self.client_copy(&secret, view) } else { None };
        Operand::Secret(copy.unwrap_or_else(|| secret.viewed(view)))
    }

    fn weighted(
        &mut self,
        contraction: Contraction,
        side: usize,
        x: Value,
        weights: &Public,
    ) -> Rc<PackedArray> {
        let terms = |result: u32, term: &mut dyn FnMut(u32, f64)| {
            contraction.terms(result as usize, |pair| match weights.value(pair[1 - side]) {
                0.0 => {}
                weight => term(pair[side], weight),
            });
        };
        let weighted = Weighted { contraction, side, terms: &terms };
        let secret = self.secret(x);
        let packed = matches!(secret.source, Source::Packed(_)).then(|| self.packed(x));
        let plans = match &packed {
            Some(packed) => self.diagonal_plans(&weighted, packed.places()),
            None => self.client_plans(&weighted, x),
        };
        match self.cheapest(&weighted, plans) {
            Plan::Products(axes) => {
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
                let packed = packed.unwrap_or_else(|| self.laid_out(&secret, &whole, &sources));
                let cts: Vec<_> = packed.tiles.iter().map(|tile| tile.ct).collect();
                let (sources, host) = (packed.places(), self.host_array(weights));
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
    fn laid_out(&mut self, secret: &Secret, view: &Gather, places: &[Place]) -> Rc<PackedArray> {
        let copy = self.client_copy(secret, view).expect("the operand is an input");
        PackedArray::new(self.arrange(&copy, places, &[]))
    }

    fn cheapest(&mut self, weighted: &Weighted, mut plans: Vec<Plan>) -> Plan {
        if plans.len() == 1 {
            return plans.remove(0);
        }
        let mut priced: Vec<_> = plans.into_iter().map(|p| (self.price(weighted, &p), p)).collect();
        priced.sort_by(|a, b| a.0.total_cmp(&b.0));
        let close = priced.iter().filter(|plan| plan.0 <= MAX_PRICE_RATIO * priced[0].0).count();
        let option = self.pick("plan", close.min(PLANS_OFFERED));
        priced.swap_remove(option).1
    }

    fn price(&self, weighted: &Weighted, plan: &Plan) -> f64 {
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
                let moves = weighted.map(sources, targets, *folds).price(self.code.shifts, prices);
                // Folds within the period leave junk.
                let junk_grows = *folds != 0 && self.is_ckks() && demand.products > 0;
                let penalty = if junk_grows { JUNK_PENALTY } else { 1.0 };
                (moves * penalty + sources.len() as f64 * prices.input, targets.len(), 1)
            }
        };
        let each_result =
            prices.input + f64::from(demand.products) * ROTATIONS_PER_PRODUCT * prices.rotation;
        own + results as f64 * each_result + self.next_price(results, copies)
    }

    /// The axis of a tiling of the products that is summed over.
    fn term_axis(&self, weighted: &Weighted, axes: &[Axis]) -> Axis {
        let (shape, axis) = weighted.contraction.products();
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
        let copies = spare.min(weighted.contraction.channels(weighted.side).next_power_of_two());
        if copies > 1 {
            axes.insert(0, Axis::copies(copies));
            let sources = tile_places(&mut self.code.patterns, &axes, false);
            plans.extend(self.diagonal_plans(weighted, sources));
        }
        let rows_apart =
            !self.program.share_rows && self.shape(x).len().max(self.shape(self.current).len()) > 1;
        if !rows_apart && weighted.contraction.width() * self.size(self.current) < JUNK as usize {
            plans.extend(self.product_plans(weighted.contraction).into_iter().map(Plan::Products));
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

    /// Layouts, with their folds, in which each result stays near its anchor. The results of one
    /// anchor take bits of the slot index that no anchor uses: the lowest, or first those along
    /// which the source repeats, or the highest.
    fn anchored_layouts(
        &mut self,
        weighted: &Weighted,
        sources: &[Place],
    ) -> Vec<(Vec<Place>, usize)> {
        let Some(anchors) = self.anchors(weighted, sources) else { return Vec::new() };
        let used = anchors.iter().fold(0, |used, anchor| used | (anchor.slot ^ anchors[0].slot));
        let free = (self.code.shifts.count - 1) & !used;
        let repeats = sources.iter().fold(free, |bits, place| bits & place.invariant_bits());
        let varies = free & !repeats;
        let needed =
            weighted.contraction.channels(weighted.side).next_power_of_two().ilog2() as usize;
        let mut orders: Vec<usize> = vec![
            bits_of(free).take(needed).sum(),
            bits_of(repeats).chain(bits_of(varies)).take(needed).sum(),
        ];
        if used != 0 {
            orders.push(bits_of(varies).rev().chain(bits_of(repeats)).take(needed).sum());
        }
        orders.dedup();
        let layout = |channel_bits: usize| {
            let period = (used | channel_bits).checked_ilog2().map_or(1, |top| 2 << top);
            let rest = free & !channel_bits & (period - 1);
            let mut cts: BTreeMap<_, Vec<u32>> = BTreeMap::new();
            for (result, anchor) in (0..).zip(&anchors) {
                // The channel's low bits are spread over `channel_bits`; the rest choose a ciphertext.
                let digits = bits_of(channel_bits).enumerate();
                let offset: usize = digits.map(|(i, bit)| bit * (anchor.channel >> i & 1)).sum();
                let ct = (anchor.tile, anchor.channel >> channel_bits.count_ones());
                let entries = cts.entry(ct).or_insert_with(|| vec![JUNK; period]);
                entries[(anchor.slot & used) | offset] = result;
            }
            let copied =
                |ct: Vec<u32>| (0..period).map(|slot| ct[slot & !(rest & repeats)]).collect();
            let places = cts.into_values().map(|ct| self.code.patterns.place(copied(ct)));
            (places.collect(), rest & varies)
        };
        orders.into_iter().map(layout).collect()
    }

    /// The anchor of each result, if all have one.
    fn anchors(&self, weighted: &Weighted, sources: &[Place]) -> Option<Vec<Anchor>> {
        let size = sources.iter().map(|place| place.range().end).max()?;
        let mut slots = vec![None; size as usize];
        for (tile, place) in sources.iter().enumerate() {
            for (element, slot) in place.elements() {
                slots[element as usize].get_or_insert((tile, slot));
            }
        }
        let anchor = |result| {
            let (element, channel) = weighted.contraction.anchor(weighted.side, result)?;
            let (tile, slot) = (*slots.get(element as usize)?)?;
            Some(Anchor { tile, slot, channel })
        };
        (0..self.size(self.current)).map(anchor).collect()
    }
}

/// The slot of the source near which a result lies, and which of the results there it is.
struct Anchor {
    tile: usize,
    slot: usize,
    channel: usize,
}
