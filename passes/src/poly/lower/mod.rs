//! `fhe-to-poly` writes each homomorphic op of managed code as ops on polynomials.
//!
//! It fills in the hints' factors, the plaintexts and the op counts. No switch adds noise: each
//! leaves out roundings, or computes the same residues. One sweep, after two that plan mod-downs.

mod builder;
mod deferral;
mod digits;
mod divide;
mod ops;
mod preconditions;
mod scalars;

use std::rc::Rc;

use cranelift_entity::{EntityRef, PrimaryMap};
use f1c_dialects::fhe::Fhe;
use f1c_dialects::poly::{Basis, Poly};
use f1c_dialects::{Body, Module, Value};
use f1c_target::bundle::OpCounts;
use f1c_target::interface::Interface;
use f1c_target::memory::{CleartextId, Plaintext, PlaintextId};
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use self::builder::Builder;
use self::digits::{Decomposition, Digit, Gadget};
use self::divide::{Division, Divisor};
use super::rns::Rns;
use crate::{Context, PassResult};

pub(crate) use ops::polynomial_count;

pub(super) const SWITCHES: &[(&str, &str)] = &[
    ("hoist", "Rotations of one ciphertext share its decomposition into digits."),
    ("defer-mod-down", "Sums and rotations act before the mod-down, so that one serves many."),
    ("double-hoist", "So do products with plaintexts, which then need the special limbs too."),
    ("fuse-rescale", "A mod-down and the rescale after it share their NTTs."),
    ("square", "A square takes three products of polynomials, not four."),
];

pub(super) fn run(module: Module<Fhe>, context: &mut Context) -> PassResult<Module<Poly>> {
    preconditions::check(&module)?;
    let switches = Switches::new(context);
    let deferred = deferral::plan(&module, switches);
    let Module { mut header, body } = module;
    let plaintexts = std::mem::take(&mut header.memory.plaintexts);
    let mut lowering = Lowering::new(&body, &header.interface, switches, plaintexts);
    for value in body.values() {
        lowering.poly.loc = body.loc(value);
        let mut parts = lowering.lower(value);
        lowering.mod_down(&mut parts, |index| !deferred[value.index()][index.min(1)]);
        lowering.values.push(parts);
    }
    context.count("decompositions shared", lowering.hoisted);
    let Lowering { poly, plaintexts, counts, .. } = lowering;
    header.memory.plaintexts = plaintexts;
    header.ops = counts;
    let Interface { params, hints, .. } = &mut header.interface;
    for hint in hints.values_mut() {
        hint.factors = digits::hint_factors(Rns(&params.moduli), hint);
    }
    Ok(Module { header, body: poly.body })
}

#[derive(Clone, Copy)]
struct Switches {
    hoist: bool,
    defer_mod_down: bool,
    double_hoist: bool,
    fuse_rescale: bool,
    square: bool,
}

impl Switches {
    fn new(context: &Context) -> Self {
        Self {
            hoist: context.enabled("hoist"),
            defer_mod_down: context.enabled("defer-mod-down"),
            double_hoist: context.enabled("double-hoist"),
            fuse_rescale: context.enabled("fuse-rescale"),
            square: context.enabled("square"),
        }
    }
}

/// One polynomial of a ciphertext.
///
/// A *raised* one still has a key switch's special limbs. They hold residues, and its other limbs
/// are already divided, so a polynomial that is not raised adds to it as it is.
#[derive(Clone, Copy)]
struct Part {
    value: Value,
    raised: Option<Divisor>,
}

impl Part {
    fn new(value: Value) -> Self {
        Self { value, raised: None }
    }

    /// Another value that is raised as this one is.
    fn with(self, value: Value) -> Self {
        Self { value, raised: self.raised }
    }
}

/// The polynomials of a ciphertext, a product or a GSW matrix.
type Parts = SmallVec<[Part; 2]>;

struct Lowering<'a> {
    fhe: &'a Body<Fhe>,
    interface: &'a Interface,
    rns: Rns<'a>,
    switches: Switches,
    poly: Builder,
    /// By the index of each `fhe` value so far.
    values: Vec<Parts>,
    plaintexts: PrimaryMap<PlaintextId, Plaintext>,
    plaintext_ids: FxHashMap<(CleartextId, u64), PlaintextId>,
    divisions: FxHashMap<(Divisor, Basis), Rc<Division>>,
    gadgets: FxHashMap<Gadget, Rc<[Digit]>>,
    decompositions: FxHashMap<(Value, Gadget), Decomposition>,
    hoisted: usize,
    counts: OpCounts,
}

impl<'a> Lowering<'a> {
    fn new(
        fhe: &'a Body<Fhe>,
        interface: &'a Interface,
        switches: Switches,
        plaintexts: PrimaryMap<PlaintextId, Plaintext>,
    ) -> Self {
        Self {
            fhe,
            interface,
            rns: Rns(&interface.params.moduli),
            switches,
            poly: Builder::new(),
            values: Vec::with_capacity(fhe.len()),
            plaintexts,
            plaintext_ids: FxHashMap::default(),
            divisions: FxHashMap::default(),
            gadgets: FxHashMap::default(),
            decompositions: FxHashMap::default(),
            hoisted: 0,
            counts: OpCounts::default(),
        }
    }

    /// The polynomials of `x`, raised or not.
    fn parts(&self, x: Value) -> Parts {
        self.values[x.index()].clone()
    }

    /// The polynomials of `x`, of which only those that `may_stay` are still raised.
    fn parts_where(&mut self, x: Value, may_stay: impl Fn(usize, Divisor) -> bool) -> Parts {
        let before = self.parts(x);
        let must_go = |index: usize| before[index].raised.is_some_and(|by| !may_stay(index, by));
        if !(0..before.len()).any(must_go) {
            return before;
        }
        let mut parts = before.clone();
        self.mod_down(&mut parts, must_go);
        self.values[x.index()] = parts.clone();
        parts
    }

    /// The polynomials of `x`, none of them raised.
    fn settled(&mut self, x: Value) -> Parts {
        self.parts_where(x, |_, _| false)
    }
}
