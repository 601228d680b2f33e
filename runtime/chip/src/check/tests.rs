use f1c_target::dataflow::Digest;
use f1c_target::isa::{Component, Compute, Domain, Opcode, Reg};
use f1c_target::memory::VectorId;
use f1c_target::params::ModulusId;

use crate::testing::{CHAIN, Program};
use crate::{Bound, Rule, Traffic};

fn broken(program: &Program) -> Option<Rule> {
    program.check().err().map(|violation| violation.rule)
}

fn edited(old: &str, new: &str) -> Program {
    assert!(CHAIN.contains(old));
    Program::new(&CHAIN.replacen(old, new, 1))
}

/// The chain, then `rows`, which are separated by `;`.
fn extended(rows: &str) -> Program {
    Program::new(&format!("{CHAIN}\n{}", rows.replace(';', "\n")))
}

/// Checks that `rows` break `rule` if `T` is `bad`, and nothing if it is `good`.
#[track_caller]
fn assert_edge(rule: Rule, rows: &str, bad: u64, good: u64) {
    let at = |cycle: u64| broken(&extended(&rows.replace('T', &cycle.to_string())));
    assert_eq!((at(bad), at(good)), (Some(rule), None), "{rows}");
}

#[test]
fn a_lone_chain_meets_its_critical_path_but_for_its_move() {
    let program = Program::new(CHAIN);
    let stats = program.check().unwrap().stats();
    assert_eq!(stats.cycles, 415 + 200 + 32);
    let critical_path = 200 + 8 + 5 + (32 + 70) + (64 + 16) + 2 + 8 + 200 + 32;
    assert_eq!(stats.bound, Bound { memory: 48, compute: 2, critical_path, cycles: critical_path });
    assert_eq!((stats.instructions.compute(), stats.instructions.total()), (4, 11));
}

#[test]
fn traffic_is_told_apart_by_kind() {
    let program = extended(
        "50 hbm0 load s2.0 m0; 50 hbm1 load s3.0 m1; 90 hbm1 load s4.0 m1; \
         300 hbm0 store m2 s2.0; 500 hbm0 load s5.0 m2; 540 hbm0 load s6.0 m2",
    );
    let [hints, hints_again, io, io_again, spill_loads, spill_stores, total] =
        [1, 2, 2, 1, 2, 1, 9].map(|vectors| vectors * 16384);
    let expected = Traffic { hints, hints_again, io, io_again, spill_loads, spill_stores, total };
    assert_eq!(program.check().unwrap().stats().traffic, expected);
}

#[test]
fn each_latency_is_enforced_to_the_cycle() {
    for (old, early) in [("200 xbar", "199 xbar"), ("209 xbar", "208 xbar"), ("223 c0", "222 c0")] {
        assert_eq!(broken(&edited(old, early)), Some(Rule::Unwritten), "{early}");
    }
    let then_read = |row: &str| format!("1000 {row}; T xbar spill s9.0 r0.7");
    assert_edge(Rule::Unwritten, &then_read("c0.add0 sub r0.7 r0.0 #1"), 1001, 1002);
    assert_edge(Rule::Unwritten, &then_read("xbar move r0.7 r1.0"), 1007, 1008);
    assert_edge(Rule::Unwritten, &then_read("c0.ntt0 intt r0.7 r0.0"), 1101, 1102);
    assert_edge(Rule::Unwritten, &then_read("c0.aut0 aut r0.7 r0.0 #3"), 1079, 1080);
    assert_edge(Rule::Unwritten, "1000 xbar spill s9.0 r0.0; T hbm0 store m2 s9.0", 1007, 1008);
    assert_edge(Rule::Unwritten, "1000 hbm0 store m2 s0.0; T hbm1 load s9.0 m2", 1199, 1200);
}

