//! Random programs on random small chips.

use f1c::{Compiler, Inputs};
use f1c_passes::{Level, OffChipPolicy, Options};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use super::{checked_stats, random_chip, random_graph};

#[test]
fn random_graphs_pass_the_checker_on_random_chips() {
    let (mut spilled, mut moved) = (0, 0);
    for seed in 0..120 {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let n = [1024, 4096, 16384][seed as usize % 3];
        let graph = random_graph(rng, n, if seed < 3 { 5000 } else { 300 });
        let arch = random_chip(rng, n, 200);
        let off_chip =
            *[OffChipPolicy::Belady, OffChipPolicy::Lru, OffChipPolicy::Csr].choose(rng).unwrap();
        let [o1, o2] = [Level::O1, Level::O2].map(|level| {
            let options = Options { level, arch: arch.clone(), off_chip, ..Options::default() };
            checked_stats(&graph.schedule(&options).unwrap())
        });
        assert!(o2.cycles >= o2.bound.cycles, "seed {seed}");
        spilled += usize::from(o1.traffic.spill_stores > 0);
        moved += usize::from(o2.instructions.r#move > 0);
    }
    assert!(spilled > 40 && moved > 40, "{spilled} spilled, {moved} moved");
}

/// A BGV program of `steps` steps on vectors, whose values stay below 2^15.
fn random_source(rng: &mut ChaCha8Rng, steps: usize) -> String {
    let mut text = String::from("scheme bgv(n = 1024, security = none)\n");
    for (index, kind) in ["secret", "secret", "plain"].iter().enumerate() {
        text += &format!("input v{index}: {kind}[512] in [-1, 1]\n");
    }
    let mut bounds = vec![1_u32; 3];
    while bounds.len() < 3 + steps {
        let a = if bounds.len() == 3 { 0 } else { bounds.len() - 1 };
        let b = rng.random_range(0..bounds.len());
        let (value, bound) = match rng.random_range(0..3) {
            0 if bounds[a] * bounds[b] < 100 => {
                (format!("v{a} * v{b} + 1"), bounds[a] * bounds[b] + 1)
            }
            1 => (format!("rotate(v{a}, {})", rng.random_range(1..512)), bounds[a]),
            _ => (format!("v{a} - rotate(v{b}, 1)"), bounds[a] + bounds[b]),
        };
        text += &format!("let v{} = {value}\n", bounds.len());
        bounds.push(bound);
    }
    text + &format!("output y = v{} + v3 * v1\n", bounds.len() - 1)
}

#[test]
fn random_programs_that_spill_on_random_chips_decrypt_to_what_eval_gives() {
    for seed in 0..24 {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let (text, arch) = (random_source(rng, 7), random_chip(rng, 1024, 6));
        let level = [Level::O0, Level::O1, Level::O2][seed as usize % 3];
        let source = Compiler::new().level(level).arch(arch).read_text(&text).unwrap();
        let inputs = Inputs::new().random(seed);
        let expected = source.eval(&inputs).unwrap();
        let (outputs, stats) = source.compile().unwrap().run(&inputs).unwrap();
        assert_eq!(outputs, expected, "seed {seed}:\n{text}");
        assert!(stats.traffic.spill_stores > 0, "seed {seed} spills nothing");
    }
}
