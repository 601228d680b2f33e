//! Every number of a chip with its limits: the table behind reading, printing and validating.

use super::Arch;
use crate::validate::Invalid;

const MAX_STORAGE_KIB: u64 = 4 << 20;

/// Where a number lives.
pub(super) enum Number<'a> {
    Whole(&'a mut u32),
    Real(&'a mut f64),
}

/// One key of the chip file.
pub(super) struct Field {
    /// `table.key`, or a bare key.
    pub path: &'static str,
    pub min: f64,
    pub max: f64,
    pub note: &'static str,
    pub number: fn(&mut Arch) -> Number<'_>,
}

macro_rules! fields {
    ($($first:ident $(. $second:ident)?: $kind:ident, $min:literal ..= $max:literal, $note:literal;)*) => {
        &[$(Field {
            path: concat!(stringify!($first) $(, ".", stringify!($second))?),
            min: $min as f64,
            max: $max as f64,
            note: $note,
            number: |arch| Number::$kind(&mut arch.$first $(.$second)?),
        }),*]
    };
}

pub(super) const FIELDS: &[Field] = fields! {
    clock_ghz: Real, 0.01..=10, "";
    lanes: Whole, 16..=1024, "words that a unit, port or channel moves in a cycle";
    clusters.count: Whole, 1..=256, "";
    clusters.ntt_units: Whole, 1..=16, "in each cluster";
    clusters.aut_units: Whole, 1..=16, "";
    clusters.multipliers: Whole, 1..=16, "";
    clusters.adders: Whole, 1..=16, "";
    clusters.ntt_slowdown: Whole, 1..=256, "k: each unit becomes k units that are k times slower";
    clusters.aut_slowdown: Whole, 1..=256, "";
    registers.size_kib: Whole, 4..=65536, "in each cluster";
    registers.banks: Whole, 1..=64, "";
    registers.streams_per_bank: Whole, 1..=256, "live streams whose starts agree modulo `banks`";
    scratchpad.banks: Whole, 1..=256, "";
    scratchpad.bank_kib: Whole, 4..=131072, "";
    scratchpad.streams_per_bank: Whole, 1..=64, "";
    memory.channels: Whole, 1..=64, "";
    memory.pj_per_bit: Real, 0.001..=1000, "energy of an access, outside the chip";
    latency.add: Whole, 1..=10000, "cycles from issue to landing";
    latency.mul: Whole, 1..=10000, "";
    latency.ntt: Whole, 1..=10000, "plus the cycles of one stream";
    latency.aut: Whole, 1..=10000, "plus the cycles of two streams";
    latency.crossbar: Whole, 1..=10000, "";
    latency.memory: Whole, 1..=100000, "";
    area_mm2.ntt_unit: Real, 0.0001..=1000, "parts at F1's sizes; other sizes are scaled from these";
    area_mm2.aut_unit: Real, 0.0001..=1000, "";
    area_mm2.multiplier: Real, 0.0001..=1000, "";
    area_mm2.adder: Real, 0.0001..=1000, "";
    area_mm2.register_file: Real, 0.0001..=1000, "512 KiB";
    area_mm2.scratchpad: Real, 0.0001..=1000, "64 MiB";
    area_mm2.crossbars: Real, 0.0001..=1000, "three, each 16 by 16";
    area_mm2.memory_phys: Real, 0.0001..=1000, "two channels";
    power_w.ntt_unit: Real, 0.0001..=1000, "peak power of the same parts, at 1 GHz";
    power_w.aut_unit: Real, 0.0001..=1000, "";
    power_w.multiplier: Real, 0.0001..=1000, "";
    power_w.adder: Real, 0.0001..=1000, "";
    power_w.register_file: Real, 0.0001..=1000, "";
    power_w.scratchpad: Real, 0.0001..=1000, "";
    power_w.crossbars: Real, 0.0001..=1000, "";
    power_w.memory_phys: Real, 0.0001..=1000, "";
};

impl Field {
    /// The table, empty at the top of the file, and the key.
    pub fn split(&self) -> (&'static str, &'static str) {
        self.path.split_once('.').unwrap_or(("", self.path))
    }

    pub fn get(&self, arch: &Arch) -> f64 {
        match (self.number)(&mut arch.clone()) {
            Number::Whole(&mut value) => value.into(),
            Number::Real(&mut value) => value,
        }
    }

    /// Why this field cannot hold `value`, if it cannot.
    pub fn refusal(&self, value: f64) -> Option<String> {
        let Self { path, min, max, .. } = self;
        if !(*min..=*max).contains(&value) {
            return Some(format!("`{path}` must be from {min} to {max}"));
        }
        (*path == "lanes" && !(value as u32).is_power_of_two())
            .then(|| "`lanes` must be a power of two".to_owned())
    }
}

impl Arch {
    /// Refuses a chip with a zero or an absurd value.
    pub fn validate(&self) -> Result<(), Invalid> {
        let refusal = FIELDS.iter().find_map(|field| field.refusal(field.get(self)));
        let refusal = refusal.or_else(|| self.oversized().map(|(_, message)| message));
        refusal.map_or(Ok(()), |message| Err(Invalid(format!("the chip's {message}"))))
    }

    /// Two fields that are absurd only together, and why.
    pub(super) fn oversized(&self) -> Option<([&'static str; 2], String)> {
        let Self { clusters, registers, scratchpad, .. } = self;
        let products = [
            (["registers.size_kib", "clusters.count"], registers.size_kib, clusters.count),
            (["scratchpad.bank_kib", "scratchpad.banks"], scratchpad.bank_kib, scratchpad.banks),
        ];
        products.into_iter().find_map(|(paths @ [size, count], kib, copies)| {
            (u64::from(kib) * u64::from(copies) > MAX_STORAGE_KIB)
                .then(|| (paths, format!("`{size}` times `{count}` must not exceed 4 GiB")))
        })
    }
}
