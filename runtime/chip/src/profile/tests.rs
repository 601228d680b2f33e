use f1c_target::isa::UnitKind;
use f1c_target::source::Phase;

use super::{Limit, Line};
use crate::Resource;
use crate::testing::Program;

/// Both channels load, then one cluster multiplies, then the output is stored. Lines 1 to 64 are the
/// loads, line 65 the fill, and lines 66 to 193 the products.
fn three_phases() -> Program {
    let loads =
        (0..64).map(|i| format!("{} hbm{} load s{}.{} m1", i / 2 * 32, i % 2, i % 2, i / 2));
    let products = (0..128).map(|i| {
        format!("{} c0.mul{} mul r0.{} r0.0 #3", 1024 + i / 2 * 32 + i % 2, i % 2, 1 + i % 2)
    });
    let rows: Vec<_> = loads.chain(["500 xbar fill r0.0 s5.0".into()]).chain(products).collect();
    Program::new(
        &(rows.join("\n").replacen("load s0.0", "load s5.0", 1) + "\n3352 hbm0 store m3 s0.1"),
    )
}

#[test]
fn each_phase_is_a_stretch_with_its_limit() {
    let profile = three_phases().check().unwrap().profile();
    let found: Vec<_> = profile.stretches.iter().map(|s| (s.cycles.clone(), s.limit)).collect();
    let expected = [
        (0..1024, Limit::Saturated(Resource::Memory)),
        (1024..3072, Limit::Uneven(Resource::Unit(UnitKind::Mul))),
        (3072..3584, Limit::Dependences),
    ];
    assert_eq!(found, expected);
    assert_eq!(profile.stretches[0].usage.busy[Resource::Memory], 1.0);
    assert!(profile.stretches[1].lines.iter().all(|(line, _)| line.unwrap().line > 65));
}

#[test]
fn lines_are_charged_every_cycle_and_byte() {
    let program = three_phases();
    let checked = program.check().unwrap();
    let (profile, stats) = (checked.profile(), checked.stats());
    assert_eq!(profile.lines.iter().map(|cost| cost.cycles).sum::<u64>(), stats.cycles);
    assert_eq!(
        profile.lines.iter().map(|cost| cost.traffic_bytes).sum::<u64>(),
        stats.traffic.total
    );
    let load =
        profile.lines.iter().find(|cost| cost.line == Some(Line { file: 0, line: 7 })).unwrap();
    assert_eq!((load.cycles, load.traffic_bytes, load.compute_instructions), (16, 16384, 0));
    for resource in Resource::ALL {
        let mean = super::Usage::mean(&profile.samples).busy[resource];
        assert!((mean - stats.busy[resource]).abs() < 1e-12, "{resource:?}");
    }
}

#[test]
fn a_slot_is_occupied_from_its_write_to_its_last_read() {
    let profile = three_phases().check().unwrap().profile();
    let occupied =
        |cycle: usize| profile.samples[cycle / 128].usage.scratchpad.map(|share| share * 4096.0);
    assert_eq!([0, 300, 1000, 3500].map(|cycle| occupied(cycle)[0]), [0.0, 2.0, 1.0, 0.0]);
    assert_eq!(occupied(300)[1..], [0.0, 0.0]);
}

#[test]
fn the_phases_of_a_bootstrap_are_charged_what_their_lines_were() {
    let mut program = three_phases();
    let before = program.check().unwrap().profile();
    assert!(before.bootstraps.is_empty());
    // The loads and the first half of the products are one phase, and the second half is another.
    for span in program.code.sources.spans.values_mut().filter(|span| span.line <= 193) {
        let phase = if span.line < 130 { Phase::CoeffToSlot } else { Phase::Reduce };
        (span.line, span.bootstrap) = (1, Some((7, phase)));
    }
    let checked = program.check().unwrap();
    let profile = checked.profile();
    let [bootstrap] = &profile.bootstraps[..] else { panic!("{:?}", profile.bootstraps) };
    assert_eq!((bootstrap.index, bootstrap.line), (7, Some(Line { file: 0, line: 1 })));
    let phases = bootstrap.phases.values().map(|p| (p.start, p.end, p.cycles, p.traffic_bytes));
    let charged = |lines: std::ops::Range<u32>| {
        let costs = before.lines.iter().filter(|cost| lines.contains(&cost.line.unwrap().line));
        costs.map(|cost| cost.cycles).sum::<u64>()
    };
    assert_eq!(
        phases.collect::<Vec<_>>(),
        [(1024, 2049, charged(1..130), 64 * 16384), (2048, 3073, charged(130..194), 0)]
    );
    assert_eq!((bootstrap.total.start, bootstrap.total.end), (1024, 3073));
    assert_eq!((profile.lines.len(), profile.lines[0].cycles), (2, bootstrap.total.cycles));
    assert_eq!(checked.stats().bootstraps, profile.bootstraps);
}
