//! The tables of the seven ports.

use f1c::Stats;
use f1c::internal::report::{bytes, count, percent, significant};
use f1c_chip::Resource;

use crate::Result;
use crate::bench::{Bench, Measurement};
use crate::markdown::{Table, column_means, ratio};
use crate::programs::{Port, Program};

pub fn times(bench: &Bench) -> Result<String> {
    let caption = "Milliseconds on the default chip. The programs are reconstructions of the paper's. \
                   The bound is that of the -O2 code.";
    let headings = [
        "program",
        "paper's CPU",
        "paper's F1",
        "-O1",
        "-O2",
        "bound",
        "paper / -O1",
        "paper / -O2",
        "-O2 / bound",
        "bound by",
    ];
    let mut table = Table::new("Times", caption, &headings);
    let cells = |row: [f64; 8]| {
        let (times, ratios) = row.split_at(5);
        times
            .iter()
            .map(|&ms| significant(ms))
            .chain(ratios.iter().map(|&x| ratio(x)))
            .collect::<Vec<_>>()
    };
    let mut rows = Vec::new();
    for port in bench.ports() {
        let [o1, o2] = bench.both_levels(&port.program())?.map(|measurement| measurement.stats);
        let excess = o2.cycles as f64 / o2.bound.cycles as f64;
        let (paper, o1_ms, o2_ms) = (port.f1_ms, o1.time_ms, o2.time_ms);
        let row = [
            port.cpu_ms,
            paper,
            o1_ms,
            o2_ms,
            o2_ms / excess,
            paper / o1_ms,
            paper / o2_ms,
            excess,
        ];
        table.row(port.name, cells(row).into_iter().chain([limit(&o2).into()]));
        rows.push(row);
    }
    if rows.len() > 1 {
        table.row("**geometric mean**", cells(column_means(&rows)));
    }
    Ok(table.finish())
}

/// The ports that -O2 does not turn into another algorithm, with and without a limit on special primes.
pub fn special(bench: &Bench) -> Result<String> {
    let caption = "Milliseconds at -O2, with as many special primes as pay, and with `special_limbs = 1`. \
                   LoLa-CIFAR is left out, since its gain is a change of algorithm.";
    let headings = ["program", "paper's F1", "any", "one", "paper / any", "paper / one"];
    let mut table = Table::new("Special primes", caption, &headings);
    let cells = |[paper, any, one]: [f64; 3]| {
        [paper, any, one].map(significant).into_iter().chain([paper / any, paper / one].map(ratio))
    };
    let mut rows = Vec::new();
    for port in bench.ports().filter(|port| port.name != "lola_cifar") {
        let defines = vec![("special_limbs".into(), "1".into())];
        let (any, one) =
            (bench.at_o2(&port.program())?, bench.at_o2(&Program { defines, ..port.program() })?);
        rows.push([port.f1_ms, any.stats.time_ms, one.stats.time_ms]);
        table.row(port.name, cells(rows[rows.len() - 1]));
    }
    if rows.len() > 1 {
        table.row("**geometric mean**", cells(column_means(&rows)));
    }
    Ok(table.finish())
}

fn limit(Stats { bound, .. }: &Stats) -> &'static str {
    match bound.cycles {
        cycles if cycles == bound.memory => "memory",
        cycles if cycles == bound.compute => "compute",
        _ => "critical path",
    }
}

/// A table with a row for each port at each level.
fn by_level(
    bench: &Bench,
    [title, caption]: [&str; 2],
    headings: &[&str],
    cells: impl Fn(&Port, &Measurement) -> Vec<String>,
) -> Result<String> {
    let mut table = Table::new(title, caption, &[&["program", "level"], headings].concat());
    for port in bench.ports() {
        let [o1, o2] = bench.both_levels(&port.program())?;
        table.row(port.name, [vec!["-O1".into()], cells(port, &o1)].concat());
        table.row("", [vec!["-O2".into()], cells(port, &o2)].concat());
    }
    Ok(table.finish())
}

