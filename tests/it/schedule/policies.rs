//! What the chip files, the off-chip policies and the switches do to a schedule.

use f1c_chip::Stats;
use f1c_passes::{Level, OffChipPolicy, Options};
use f1c_target::isa::{Compute, Opcode};
use f1c_target::params::ModulusId;

use super::{Graph, checked_stats};
use crate::common::{f1c, repo};

/// Two interleaved sums of `terms` products for each of `rows` rows, which all read the same inputs.
fn matrix_product(rows: u32, terms: usize) -> Graph {
    let (mut graph, modulus) = (Graph::new(16384), ModulusId(0));
    let inputs: Vec<_> = (0..terms).map(|_| [graph.input(), graph.input()]).collect();
    for imm in 2..2 + rows {
        let mut sums = [None; 2];
        for pair in &inputs {
            let products = pair.map(|x| {
                graph.compute(Compute::new(Opcode::MulImm, modulus, &[x]).with_immediate(imm))
            });
            for (sum, b) in sums.iter_mut().zip(products) {
                let add = |a| graph.compute(Compute::new(Opcode::Add, modulus, &[a, b]));
                *sum = Some(sum.map_or(b, add));
            }
        }
        sums.into_iter().flatten().for_each(|sum| graph.output(sum));
    }
    graph
}

fn stats(graph: &Graph, level: Level, off_chip: OffChipPolicy, disabled: &[&str]) -> Stats {
    let disabled = disabled.iter().chain(&["search-schedules"]).map(|&name| name.into()).collect();
    let mut options = Options { level, off_chip, disabled, ..Options::default() };
    options.arch.scratchpad.bank_kib = 1024;
    checked_stats(&graph.schedule(&options).unwrap())
}

#[test]
fn lru_reloads_all_of_a_cycle_of_reads_and_belady_does_not() {
    let graph = matrix_product(8, 128);
    let loads = |policy| stats(&graph, Level::O1, policy, &[]).instructions.load;
    // In the last row values die, and leave room for the rest.
    assert!(loads(OffChipPolicy::Lru) > 7 * 256);
    assert!(loads(OffChipPolicy::Belady) < 3 * 256);
}

#[test]
fn a_matrix_product_that_overflows_the_scratchpad_is_tiled() {
    let graph = matrix_product(8, 256);
    let run = |disabled| stats(&graph, Level::O2, OffChipPolicy::Belady, disabled);
    let tiled = run(&[]);
    // Each input once, and each of the 16 partial sums at most once.
    assert!(tiled.instructions.load <= 512 + 16);
    assert!(3 * tiled.cycles < run(&["hoist-readers"]).cycles);
}

#[test]
fn an_instruction_whose_unit_the_chip_lacks_is_an_error() {
    let mut options = Options::default();
    options.arch.clusters.adders = 0;
    let error = matrix_product(1, 2).schedule(&options).unwrap_err();
    assert_eq!(error.message, "`add` runs on adders, and this chip has none");
}

fn cycles(flags: &[&str]) -> u64 {
    let program = ["sim", "examples/paper/db_lookup.fhe", "-Drows=1", "--json"];
    let stats = f1c(&[&program, &["--disable=search-schedules"][..], flags].concat()).json();
    stats["cycles"].as_u64().unwrap()
}

#[test]
fn each_chip_and_policy_moves_the_cycles_its_way() {
    let base = cycles(&["-O1"]);
    let on = |chip| cycles(&["-O1", "--arch", &repo(&format!("examples/chips/{chip}.toml"))]);
    assert!(on("ideal-registers") < base);
    assert!(on("slow-ntt") > base * 5 / 4);
    assert!(on("slow-aut") > base * 5 / 4);
    assert!(cycles(&["-O1", "--off-chip=csr"]) > base);
}

#[test]
fn moves_and_spread_tasks_shorten_a_chain_of_key_switches() {
    let best = cycles(&[]);
    for switch in ["forward-operands", "spread-tasks"] {
        assert!(cycles(&["--disable", switch]) > best * 21 / 20, "{switch}");
    }
}
