//! Random programs on random small chips.

use f1c_passes::{Level, Options};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;

use super::{checked_stats, random_chip, random_graph};

#[test]
fn random_graphs_pass_the_checker_on_random_chips() {
    let (mut spilled, mut moved) = (0, 0);
    for seed in 0..300 {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let n = [1024, 4096, 16384][seed as usize % 3];
        let graph = random_graph(rng, n, if seed % 30 < 3 { 8000 } else { 300 });
        let arch = random_chip(rng, n, 200);
        let [o1, o2] = [Level::O1, Level::O2].map(|level| {
            let options = Options { level, arch: arch.clone(), ..Options::default() };
            checked_stats(&graph.schedule(&options).unwrap())
        });
        assert!(o2.cycles >= o2.bound.cycles, "seed {seed}");
        spilled += usize::from(o1.traffic.spill_stores > 0);
        moved += usize::from(o2.instructions.r#move > 0);
    }
    assert!(spilled > 100 && moved > 100, "{spilled} spilled, {moved} moved");
}
