//! What the steps of homomorphic ops cost on one chip, for one ring.

use f1c_target::arch::Arch;
use f1c_target::interface::Hint;
use f1c_target::isa::UnitKind;
use f1c_target::params::{Params, max_log_qp};

use super::Cost;
use crate::Options;

/// How many times the fills of [`Work`] a schedule takes, without and with clusters that pass operands
/// to each other. Both are fitted, and include the cycles that the crossbar waits for a bank.
const FILLS: f64 = 1.4;
const FILLS_WHEN_FORWARDING: f64 = 0.6;

/// The share of the scratchpad that ops may fill, beside their temporaries and the early loads.
const USABLE_SHARE: f64 = 0.7;

/// Sources and products take this many of a cluster's registers.
const SPARE_REGISTERS: usize = 3;

/// With more sums than this the multipliers are the limit, not the crossbar.
const MOST_ACCUMULATORS: usize = 4;

/// The shape of one key switch.
#[derive(Clone, Copy, Debug)]
pub struct KeySwitch {
    pub limbs: f64,
    pub digit_limbs: f64,
    pub special_limbs: f64,
    pub centred: bool,
}

impl KeySwitch {
    /// Of a ciphertext of `limbs` limbs, by `hint`.
    pub fn new(hint: &Hint, limbs: u8) -> Self {
        Self {
            limbs: limbs.into(),
            digit_limbs: hint.digit_limbs.into(),
            special_limbs: hint.special.len() as f64,
            centred: hint.centred,
        }
    }

    /// One whose hint is not yet chosen. Most get about three digits.
    pub fn typical(limbs: f64) -> Self {
        let digit_limbs = (limbs / 3.0).ceil();
        Self { limbs, digit_limbs, special_limbs: digit_limbs, centred: true }
    }

    fn digits(self) -> f64 {
        (self.limbs / self.digit_limbs).ceil()
    }

    fn extended_limbs(self) -> f64 {
        self.limbs + self.special_limbs
    }

    /// The limbs that it reads of its hint.
    pub fn hint_limbs(self) -> f64 {
        2.0 * self.digits() * self.extended_limbs()
    }
}

/// Limbs that pass through each resource. Those of the `fill` crossbar are fitted to what the
/// scheduler achieves: an operand that is still in a register needs no fill.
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
    fills: f64,
    /// The limbs that security allows, with the special ones.
    room_limbs: f64,
}

impl<'a> Rates<'a> {
    pub fn new(options: &'a Options, params: &Params) -> Self {
        let (arch, words, parts) = (&options.arch, params.rvec_words(), params.parts() as f64);
        let limb_cycles = parts * f64::from(arch.stream_cycles(words));
        let fills = if options.enabled("forward-operands") { FILLS_WHEN_FORWARDING } else { FILLS };
        let limit = max_log_qp(params.n, params.security_bits);
        let room_limbs = limit.map_or(f64::INFINITY, |bits| f64::from(bits / u32::BITS));
        Self { arch, words, parts, limb_cycles, fills, room_limbs }
    }

    /// The wait for the first load and for the last store, during which nothing else happens.
    pub fn start_and_end(self) -> Cost {
        let latency = f64::from(self.arch.latency.memory + self.arch.latency.crossbar);
        Cost { idle: 2.0 * latency + self.limb_cycles, ..Cost::default() }
    }

    /// The limbs that the scratchpad holds.
    pub fn capacity_limbs(self) -> f64 {
        f64::from(self.arch.scratchpad.banks) * f64::from(self.arch.slots_per_bank(self.words))
            / self.parts
    }

    /// Those of them that can stay there from one op to the next.
    pub fn usable_limbs(self) -> f64 {
        USABLE_SHARE * self.capacity_limbs()
    }

    /// How many sums one cluster should build at once from the same sources.
    pub fn accumulators(self) -> usize {
        let registers = self.arch.registers_per_cluster(self.words) as usize;
        registers.saturating_sub(SPARE_REGISTERS).clamp(1, MOST_ACCUMULATORS)
    }

    /// Loading or storing limbs.
    pub fn off_chip(self, limbs: f64) -> Cost {
        Cost {
            memory: limbs * self.limb_cycles / f64::from(self.arch.memory.channels),
            ..Cost::default()
        }
    }

