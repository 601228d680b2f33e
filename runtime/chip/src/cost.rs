//! Area, peak power and energy, by part.
//!
//! A part is taken to draw its peak power while all its ports stream, and nothing while idle.

use f1c_target::arch::{Arch, ByUnit, Costs, UnitKind, UnitSpec};
use serde::Serialize;

use crate::resource::{ByResource, Resource, flatten_units};

/// A quantity for each part of the machine, summed over all copies of that part.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct Parts {
    #[serde(flatten)]
    units: ByUnit<f64>,
    pub registers: f64,
    pub scratchpad: f64,
    pub crossbars: f64,
    pub memory_phys: f64,
    /// The memory itself, which adds to energy and average power but not to the chip's area or TDP.
    pub off_chip: f64,
}
flatten_units!(Parts, f64);

impl Parts {
    /// Each part, under its name for people.
    pub fn labelled(&self) -> [(&'static str, f64); UnitKind::COUNT + 5] {
        let units = UnitKind::ALL.map(|kind| (kind.label(), self.units[kind]));
        let others = [
            ("register files", self.registers),
            ("scratchpad", self.scratchpad),
            ("crossbars", self.crossbars),
            ("memory PHYs", self.memory_phys),
            (Resource::Memory.label(), self.off_chip),
        ];
        std::array::from_fn(|i| if i < units.len() { units[i] } else { others[i - units.len()] })
    }

    /// The sum over the functional units.
    pub fn compute(&self) -> f64 {
        UnitKind::ALL.iter().map(|&kind| self.units[kind]).sum()
    }

    /// The sum over all parts.
    pub fn total(&self) -> f64 {
        self.labelled().iter().map(|(_, value)| value).sum()
    }
}

/// The area of a chip.
pub fn area_mm2(arch: &Arch) -> Parts {
    scale(arch, &arch.area_mm2, |unit| unit.area_mm2, 1.0)
}

/// The peak power of a chip.
pub fn tdp_w(arch: &Arch) -> Parts {
    scale(arch, &arch.power_w, |unit| unit.power_w, arch.clock_ghz)
}

fn scale(arch: &Arch, f1: &Costs, of_unit: fn(UnitSpec) -> f64, factor: f64) -> Parts {
    let (clusters, banks) = (f64::from(arch.clusters.count), f64::from(arch.scratchpad.banks));
    let width = factor * f64::from(arch.lanes) / 128.0;
    let units = |spec: UnitSpec| of_unit(spec) * (width * clusters * f64::from(spec.count));
    let crosspoints = (2.0 * banks + clusters) * clusters;
    Parts {
        units: ByUnit::from_fn(|kind| units(arch.units(kind))),
        registers: f1.register_file * factor * clusters * f64::from(arch.registers.size_kib)
            / 512.0,
        scratchpad: f1.scratchpad * factor * banks * f64::from(arch.scratchpad.bank_kib) / 65536.0,
        crossbars: f1.crossbars * width * crosspoints / 768.0,
        memory_phys: f1.memory_phys * width * f64::from(arch.memory.channels) / 2.0,
        off_chip: 0.0,
    }
}

/// The average power of a run that keeps each resource `busy` for a fraction of the time.
pub(crate) fn average_power_w(arch: &Arch, busy: &ByResource<f64>) -> Parts {
    let peak = tdp_w(arch);
    let crossbars = [Resource::Fill, Resource::Spill, Resource::Move];
    let streams: f64 = crossbars.iter().map(|&r| busy[r] * r.capacity(arch) as f64).sum();
    let ports: u64 = crossbars.iter().map(|r| r.capacity(arch)).sum();
    let gigabits_per_second = f64::from(arch.memory.channels * arch.lanes * 32) * arch.clock_ghz;
    Parts {
        units: ByUnit::from_fn(|kind| peak.units[kind] * busy[Resource::Unit(kind)]),
        registers: peak.registers * busy[Resource::RegisterPorts],
        scratchpad: peak.scratchpad * busy[Resource::BankPorts],
        crossbars: peak.crossbars * streams / ports as f64,
        memory_phys: peak.memory_phys * busy[Resource::Memory],
        off_chip: arch.memory.pj_per_bit * gigabits_per_second * 1e-3 * busy[Resource::Memory],
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_near(found: f64, expected: f64) {
        assert!((found - expected).abs() < 0.005, "{found} is not {expected}");
    }

    #[test]
    fn the_default_chip_has_the_papers_area_and_power() {
        assert_near(area_mm2(&Arch::default()).total(), 151.43);
        // The paper's 180.4 W adds the parts before rounding them.
        assert_near(tdp_w(&Arch::default()).total(), 180.61);
    }

    #[test]
    fn parts_scale_with_their_counts_and_crossbars_with_their_ports() {
        let mut arch = Arch::default();
        (arch.clusters.count, arch.scratchpad.banks, arch.memory.channels) = (8, 4, 1);
        arch.clusters.ntt_slowdown = 7;
        let area = area_mm2(&arch);
        assert_near(area.compute() + area.registers, 8.0 * 3.97);
        assert_near(area.scratchpad, 48.09 / 4.0);
        assert_near(area.crossbars, 10.02 / 3.0 * (32.0 + 32.0 + 64.0) / 256.0);
        assert_near(area.memory_phys, 14.9);
    }

    #[test]
    fn a_wholly_busy_chip_draws_its_peak_and_a_terabyte_a_second() {
        let power = average_power_w(&Arch::default(), &ByResource::from_fn(|_| 1.0));
        assert_near(power.off_chip, 1.024e12 * 8.0 * 4e-12);
        assert_near(power.total() - power.off_chip, 180.61);
    }
}
