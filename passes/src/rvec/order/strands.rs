//! Untangles the ops that await one modulus into *strands*, which share no value.
//!
//! The two polynomials of a ciphertext are often such strands. Left interleaved, they would take
//! twice the registers, and the scheduler would see no run of connected ops.

use cranelift_entity::EntityRef;
use f1c_dialects::poly::Poly;
use f1c_dialects::{Body, Operation, Value};

/// Scratch space for sorting one run of ops after another.
pub(super) struct Strands {
    /// The ops of all runs so far are numbered from 1. For each value, the last that made or read it.
    touched_by: Vec<u64>,
    numbered: u64,
    /// For each op of the run, an earlier one of its strand, or itself.
    parents: Vec<usize>,
    sorted: Vec<(usize, Value)>,
}

impl Strands {
    pub fn new(body: &Body<Poly>) -> Self {
        Self {
            touched_by: vec![0; body.len()],
            numbered: 1,
            parents: Vec::new(),
            sorted: Vec::new(),
        }
    }

    /// Puts each strand of `ops` together, where its first op is.
    pub fn untangle(&mut self, body: &Body<Poly>, ops: &mut [Value]) {
        let first = self.numbered;
        self.numbered += ops.len() as u64;
        self.parents.clear();
        for (place, &op) in ops.iter().enumerate() {
            self.parents.push(place);
            self.touched_by[op.index()] = first + place as u64;
            for x in body[op].operands() {
                let last = std::mem::replace(&mut self.touched_by[x.index()], first + place as u64);
                if let Some(other) = last.checked_sub(first) {
                    let (a, b) = (self.head(other as usize), self.head(place));
                    self.parents[a.max(b)] = a.min(b);
                }
            }
        }
        self.sorted.clear();
        for (place, &op) in ops.iter().enumerate() {
            self.parents[place] = self.parents[self.parents[place]];
            self.sorted.push((self.parents[place], op));
        }
        self.sorted.sort_by_key(|&(head, _)| head);
        ops.iter_mut().zip(&self.sorted).for_each(|(op, &(_, sorted))| *op = sorted);
    }

    /// The first op of the strand of `place`, as far as it is known.
    fn head(&mut self, mut place: usize) -> usize {
        while self.parents[place] != place {
            self.parents[place] = self.parents[self.parents[place]];
            place = self.parents[place];
        }
        place
    }
}