#[test]
fn a_component_is_held_for_a_whole_stream() {
    for rows in [
        "1000 hbm0 load s2.0 m0; T hbm0 store m2 s0.0",
        "1000 xbar fill r2.0 s0.0; T xbar fill r2.1 s1.0",
        "1000 xbar spill s2.0 r0.0; T xbar spill s3.0 r0.1",
        "1000 xbar move r2.0 r0.0; T xbar move r3.0 r0.1",
        "1000 c0.ntt0 ntt r0.5 r0.0; T c0.ntt0 intt r0.6 r0.1",
        "1000 c0.aut0 aut r0.5 r0.0 #3; T c0.aut0 aut r0.6 r0.1 #3",
        "1000 c0.mul1 mul r0.5 r0.0 #3; T c0.mul1 mul r0.6 r0.1 #3",
        "1000 c0.add0 add r0.5 r0.0 #3; T c0.add0 sub r0.6 r0.1 #3",
    ] {
        assert_edge(Rule::Busy, rows, 1031, 1032);
    }
}

#[test]
fn slow_units_are_more_and_held_longer_and_land_later() {
    let slow = |rows: String| {
        let start = "0 hbm0 load s0.0 m0; 200 hbm0 store m3 s0.0; 300 xbar fill r0.0 s0.0";
        let rows = format!("{start}; 1000 c0.ntt2 ntt r0.7 r0.0; {rows}");
        let mut program = Program::new(&rows.replace(';', "\n"));
        program.code.arch.clusters.ntt_slowdown = 3;
        broken(&program)
    };
    let again = |cycle| slow(format!("{cycle} c0.ntt2 ntt r0.6 r0.0"));
    assert_eq!((again(1095), again(1096)), (Some(Rule::Busy), None));
    let read = |cycle| slow(format!("{cycle} xbar spill s9.0 r0.7"));
    assert_eq!((read(1165), read(1166)), (Some(Rule::Unwritten), None));
    assert_eq!(slow("1003 c0.ntt3 ntt r0.6 r0.0".into()), Some(Rule::Component));
}

#[test]
fn the_far_end_of_a_crossbar_carries_one_stream() {
    for rows in [
        "1000 xbar fill r2.0 s0.0; T xbar fill r3.0 s0.0",
        "1000 xbar spill s2.0 r0.0; T xbar spill s2.1 r1.0",
        "1000 xbar move r2.0 r0.0; T xbar move r2.1 r1.0",
    ] {
        assert_edge(Rule::CrossbarPort, rows, 1031, 1032);
    }
}

#[test]
fn a_register_bank_carries_two_streams() {
    let two_reads = "1000 c0.mul0 mul r0.5 r0.0 r0.0";
    for (third, bad, good) in [
        ("T xbar spill s9.0 r0.0", 1024, 1025),
        ("T xbar spill s9.0 r0.0", 1000, 1032),
        ("T c0.add0 add r0.6 r0.1 #1", 1006, 1030),
        ("T xbar fill r0.6 s0.0", 968, 960),
        ("T xbar move r0.6 r1.0", 1016, 1024),
    ] {
        assert_edge(Rule::RegisterPorts, &format!("{two_reads}; {third}"), bad, good);
    }
}

#[test]
fn a_scratchpad_bank_carries_two_streams() {
    let two_reads = "1000 hbm0 store m2 s0.0; 1000 xbar fill r2.0 s0.0";
    assert_edge(Rule::BankPorts, &format!("{two_reads}; T xbar spill s0.1 r0.0"), 1023, 1024);
    assert_edge(Rule::BankPorts, &format!("{two_reads}; T hbm1 load s0.1 m0"), 769, 768);
}

#[test]
fn no_two_writes_land_together() {
    let registers = "1000 c0.mul0 mul r0.5 r0.0 #2; T c0.add0 add r0.5 r0.1 #1";
    assert_edge(Rule::WriteClash, registers, 1003, 1004);
    assert_edge(Rule::WriteClash, "1000 hbm0 load s9.0 m0; T xbar spill s9.0 r0.0", 1192, 1193);
    assert_edge(Rule::WriteClash, "1000 hbm0 store m2 s0.0; T hbm1 store m2 s1.0", 1000, 1001);
}

