//! The few lines that `sim` and `run` print about a run.

use f1c_chip::{Bound, ParamStats, Stats};
use f1c_target::arch::Arch;
use f1c_target::interface::Guarantee;
use f1c_target::sizes::FileSizes;

use super::text::{Table, bytes, count, duration, energy, percent, significant};

/// The figures of a run, for a terminal.
pub fn summary(stats: &Stats) -> String {
    rows(stats).map(|(label, text)| format!("{label:<12} {text}")).join("\n")
}

/// Which promise holds for the outputs' errors.
pub fn guarantee(guarantee: Guarantee) -> &'static str {
    match guarantee {
        Guarantee::Proved => "proved, for all inputs in range",
        Guarantee::Measured => {
            "measured: how much the program amplifies errors was taken from the calibration \
             samples, with a margin of 4"
        }
        Guarantee::None => "none: the outputs' errors are not bounded",
    }
}

/// The sizes of the files that pass between client and server.
pub fn sizes(FileSizes { public_key, query, reply }: FileSizes) -> String {
    format!("public key {}, query {}, reply {}", bytes(public_key), bytes(query), bytes(reply))
}

/// The area and peak power of each part of a chip, and of the whole.
pub fn chip_costs(arch: &Arch) -> String {
    let (area, power) = (f1c_chip::area_mm2(arch), f1c_chip::tdp_w(arch));
    let parts = area.labelled().into_iter().zip(power.labelled().map(|(_, watts)| watts));
    let mut table = Table::new(&["in all", ">mm²", ">peak W"]);
    for ((part, mm2), watts) in parts.chain([(("chip", area.total()), power.total())]) {
        if mm2 > 0.0 {
            table.row([part.into(), format!("{mm2:.2}"), format!("{watts:.2}")]);
        }
    }
    table.to_string()
}

/// Each line, after its label.
pub(super) fn rows(stats: &Stats) -> [(&'static str, String); 9] {
    let Stats { cycles, ops, area_mm2, tdp_w, .. } = *stats;
    let (watts, joules) = (significant(stats.power_w), energy(stats.energy_mj));
    let operations = [
        (ops.mul, "product", "products"),
        (ops.mul_plain, "plaintext product", "plaintext products"),
        (ops.rotate, "rotation", "rotations"),
        (ops.bootstrap, "bootstrap", "bootstraps"),
        (ops.hints as u64, "hint", "hints"),
        (stats.instructions.total(), "instruction", "instructions"),
    ];
    let counted = |(n, one, many)| format!("{} {}", count(n), if n == 1 { one } else { many });
    let busiest = stats.busy.descending().into_iter().take(3);
    [
        ("time on F1", format!("{}, {} cycles", duration(stats.time_ms), count(cycles))),
        ("lower bound", bound(&stats.bound, cycles)),
        ("busiest", join(busiest.map(|(r, busy)| format!("{} {}", r.label(), percent(busy, 1.0))))),
        ("traffic", traffic(stats)),
        ("work", join(operations.into_iter().filter(|&(n, ..)| n > 0).map(counted))),
        ("parameters", parameters(&stats.params)),
        (
            "power",
            format!("{watts} W, {joules}; the chip has {area_mm2:.1} mm², {tdp_w:.1} W at peak"),
        ),
        ("sizes", sizes(stats.sizes)),
        ("guarantee", guarantee(stats.guarantee).into()),
    ]
}

fn join(parts: impl Iterator<Item = String>) -> String {
    parts.collect::<Vec<_>>().join(", ")
}

fn bound(bound: &Bound, cycles: u64) -> String {
    let cause = match bound.cycles {
        0 => return "0 cycles".into(),
        most if most == bound.memory => "memory",
        most if most == bound.compute => "compute",
        _ => "the critical path",
    };
    let ratio = cycles as f64 / bound.cycles as f64;
    format!("{} cycles, set by {cause}; the run takes {ratio:.2}×", count(bound.cycles))
}

fn traffic(stats: &Stats) -> String {
    let traffic = &stats.traffic;
    let kinds = [
        ("hints", traffic.hints),
        ("inputs and outputs", traffic.io),
        ("loaded again", traffic.hints_again + traffic.io_again),
        ("spills", traffic.spill_loads + traffic.spill_stores),
    ];
    let share = |(kind, part)| format!("{kind} {}", percent(part as f64, traffic.total as f64));
    let shares = join(kinds.into_iter().filter(|&(_, part)| part > 0).map(share));
    format!("{} off chip: {shares}", bytes(traffic.total))
}

fn parameters(params: &ParamStats) -> String {
    let ParamStats { n, limbs, special_limbs, log_qp, .. } = params;
    let scheme = format!("{:?}", params.scheme).to_uppercase();
    let special = if *special_limbs > 0 { format!(" + {special_limbs}") } else { String::new() };
    let security = match params.security_bits {
        0 => "no security promised".into(),
        bits => format!("{bits}-bit security"),
    };
    format!("{scheme}, n = {n}, L = {limbs}{special}, log QP = {log_qp:.0}, {security}")
}
