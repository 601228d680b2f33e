//! Estimates the cycles of managed code without lowering it, to rank the compiler's choices.

use std::ops::{Add, AddAssign, Mul};

use cranelift_entity::EntityRef;
use f1c_dialects::fhe::{Fhe, Form, Op};
use f1c_dialects::{Module, Operation, Value};
use f1c_target::arch::Arch;
use f1c_target::isa::UnitKind;
use f1c_target::params::Params;
use rustc_hash::FxHashSet;

/// Cycles of the three things that can limit a run.
#[derive(Clone, Copy, Debug, Default)]
pub struct Cost {
    /// Of the off-chip channels.
    pub memory: f64,
    /// Of the units or the `fill` crossbar, whichever is busier.
    pub chip: f64,
    /// Of waiting on dependences.
    pub path: f64,
}

impl Cost {
    /// The run's cycles. The three overlap well, but not perfectly.
    pub fn cycles(self) -> f64 {
        (self.memory.powi(3) + self.chip.powi(3) + self.path.powi(3)).cbrt()
    }
}

impl Add for Cost {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            memory: self.memory + other.memory,
            chip: self.chip + other.chip,
            path: self.path + other.path,
        }
    }
}

impl AddAssign for Cost {
    fn add_assign(&mut self, other: Self) {
        *self = *self + other;
    }
}

impl Mul<f64> for Cost {
    type Output = Self;

    fn mul(self, times: f64) -> Self {
        Self { memory: self.memory * times, chip: self.chip * times, path: self.path * times }
    }
}

/// The shape of one key switch.
#[derive(Clone, Copy, Debug)]
pub struct Switch {
    pub limbs: f64,
    pub digit_limbs: f64,
    pub special_limbs: f64,
    pub centred: bool,
}

impl Switch {
    fn digits(self) -> f64 {
        (self.limbs / self.digit_limbs).ceil()
    }

    fn extended(self) -> f64 {
        self.limbs + self.special_limbs
    }

    /// The limbs in its hint.
    pub fn hint_limbs(self) -> f64 {
        2.0 * self.digits() * self.extended()
    }
}

/// Limbs that pass through each resource.
#[derive(Clone, Copy, Default)]
struct Work {
    ntt: f64,
    aut: f64,
    mul: f64,
    add: f64,
    fill: f64,
}

/// What work costs on one chip, for one ring.
#[derive(Clone, Copy)]
pub struct Rates<'a> {
    arch: &'a Arch,
    words: usize,
    parts: f64,
    /// The cycles for which one limb holds a port.
    limb_cycles: f64,
}

impl<'a> Rates<'a> {
    pub fn new(arch: &'a Arch, params: &Params) -> Self {
        let (words, parts) = (params.rvec_words(), params.parts() as f64);
        Self { arch, words, parts, limb_cycles: parts * f64::from(arch.stream_cycles(words)) }
    }

    /// The limbs that the scratchpad holds.
    pub fn capacity_limbs(self) -> f64 {
        f64::from(self.arch.scratchpad.banks) * f64::from(self.arch.slots_per_bank(self.words))
            / self.parts
    }

    pub fn off_chip(self, limbs: f64) -> Cost {
        Cost {
            memory: limbs * self.limb_cycles / f64::from(self.arch.memory.channels),
            ..Cost::default()
        }
    }

    /// `work` that has `width` independent limbs, after `wait` cycles of latency.
    fn on_chip(self, work: Work, width: f64, wait: f64) -> Cost {
        let clusters = &self.arch.clusters;
        let butterflies = work.ntt * self.parts.log2();
        let shares = [
            work.ntt / f64::from(clusters.ntt_units),
            work.aut / f64::from(clusters.aut_units),
            (work.mul + butterflies / 2.0) / f64::from(clusters.multipliers),
            (work.add + butterflies) / f64::from(clusters.adders),
            work.fill + butterflies,
        ];
        let serial =
            self.limb_cycles * shares.iter().map(|share| share.powi(4)).sum::<f64>().powf(0.25);
        let count = f64::from(clusters.count);
        Cost {
            memory: 0.0,
            chip: serial / count,
            path: wait + serial / count.min(width * self.parts),
        }
    }

    fn latency(self, kind: UnitKind) -> f64 {
        self.arch.unit_latency(kind, self.words).into()
    }

    /// Splitting a polynomial into digits, and extending each to all moduli.
    pub fn decomposition(self, switch: Switch) -> Cost {
        let targets = switch.digits() * switch.extended() - switch.limbs;
        let terms = switch.limbs / switch.digits();
        let work = Work {
            ntt: switch.limbs + targets,
            mul: (terms - 1.0) * targets,
            add: (terms - 1.0 + f64::from(u8::from(switch.centred))) * targets,
            fill: switch.limbs + targets * (0.3 + 0.6 * terms),
            ..Work::default()
        };
        self.on_chip(work, targets.max(1.0), 2.0 * self.latency(UnitKind::Ntt))
    }

