use std::sync::{Arc, Mutex};

use f1c_ring::{Automorphism, Modulus, Ntt, Operand};
use f1c_target::memory::VectorId;

use super::{BATCH_INSTRUCTIONS, ExecOptions, OffChip, execute_unchecked};
use crate::testing::{CHAIN, Program, Q, WORDS, random_words};

/// Random words, and a record of what was asked for.
#[derive(Default)]
struct Noise(Mutex<Vec<u32>>);

impl OffChip for Noise {
    fn read(&self, vector: VectorId) -> Arc<[u32]> {
        self.0.lock().unwrap().push(vector.as_u32());
        random_words(WORDS, vector.as_u32().into()).into()
    }
}

fn output(program: &Program, options: &ExecOptions) -> Vec<u32> {
    let outputs =
        execute_unchecked(&program.interface.params, &program.code, &Noise::default(), options);
    assert_eq!(outputs.len(), 1);
    outputs[0].1.to_vec()
}

fn chain_result() -> Vec<u32> {
    let (q, mut x, mut y) = (Modulus::new(Q), vec![0; WORDS], vec![0; WORDS]);
    q.mul(&mut x, &random_words(WORDS, 0), Operand::Vector(&random_words(WORDS, 1)));
    Ntt::new(WORDS, Q).forward(&mut y, &x);
    Automorphism::new(WORDS, 5).values(q, &mut x, &y);
    q.add(&mut y, &x, Operand::Immediate(7));
    y
}

#[test]
fn kernels_and_datapaths_compute_what_the_streams_say() {
    for datapath in [false, true] {
        let options = ExecOptions { datapath, ..ExecOptions::default() };
        assert!(output(&Program::new(CHAIN), &options) == chain_result());
    }
}

#[test]
fn any_instruction_that_issues_one_cycle_early_changes_the_answer() {
    for cycle in [200, 209, 223, 325, 405, 407, 415] {
        let early = Program::new(&CHAIN.replace(&format!("{cycle} "), &format!("{} ", cycle - 1)));
        assert!(output(&early, &ExecOptions::default()) != chain_result(), "{cycle}");
    }
}

#[test]
fn a_place_is_free_once_its_last_reader_has_started() {
    let overwritten = |cycle| {
        let program = Program::new(&format!("{CHAIN}\n{cycle} c0.add0 add r0.0 r0.0 #1"));
        output(&program, &ExecOptions::default()) != chain_result()
    };
    assert_eq!((overwritten(216), overwritten(217)), (true, false));
}

#[test]
fn a_vector_that_nothing_reads_is_never_made() {
    let (program, memory) =
        (Program::new(&format!("{CHAIN}\n99 hbm0 load s5.0 m1")), Noise::default());
    program.check().unwrap().execute(&memory, &ExecOptions::default()).unwrap();
    assert_eq!(memory.0.into_inner().unwrap().len(), 2);
}

/// Fibonacci's recurrence, with every pair of terms evicted to one scratch vector and read back.
#[test]
fn values_outlive_batches_and_evictions_on_any_number_of_threads() {
    let rounds = BATCH_INSTRUCTIONS as u64 / 2;
    let mut listing =
        "0 hbm0 load s0.0 m0\n200 xbar fill r0.0 s0.0\n240 xbar fill r0.1 s0.0\n".to_owned();
    for start in (1..=rounds).map(|round| 1000 * round) {
        let round = [
            "c0.add0 add r0.0 r0.0 r0.1",
            "c0.mul0 mul r0.2 r0.0 #1",
            "c0.add0 add r0.1 r0.0 r0.1",
            "xbar spill s0.0 r0.2",
            "hbm0 store m2 s0.0",
            "hbm0 load s1.0 m2",
            "xbar fill r0.0 s1.0",
        ];
        for (row, offset) in round.iter().zip([0, 41, 82, 123, 164, 364, 564]) {
            listing += &format!("{} {row}\n", start + offset);
        }
    }
    let program = Program::new(&format!("{listing}{} hbm0 store m3 s1.0", 1000 * rounds + 999));
    assert_eq!(program.check().unwrap().timing.peak_scratch_vectors, 1);
    let (factor, _) = (0..rounds).fold((1, 1), |(a, b), _| ((a + b) % Q, (a + 2 * b) % Q));
    let mut expected = vec![0; WORDS];
    Modulus::new(Q).mul(&mut expected, &random_words(WORDS, 0), Operand::Immediate(factor));
    for threads in [1, 3] {
        let reports = Mutex::new(Vec::new());
        let progress = |done, all| reports.lock().unwrap().push((done, all));
        let options = ExecOptions { threads, datapath: false, progress: Some(&progress) };
        assert!(output(&program, &options) == expected);
        assert_eq!(*reports.lock().unwrap(), [(2 * rounds, 3 * rounds), (3 * rounds, 3 * rounds)]);
    }
}

#[test]
fn a_run_that_would_exhaust_memory_is_refused() {
    let program = Program::new(CHAIN);
    let mut checked = program.check().unwrap();
    checked.timing.peak_scratch_vectors = 1 << 20;
    let error = checked.execute(&Noise::default(), &ExecOptions::default()).unwrap_err();
    assert!(error.to_string().contains("17 GiB of vectors, over the limit of 12"), "{error}");
}