#[test]
fn places_and_components_must_exist_and_match() {
    for (rule, rows, bad, good) in [
        (Rule::Reach, "1000 xbar fill r0.T s0.0", 32, 31),
        (Rule::Reach, "1000 xbar move rT.0 r0.0", 16, 15),
        (Rule::Reach, "1000 hbm0 load s0.T m0", 256, 255),
        (Rule::Reach, "1000 hbm0 load sT.0 m0", 16, 15),
        (Rule::Reach, "1000 hbm0 load s0.1 mT", 4, 3),
        (Rule::Reach, "1000 c0.add0 add r0.5 r0.0 rT.0", 1, 0),
        (Rule::Reach, "1000 c0.ntt0 ntt rT.5 r0.0", 1, 0),
        (Rule::Component, "1000 hbmT load s0.1 m0", 2, 1),
        (Rule::Component, "1000 xbar fill rT.0 s0.0", 16, 15),
        (Rule::Component, "1000 c0.mulT mul r0.5 r0.0 #2", 2, 1),
        (Rule::ReadOnly, "1000 hbm0 store mT s0.0", 1, 2),
        (Rule::Content, "1000 c0.aut0 aut r0.5 r0.0 #T", 4, 3),
        (Rule::Content, "T xbar fill r9.0 s0.0", u64::MAX, 1 << 39),
    ] {
        assert_edge(rule, rows, bad, good);
    }
    assert_eq!(broken(&edited("c0.mul0", "c0.add0")), Some(Rule::Component));
    assert_eq!(broken(&edited("hbm0 store", "c0.add0 store")), Some(Rule::Component));
    assert_eq!(broken(&edited("store m3", "store m2")), Some(Rule::OutputMissing));
}

#[test]
fn streams_moduli_and_the_chip_must_make_sense() {
    let forged = |forge: &dyn Fn(&mut Program)| {
        let mut program = Program::new(CHAIN);
        forge(&mut program);
        broken(&program).unwrap()
    };
    assert_eq!(forged(&|p| p.code.streams.push(p.code.streams[0].clone())), Rule::Component);
    assert_eq!(
        forged(&|p| p.code.streams[2].component = Component::Fill { cluster: 5 }),
        Rule::Reach
    );
    for moduli in [&[][..], &[40961], &[131073], &[0]] {
        assert_eq!(forged(&|p| p.interface.params.moduli = moduli.into()), Rule::Modulus);
    }
    assert_eq!(forged(&|p| p.interface.params.n = 512), Rule::Modulus);
    assert_eq!(forged(&|p| p.code.arch.lanes = 0), Rule::Content);
    assert_eq!(forged(&|p| p.code.arch.registers.size_kib = u32::MAX), Rule::Content);
}

#[test]
fn an_early_read_of_a_reused_place_changes_the_dataflow() {
    let (input, q) = (|id| Digest::input(VectorId::from_u32(id)), ModulusId(0));
    let registers = [Reg { cluster: 0, index: 0 }; 2];
    let op = |opcode: Opcode| Compute::new(opcode, q, &registers[..opcode.info().operands.len()]);
    let product = Digest::of(&op(Opcode::Mul), &[input(1), input(0)]);
    let transformed = Digest::of(&op(Opcode::Ntt), &[product]);
    let aut = op(Opcode::Aut).with_immediate(5).with_domain(Domain::Ntt);
    let output =
        Digest::of(&op(Opcode::AddImm).with_immediate(7), &[Digest::of(&aut, &[transformed])]);
    let verdict = |mut program: Program| {
        program.code.memory.dataflow =
            Some(Digest::default().with_output(VectorId::from_u32(3), output));
        program.check().err()
    };
    assert_eq!(verdict(Program::new(CHAIN)), None);
    for (old, new) in
        [("325 c0", "324 c0"), ("407 xbar", "406 xbar"), ("415 hbm", "414 hbm"), ("#7", "#8")]
    {
        assert_eq!(verdict(edited(old, new)).map(|violation| violation.rule), Some(Rule::Dataflow));
    }
    let message = verdict(edited("325 c0", "324 c0")).unwrap().to_string();
    assert!(message.contains("lands in r0.0 at cycle 325 is never read"), "{message}");
    let clobbered =
        |cycle| verdict(extended(&format!("{cycle} c0.add0 add r0.0 r0.0 #1"))).is_some();
    assert_eq!((clobbered(216), clobbered(217)), (true, false));
}
