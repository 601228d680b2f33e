//! Random programs over the whole language: `run` at each level must agree with `eval`.
//!
//! `SEEDS=0..2000` chooses the programs, and `F1C=PATH` another binary. A failing program is reduced,
//! and kept in a folder that the message names.

mod check;
mod generator;
mod program;

use std::ops::Range;

use check::{Fault, Verdict, check};
use generator::Sort;
use program::Program;

#[test]
fn shallow_programs_decrypt_to_what_eval_gives() {
    check_all(Sort::Shallow, seeds(0..24));
}

#[test]
fn deep_programs_decrypt_to_what_eval_gives() {
    check_all(Sort::Deep, seeds(0..4));
}

#[test]
fn programs_in_the_largest_rings_decrypt_to_what_eval_gives() {
    check_all(Sort::Wide, seeds(0..4));
}

#[test]
fn programs_with_functions_decrypt_to_the_true_ones() {
    check_all(Sort::Functions, seeds(0..10));
}

fn check_all(sort: Sort, seeds: Range<u64>) {
    let (mut slacks, mut refused, mut failed) = (Vec::new(), 0, 0);
    for seed in seeds.clone() {
        let program = generator::generate(seed, sort);
        match check(&program) {
            Ok(Verdict::Agrees { slack_bits }) => slacks.extend(slack_bits),
            Ok(Verdict::DoesNotFit) => refused += 1,
            Err(fault) => {
                let (program, Fault { kind, detail }) = reduced(program, fault);
                let folder = program.save().keep();
                println!("seed {seed}: {kind}: {detail}\nin {}:\n{program}", folder.display());
                failed += 1;
            }
        }
    }
    let count = seeds.count();
    println!("{count} programs: {failed} failed, {refused} did not fit their written parameters");
    slacks.sort_by(f64::total_cmp);
    if let Some(median) = slacks.get(slacks.len() / 2) {
        println!("in those that passed, the noise's median slack is {median:.1} bits");
    }
    assert_eq!(failed, 0);
    assert!(refused <= 1 + count / 10, "too few programs were compared");
}

fn seeds(few: Range<u64>) -> Range<u64> {
    let Ok(text) = std::env::var("SEEDS") else { return few };
    let (first, end) = text.split_once("..").expect("SEEDS is FIRST..END");
    first.parse().unwrap()..end.parse().unwrap()
}

/// The first part of `program` that has the same kind of fault.
fn reduced(program: Program, fault: Fault) -> (Program, Fault) {
    let smaller = program.parts().into_iter().find_map(|part| {
        let own = check(&part).err().filter(|own| own.kind == fault.kind)?;
        Some((part, own))
    });
    smaller.unwrap_or((program, fault))
}
