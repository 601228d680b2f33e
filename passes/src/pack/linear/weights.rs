//! The weights of the diagonals of one target.
//!
//! Terms arrive by slot and are read by diagonal, and most slots of a diagonal have none. Writing
//! each to a list of its diagonal would miss the cache every time, so they are sorted in batches.

/// A batch has at least this many terms, which fit the last-level cache. Reading a diagonal misses
/// the cache in each batch, so smaller ones are slower.
const BATCH_TERMS: usize = 1 << 19;

/// It also has this many for each diagonal, so that its index stays smaller than its terms.
const BATCH_TERMS_PER_DIAGONAL: usize = 4;

#[derive(Default)]
pub struct Weights {
    batches: Vec<Batch>,
}

/// Terms in the order of their diagonals. Those of diagonal `d` are `starts[d]..starts[d + 1]`.
struct Batch {
    starts: Vec<u32>,
    slots: Vec<u16>,
    weights: Vec<f64>,
}

/// A weight, and the slot in which its product lands. No ring has more than 2^16 slots.
pub struct Term {
    pub diagonal: u32,
    pub slot: u16,
    pub weight: f64,
}

impl Weights {
    /// Whether so many terms, on so many diagonals, make a batch.
    pub fn is_batch(terms: usize, diagonals: usize) -> bool {
        terms >= BATCH_TERMS.max(BATCH_TERMS_PER_DIAGONAL * diagonals)
    }

    /// Takes all of `terms`, whose diagonals are below `diagonals`, by a counting sort.
    pub fn append(&mut self, terms: &mut Vec<Term>, diagonals: usize) {
        let mut starts = vec![0; diagonals + 1];
        terms.iter().for_each(|term| starts[term.diagonal as usize + 1] += 1);
        (0..diagonals).for_each(|diagonal| starts[diagonal + 1] += starts[diagonal]);
        let mut next = starts.clone();
        let (mut slots, mut weights) = (vec![0; terms.len()], vec![0.0; terms.len()]);
        for term in terms.drain(..) {
            let index = &mut next[term.diagonal as usize];
            (slots[*index as usize], weights[*index as usize]) = (term.slot, term.weight);
            *index += 1;
        }
        self.batches.push(Batch { starts, slots, weights });
    }

    /// Calls `visit` with the slot and the weight of each term of `diagonal`.
    pub fn for_each(&self, diagonal: usize, mut visit: impl FnMut(usize, f64)) {
        for Batch { starts, slots, weights } in &self.batches {
            if let Some(&[start, end]) = starts.get(diagonal..diagonal + 2) {
                for index in start as usize..end as usize {
                    visit(slots[index].into(), weights[index]);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_diagonal_has_its_terms_of_every_batch_in_order() {
        let term = |diagonal, slot| Term { diagonal, slot, weight: f64::from(slot) / 2.0 };
        let mut weights = Weights::default();
        weights.append(&mut vec![term(0, 1), term(1, 2), term(0, 3)], 2);
        weights.append(&mut vec![term(2, 4), term(0, 5)], 3);
        let of = |diagonal| {
            let mut terms = Vec::new();
            weights.for_each(diagonal, |slot, weight| terms.push((slot, weight)));
            terms
        };
        assert_eq!(of(0), [(1, 0.5), (3, 1.5), (5, 2.5)]);
        assert_eq!([of(1), of(2)], [[(2, 1.0)], [(4, 2.0)]]);
    }
}
