//! `fhe-to-poly` writes each homomorphic op of managed code as ops on polynomials.
//!
//! It fills in the hints' factors, the plaintexts and the op counts. No switch adds noise: each
//! leaves out roundings, or computes the same residues. One sweep, after two that plan mod-downs.

mod builder;
mod centring;
mod deferral;
mod digits;
mod divide;
mod neighbours;
mod ops;
mod preconditions;
mod scalars;
mod switch;

use std::rc::Rc;

use cranelift_entity::{EntityRef, PrimaryMap};
use f1c_dialects::fhe::Fhe;
use f1c_dialects::poly::{Basis, Poly};
use f1c_dialects::{Body, Module, Value};
use f1c_target::arch::Arch;
use f1c_target::bundle::OpCounts;
use f1c_target::interface::Interface;
use f1c_target::memory::{CleartextId, Plaintext, PlaintextId};
use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use self::builder::Builder;
use self::centring::Centring;
use self::digits::{Decomposition, DecompositionId, Digit, Gadget};
use self::divide::{Division, Divisor, ModDown};
use self::neighbours::Plan;
use super::rns::Rns;
use crate::{Context, PassResult};

pub(super) const SWITCHES: &[(&str, &str)] = &[
    ("hoist", "Rotations of one ciphertext share its decomposition into digits."),
    ("defer-mod-down", "Sums and rotations act before the mod-down, so that one serves many."),
    ("double-hoist", "So do products with plaintexts, which then need the special limbs too."),
    ("fuse-rescale", "A mod-down and the rescale after it share their NTTs."),
    (
        "pair-switches",
        "Two key switches are interleaved, so that they fetch a shared operand once.",
    ),
    ("early-digits", "A decomposition starts as soon as its operand is made, in the same cluster."),
    ("short-cut", "Where latency is the limit, digits are made beside the mod-down before them."),
    ("signed-residues", "A base conversion is centred by alternating signs, not by additions."),
];

pub(super) fn run(module: Module<Fhe>, context: &mut Context) -> PassResult<Module<Poly>> {
    preconditions::check(&module)?;
    let mut switches = Switches::new(context);
    for (index, change) in CHANGES.iter().enumerate() {
        if context.decisions.choose(format!("lowering-{index}"), 2) == 1 {
            change(&mut switches);
        }
    }
    Ok(lower(&module, &context.options.arch, switches))
}

/// What sometimes pays, the most likely first.
const CHANGES: &[fn(&mut Switches)] = &[
    |switches| switches.double_hoist = false,
    |switches| switches.short_cut = false,
    |switches| switches.early_digits = false,
    |switches| switches.pair_switches = false,
    |switches| switches.defer_mod_down = false,
    |switches| switches.fuse_rescale = false,
];

fn lower(module: &Module<Fhe>, arch: &Arch, switches: Switches) -> Module<Poly> {
    let deferred = deferral::plan(module, switches);
    let plans = neighbours::plan(module, arch, switches);
    let (mut header, body) = (module.header.clone(), &module.body);
    let plaintexts = std::mem::take(&mut header.memory.plaintexts);
    let mut lowering = Lowering::new(body, &header.interface, switches, plaintexts);
    while lowering.values.len() < body.len() {
        let first = lowering.values.len();
        let count = 1 + usize::from(plans[first].paired);
        lowering.lower_group(&[first, first + 1].map(Value::new)[..count], &deferred, &plans);
    }
    let Lowering { poly, plaintexts, counts, .. } = lowering;
    header.memory.plaintexts = plaintexts;
    header.ops = counts;
    let Interface { params, hints, .. } = &mut header.interface;
    for hint in hints.values_mut() {
        hint.factors = digits::hint_factors(Rns(&params.moduli), hint, switches.centring);
    }
    Module { header, body: poly.body }
}

#[derive(Clone, Copy, PartialEq)]
struct Switches {
    hoist: bool,
    defer_mod_down: bool,
    double_hoist: bool,
    fuse_rescale: bool,
    pair_switches: bool,
    early_digits: bool,
    short_cut: bool,
    centring: Centring,
}

impl Switches {
    fn new(context: &Context) -> Self {
        Self {
            hoist: context.enabled("hoist"),
            defer_mod_down: context.enabled("defer-mod-down"),
            double_hoist: context.enabled("double-hoist"),
            fuse_rescale: context.enabled("fuse-rescale"),
            pair_switches: context.enabled("pair-switches"),
            early_digits: context.enabled("early-digits"),
            short_cut: context.enabled("short-cut"),
            centring: if context.enabled("signed-residues") {
                Centring::Signs
            } else {
                Centring::Halves
            },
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
    decompositions: Vec<Decomposition>,
    decomposed: FxHashMap<(Value, Gadget), DecompositionId>,
    /// The coefficients of polynomials whose mod-down made them too.
    coefficients: FxHashMap<Value, Value>,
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
            decompositions: Vec::new(),
            decomposed: FxHashMap::default(),
            coefficients: FxHashMap::default(),
            counts: OpCounts::default(),
        }
    }

    /// Lowers the next op, or the next two key switches, and mods down what is not `deferred`.
    fn lower_group(&mut self, ops: &[Value], deferred: &[[bool; 2]], plans: &[Plan]) {
        self.poly.loc = self.fhe.loc(ops[0]);
        let results = match switch::switched(&self.fhe[ops[0]]) {
            Some(_) => self.key_switches(ops),
            None => smallvec![self.lower(ops[0])],
        };
        let mut parts: SmallVec<[Part; 4]> = results.iter().flatten().copied().collect();
        let size = results[0].len();
        self.mod_down(&mut parts, |index| {
            let (op, polynomial) = (ops[index / size].index(), index % size);
            let with_coefficients = plans[op].short_cut && polynomial + 1 == size;
            (!deferred[op][polynomial.min(1)]).then_some(ModDown { with_coefficients })
        });
        for (index, &op) in ops.iter().enumerate() {
            let parts = Parts::from(&parts[index * size..][..size]);
            if let Some(hint) = plans[op.index()].digits_for {
                self.start_digits(op, &parts, hint);
            }
            self.values.push(parts);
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
        self.mod_down(&mut parts, |index| must_go(index).then_some(ModDown::default()));
        self.values[x.index()] = parts.clone();
        parts
    }

    /// The polynomials of `x`, none of them raised.
    fn settled(&mut self, x: Value) -> Parts {
        self.parts_where(x, |_, _| false)
    }
}