    /// Multiplying the digits by the hint.
    pub fn inner_product(self, switch: Switch) -> Cost {
        let products = switch.hint_limbs();
        let work = Work { mul: products, add: products, fill: 1.25 * products, ..Work::default() };
        self.on_chip(work, 2.0 * switch.extended(), 0.0)
    }

    /// Dividing a ciphertext of `limbs + dropped` limbs by the last `dropped`.
    pub fn division(self, limbs: f64, dropped: f64) -> Cost {
        if dropped == 0.0 {
            return Cost::default();
        }
        let terms = 2.0 * limbs * dropped;
        let work = Work {
            ntt: 2.0 * (limbs + dropped),
            mul: terms,
            add: terms + 2.0 * limbs,
            fill: 2.0 * (limbs + dropped) + 0.6 * terms,
            ..Work::default()
        };
        self.on_chip(work, 2.0 * limbs, 2.0 * self.latency(UnitKind::Ntt))
    }

    /// An op's own cost, without its key switch or its operands from off chip.
    fn op(self, module: &Module<Fhe>, value: Value) -> Cost {
        let (body, none) = (&module.body, Work::default());
        let limbs = f64::from(body.ty(value).limbs);
        let all = limbs
            * match body.ty(value).form {
                Form::Ct => 2.0,
                Form::Product => 3.0,
                Form::Gsw => 4.0 * limbs,
            };
        let wide = |work: Work, wait: f64| self.on_chip(work, all, wait);
        match body[value] {
            Op::Input { .. } => self.off_chip(all),
            Op::Output { x, .. } => self.off_chip(2.0 * f64::from(body.ty(x).limbs)),
            Op::Add { .. } | Op::Sub { .. } => {
                wide(Work { add: all, fill: 0.7 * all, ..none }, 0.0)
            }
            Op::Mul { .. } => {
                wide(Work { mul: 4.0 * limbs, add: limbs, fill: 4.0 * limbs, ..none }, 0.0)
            }
            Op::MulScalar { .. } | Op::MulRatio { .. } => {
                wide(Work { mul: all, fill: 0.5 * all, ..none }, 0.0)
            }
            Op::MulPlain { .. } => wide(Work { mul: all, fill: all + 0.5 * limbs, ..none }, 0.0),
            Op::Rotate { .. } => {
                wide(Work { aut: all, fill: limbs, ..none }, self.latency(UnitKind::Aut))
            }
            Op::Rescale { x } => self.division(limbs, f64::from(body.ty(x).limbs) - limbs),
            Op::Raise { .. } => self.division(limbs, 1.0),
            Op::External { .. } | Op::Internal { .. } => {
                let switch = Switch { limbs, digit_limbs: 1.0, special_limbs: 0.0, centred: true };
                (self.decomposition(switch) + self.inner_product(switch)) * (all / limbs)
            }
            _ => Cost::default(),
        }
    }
}

/// The cost of all of a program but its key switches, and the share of those on its critical path.
pub fn without_switches(module: &Module<Fhe>, rates: Rates) -> (Cost, f64) {
    let body = &module.body;
    let mut total = Cost::default();
    let mut loaded = FxHashSet::default();
    // For each value: key switches on its longest path, and that path's other cycles.
    let mut paths: Vec<(u32, f64)> = Vec::with_capacity(body.len());
    let longer = |a: (u32, f64), b: (u32, f64)| (a.0.max(b.0), a.1.max(b.1));
    let mut switches = 0;
    for (value, op) in body.iter() {
        let cost = rates.op(module, value);
        total += cost;
        if let Op::MulPlain { clear, .. } | Op::AddPlain { clear, .. } = *op
            && loaded.insert(clear)
        {
            // A plaintext may come as one limb, for NTTs on chip.
            let limbs = f64::from(body.ty(value).limbs);
            let expansion = Work { ntt: limbs, fill: limbs, ..Work::default() };
            total +=
                rates.off_chip(0.75 + 0.25 * limbs) + rates.on_chip(expansion, limbs, 0.0) * 0.75;
        }
        let is_switch = u32::from(matches!(op, Op::Rotate { .. } | Op::Relinearize { .. }));
        switches += is_switch;
        let before = op.operands().iter().map(|x| paths[x.index()]).fold((0, 0.0), longer);
        // Sums chain, so that a long one adds nothing to the path.
        let own = if matches!(op, Op::Add { .. } | Op::Sub { .. }) { 0.0 } else { cost.path };
        paths.push((before.0 + is_switch, before.1 + own));
    }
    let (critical, path) = paths.into_iter().fold((0, 0.0), longer);
    (Cost { path, ..total }, f64::from(critical) / f64::from(switches.max(1)))
}
