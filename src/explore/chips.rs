//! Which chips a sweep tries.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use f1c_target::arch::Arch;

use crate::{Error, Result};

const MAX_CHIPS: usize = 100_000;

/// Over the base chip's area. The margins let a sweep reach both a quarter and twice.
const DEFAULT_AREAS: RangeInclusive<f64> = 0.24..=2.1;

/// The values to try. An axis that is left out takes half, once and twice the base chip's
/// proportion to its clusters.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Axes {
    pub clusters: Vec<u32>,
    pub banks: Vec<u32>,
    /// Of the whole scratchpad.
    pub scratchpad_mib: Vec<u32>,
    pub channels: Vec<u32>,
}

impl Axes {
    /// The variations of `base`, by ascending area. If no axis is given, they are those from a
    /// quarter of its area to twice it.
    pub fn chips(&self, base: &Arch) -> Result<Vec<Arch>> {
        let count = u64::from(base.clusters.count);
        let base_kib = u64::from(base.scratchpad.banks * base.scratchpad.bank_kib);
        let mut chips = Vec::new();
        for clusters in axis(&self.clusters, 1, [1, 2, 4, 8].map(|quarters| quarters * count / 4)) {
            let around =
                |value: u64| [1, 2, 4].map(|halves| halves * value * clusters / (2 * count));
            for banks in axis(&self.banks, 1, around(base.scratchpad.banks.into())) {
                for kib in axis(&self.scratchpad_mib, 1024, around(base_kib)) {
                    let channels = axis(&self.channels, 1, around(base.memory.channels.into()));
                    let bank_kib = kib / banks.max(1);
                    chips.extend(
                        channels.iter().map(|&n| vary(base, [clusters, banks, bank_kib, n])),
                    );
                    if chips.len() > MAX_CHIPS {
                        return Err(Error::usage(format!(
                            "a sweep may have at most {MAX_CHIPS} chips"
                        )));
                    }
                }
            }
        }
        let area = |chip: &Arch| f1c_chip::area_mm2(chip).total();
        if *self == Self::default() {
            chips.retain(|chip| DEFAULT_AREAS.contains(&(area(chip) / area(base))));
        }
        chips.sort_by(|a, b| area(a).total_cmp(&area(b)));
        self.possible(chips)
    }

    /// Drops the chips that are beyond a chip file's limits, unless that loses a value that was given.
    fn possible(&self, chips: Vec<Arch>) -> Result<Vec<Arch>> {
        let mut kept: Vec<Arch> = Vec::new();
        let mut refusals = Vec::new();
        for chip in chips {
            match chip.validate() {
                Ok(()) => kept.push(chip),
                Err(refusal) => refusals.push((chip, refusal)),
            }
        }
        let given = [&self.clusters, &self.banks, &self.scratchpad_mib, &self.channels];
        for (axis, _) in given.iter().enumerate().filter(|(_, values)| !values.is_empty()) {
            let survivors: BTreeSet<_> = kept.iter().map(|chip| settings(chip)[axis]).collect();
            let lost = refusals.iter().find(|(chip, _)| !survivors.contains(&settings(chip)[axis]));
            if let Some((_, refusal)) = lost {
                return Err(Error::usage(refusal));
            }
        }
        Ok(kept)
    }
}

/// The clusters, banks, MiB of scratchpad and channels of a chip.
pub(super) fn settings(chip: &Arch) -> [u64; 4] {
    let banks = u64::from(chip.scratchpad.banks);
    let mib = (banks * u64::from(chip.scratchpad.bank_kib)).div_ceil(1024);
    [chip.clusters.count.into(), banks, mib, chip.memory.channels.into()]
}

fn axis<const N: usize>(given: &[u32], unit: u64, default: [u64; N]) -> BTreeSet<u64> {
    match given {
        [] => default.map(|value| value.max(1)).into(),
        given => given.iter().map(|&value| unit * u64::from(value)).collect(),
    }
}

fn vary(base: &Arch, settings: [u64; 4]) -> Arch {
    let [clusters, banks, bank_kib, channels] = settings.map(|n| n.try_into().unwrap_or(u32::MAX));
    let mut chip = base.clone();
    (chip.clusters.count, chip.memory.channels) = (clusters, channels);
    (chip.scratchpad.banks, chip.scratchpad.bank_kib) = (banks, bank_kib);
    chip
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_default_sweep_surrounds_f1() {
        let chips = Axes::default().chips(&Arch::default()).unwrap();
        let areas: Vec<_> =
            chips.iter().map(|chip| f1c_chip::area_mm2(chip).total() / 151.43).collect();
        assert!(chips.len() >= 50 && chips.contains(&Arch::default()), "{}", chips.len());
        assert!((0.24..=0.25).contains(&areas[0]) && (2.0..=2.1).contains(&areas[areas.len() - 1]));
    }

    #[test]
    fn given_axes_are_crossed_and_impossible_values_refused() {
        let axes = Axes {
            clusters: vec![8, 2, 8],
            banks: vec![3],
            scratchpad_mib: vec![8],
            channels: vec![1, 5],
        };
        let found: BTreeSet<_> =
            axes.chips(&Arch::default()).unwrap().iter().map(settings).collect();
        assert_eq!(found, [[2, 3, 8, 1], [2, 3, 8, 5], [8, 3, 8, 1], [8, 3, 8, 5]].into());
        let most = Axes { clusters: vec![256], ..Axes::default() };
        assert!(!most.chips(&Arch::default()).unwrap().is_empty());
        for banks in [0, 257] {
            let error = Axes { banks: vec![4, banks], ..Axes::default() }.chips(&Arch::default());
            assert!(error.unwrap_err().message().contains("`scratchpad.banks` must be from 1"));
        }
    }
}
