//! Makes an automorphism of the fewest others.

use std::collections::VecDeque;

/// Each step is a key switch. Sixteen reach any rotation from the powers of two.
const MOST_STEPS: usize = 16;

/// The shortest ways to each automorphism of a ring, by steps from a set.
pub struct Routes {
    /// By the exponent of an automorphism: the one before it on the way, and the step from that.
    last_steps: Vec<Option<(u32, u32)>>,
}

impl Routes {
    /// A search by breadth from the identity, in a ring of size `n`.
    pub fn new(n: usize, steps: &[u32]) -> Self {
        let mut last_steps = vec![None; 2 * n];
        let mut queue = VecDeque::from([(1, 0)]);
        while let Some((from, length)) = queue.pop_front().filter(|next| next.1 < MOST_STEPS) {
            for &step in steps {
                let to = (u64::from(from) * u64::from(step) % (2 * n) as u64) as u32;
                if to != 1 && last_steps[to as usize].is_none() {
                    last_steps[to as usize] = Some((from, step));
                    queue.push_back((to, length + 1));
                }
            }
        }
        Self { last_steps }
    }

    /// The steps whose product is `galois`, if so few will do.
    pub fn to(&self, galois: u32) -> Option<Vec<u32>> {
        let first = self.last_steps[galois as usize]?;
        let way = std::iter::successors(Some(first), |&(from, _)| self.last_steps[from as usize]);
        Some(way.map(|(_, step)| step).collect())
    }
}

#[cfg(test)]
mod tests {
    use f1c_target::slots::Shift;

    use super::*;

    #[test]
    fn a_rotation_takes_the_fewest_steps_and_not_too_many() {
        let by = |steps| Shift { steps, swap: false }.galois(1024);
        let routes = Routes::new(1024, &[by(1), by(4)]);
        assert_eq!(routes.to(by(9)).map(|steps| steps.len()), Some(3));
        assert_eq!(routes.to(by(8)), Some(vec![by(4); 2]));
        assert_eq!(routes.to(by(511)), None);
    }
}