pub fn counts(bench: &Bench) -> Result<String> {
    let caption = "Homomorphic operations, then the RVec instructions that compute. The hints include \
                   that of relinearisation.";
    let headings =
        ["ct x ct", "ct x plain", "rotations", "key switches", "hints", "ntt", "aut", "mul", "add"];
    by_level(bench, ["Operations", caption], &headings, |_, Measurement { stats, .. }| {
        let Stats { ops, instructions: all, .. } = stats;
        let homomorphic = [ops.mul, ops.mul_plain, ops.rotate, ops.key_switch, ops.hints as u64];
        homomorphic.into_iter().chain([all.ntt, all.aut, all.mul, all.add]).map(count).collect()
    })
}

pub fn parameters(bench: &Bench) -> Result<String> {
    let caption = "The last column compares the decrypted outputs with `f1c eval`, on random inputs and \
                   fresh keys, in bits of the largest output.";
    let headings = [
        "scheme",
        "n",
        "paper's L",
        "L",
        "limbs out",
        "special limbs",
        "log QP",
        "security",
        "right to",
    ];
    by_level(bench, ["Parameters and error", caption], &headings, |port, measurement| {
        let params = &measurement.stats.params;
        let limbs = [port.limbs, params.limbs, params.limbs_out, params.special_limbs as u8];
        let start = [format!("{:?}", params.scheme).to_uppercase(), params.n.to_string()];
        let end =
            [format!("{:.0}", params.log_qp), security(&measurement.stats), accuracy(measurement)];
        start.into_iter().chain(limbs.map(|limbs| limbs.to_string())).chain(end).collect()
    })
}

pub fn security(stats: &Stats) -> String {
    match stats.params.security_bits {
        0 => "none".into(),
        bits => format!("{bits} bits"),
    }
}

pub fn accuracy(measurement: &Measurement) -> String {
    match measurement.right_bits {
        None => "not run".into(),
        Some(f64::INFINITY) => "exact".into(),
        Some(bits) => format!("{bits:.1} bits"),
    }
}

pub fn traffic(bench: &Bench) -> Result<String> {
    let caption = "Shares of the off-chip bytes. In the paper, hints are up to 94%; non-compulsory \
                   traffic adds 5 to 18%, but in LoLa-CIFAR intermediates are 75%; and fetching \
                   instructions is under 0.1%.";
    let headings = [
        "total",
        "hints",
        "hints again",
        "inputs, outputs",
        "those again",
        "spill loads",
        "spill stores",
        "non-compulsory adds",
        "instructions",
    ];
    by_level(bench, ["Off-chip traffic", caption], &headings, |_, Measurement { stats, .. }| {
        let (traffic, total) = (&stats.traffic, stats.traffic.total as f64);
        let shares = traffic.labelled().map(|(_, part)| percent(part as f64, total));
        let compulsory = (traffic.hints + traffic.io) as f64;
        let instructions = format!("{:.2}%", 100.0 * stats.instruction_bytes as f64 / total);
        let end = [percent(total - compulsory, compulsory), instructions];
        [bytes(traffic.total)].into_iter().chain(shares).chain(end).collect()
    })
}

pub fn units(bench: &Bench) -> Result<String> {
    let caption = "The share of the run for which each resource is busy. The paper's units are busy \
                   about 30% of the time.";
    let headings = Resource::ALL.map(Resource::label);
    by_level(bench, ["Use of the chip", caption], &headings, |_, measurement| {
        Resource::ALL.map(|resource| percent(measurement.stats.busy[resource], 1.0)).into()
    })
}

pub fn power(bench: &Bench) -> Result<String> {
    let caption =
        "Average power, with the off-chip memory's. In the paper, compute takes 20 to 30%.";
    let headings = ["W", "compute", "register files", "scratchpad", "crossbars", "memory", "mJ"];
    by_level(bench, ["Power", caption], &headings, |_, Measurement { stats, .. }| {
        let parts = &stats.power_by_part_w;
        let memory = parts.memory_phys + parts.off_chip;
        let shares = [parts.compute(), parts.registers, parts.scratchpad, parts.crossbars, memory];
        let shares = shares.map(|watts| percent(watts, stats.power_w));
        [&[significant(stats.power_w)], &shares[..], &[significant(stats.energy_mj)]].concat()
    })
}