    /// `work` that has `width` independent limbs, after `wait` cycles of latency.
    fn on_chip(self, work: Work, width: f64, wait: f64) -> Cost {
        let clusters = &self.arch.clusters;
        // A limb of several parts takes element-wise ops to join their transforms.
        let butterflies = (work.ntt + work.aut) * self.parts.log2();
        let (mul, add) = (work.mul + butterflies / 2.0, work.add + butterflies);
        let shares = [
            work.ntt / f64::from(clusters.ntt_units),
            work.aut / f64::from(clusters.aut_units),
            mul / f64::from(clusters.multipliers),
            add / f64::from(clusters.adders),
            (work.fill + butterflies) * self.fills,
        ];
        // A little more than the busiest resource, since the others sometimes make it wait.
        let serial =
            self.limb_cycles * shares.iter().map(|share| share.powi(4)).sum::<f64>().powf(0.25);
        let count = f64::from(clusters.count);
        Cost {
            chip: serial / count,
            path: wait + serial / count.min(width * self.parts),
            instructions: self.parts * (work.ntt + work.aut + mul + add),
            ..Cost::default()
        }
    }

    fn latency(self, kind: UnitKind) -> f64 {
        self.arch.unit_latency(kind, self.words).into()
    }

    /// Splitting a polynomial into digits, and extending each to all moduli.
    pub fn decomposition(self, switch: KeySwitch) -> Cost {
        let targets = switch.digits() * switch.extended_limbs() - switch.limbs;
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
    pub fn hint_product(self, switch: KeySwitch) -> Cost {
        let products = switch.hint_limbs();
        let work = Work { mul: products, add: products, fill: 1.25 * products, ..Work::default() };
        self.on_chip(work, 2.0 * switch.extended_limbs(), 0.0)
    }

    /// Dividing both polynomials of a ciphertext by the last `dropped` of `limbs + dropped` limbs:
    /// a mod-down, or a rescale.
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

    /// The work on chip of `count` key switches that share `decompositions` decompositions. About
    /// half of those that share one are summed before their mod-down.
    pub fn key_switches(self, switch: KeySwitch, count: f64, decompositions: f64) -> Cost {
        let mod_downs = decompositions + 0.5 * (count - decompositions);
        self.decomposition(switch) * decompositions
            + self.hint_product(switch) * count
            + self.division(switch.limbs, switch.special_limbs) * mod_downs
    }

    /// The cheapest key switch of `limbs` limbs that shares nothing, not even its hint, with another.
    pub fn lone_key_switch(self, limbs: f64) -> Cost {
        let cost = |digits: f64| {
            let digit_limbs = (limbs / digits).ceil().min(self.room_limbs - limbs).floor().max(1.0);
            let switch =
                KeySwitch { limbs, digit_limbs, special_limbs: digit_limbs, centred: true };
            self.key_switches(switch, 1.0, 1.0) + self.off_chip(switch.hint_limbs())
        };
        let [two, three] = [2.0, 3.0].map(cost);
        if two.busy_cycles() < three.busy_cycles() { two } else { three }
    }

    pub fn sum(self, limbs: f64) -> Cost {
        self.on_chip(Work { add: limbs, fill: 0.7 * limbs, ..Work::default() }, limbs, 0.0)
    }

    /// The product of two ciphertexts, each of two polynomials of `limbs` limbs.
    pub fn tensor_product(self, limbs: f64) -> Cost {
        let work = Work { mul: 4.0 * limbs, add: limbs, fill: 4.0 * limbs, ..Work::default() };
        self.on_chip(work, 3.0 * limbs, 0.0)
    }

    pub fn scalar_product(self, limbs: f64) -> Cost {
        self.on_chip(Work { mul: limbs, fill: 0.5 * limbs, ..Work::default() }, limbs, 0.0)
    }

    /// The product of `limbs` limbs with a plaintext that is on chip.
    pub fn plaintext_product(self, limbs: f64) -> Cost {
        self.on_chip(Work { mul: limbs, fill: 1.25 * limbs, ..Work::default() }, limbs, 0.0)
    }

    pub fn automorphism(self, limbs: f64) -> Cost {
        let work = Work { aut: limbs, fill: 0.5 * limbs, ..Work::default() };
        self.on_chip(work, limbs, self.latency(UnitKind::Aut))
    }

    pub fn transform(self, limbs: f64) -> Cost {
        self.on_chip(Work { ntt: limbs, fill: limbs, ..Work::default() }, limbs, 0.0)
    }

    /// Getting a plaintext on chip. About three in four come as one limb, and are transformed there.
    pub fn plaintext(self, limbs: f64) -> Cost {
        (self.off_chip(1.0) + self.transform(limbs)) * 0.75 + self.off_chip(limbs) * 0.25
    }
}
