//! The off-chip traffic of an order of homomorphic ops, when the scratchpad evicts by furthest next
//! use. It follows whole ciphertexts, hints and plaintexts, any share of which may be on chip.

use std::collections::BinaryHeap;

use cranelift_entity::EntityRef;
use f1c_dialects::fhe::{Fhe, Op};
use f1c_dialects::{Module, Operation, Value};

use super::{KeySwitch, Rates};

const NEVER: u32 = u32::MAX;

/// Limbs that cross the memory channels.
pub struct Traffic {
    pub total: usize,
    /// What any order loads.
    pub compulsory: usize,
}

/// A read of the first `limbs` of an object, or the write that makes it.
struct Access {
    object: u32,
    limbs: u32,
    writes: bool,
}

#[derive(Clone, Copy, Default)]
struct Object {
    on_chip: u32,
    /// Limbs that off-chip memory lacks.
    dirty: u32,
    /// The most limbs that were ever on chip.
    seen: u32,
}

/// A model of the scratchpad for one program.
pub struct Scratchpad<'a> {
    module: &'a Module<Fhe>,
    capacity_limbs: u32,
}

impl<'a> Scratchpad<'a> {
    pub fn new(module: &'a Module<Fhe>, rates: Rates) -> Self {
        Self { module, capacity_limbs: rates.usable_limbs() as u32 }
    }

    /// Objects are numbered: values, then hints, then cleartexts.
    fn accesses(&self, order: &[Value]) -> Vec<Access> {
        let (body, hints) = (&self.module.body, &self.module.header.interface.hints);
        let size = |x| body.ty(x).size_limbs();
        let mut accesses = Vec::with_capacity(3 * order.len());
        let mut push = |object: usize, limbs: usize, writes| {
            accesses.push(Access { object: object as u32, limbs: limbs as u32, writes });
        };
        for &value in order.iter().filter(|&&value| !body[value].operands().is_empty()) {
            let limbs = usize::from(body.ty(value).limbs);
            body[value].operands().into_iter().for_each(|x| push(x.index(), size(x), false));
            if let Some(id) = body[value].hint() {
                let read = KeySwitch::new(&hints[id], limbs as u8).hint_limbs();
                push(body.len() + id.index(), read as usize, false);
            } else if let Op::AddPlain { clear, .. } | Op::MulPlain { clear, .. } = body[value] {
                push(body.len() + hints.len() + clear.index(), limbs, false);
            }
            push(value.index(), size(value), true);
        }
        accesses
    }

    pub fn traffic(&self, order: &[Value]) -> Traffic {
        let accesses = self.accesses(order);
        let count = accesses.iter().map(|access| access.object as usize + 1).max().unwrap_or(0);
        let mut objects = vec![Object::default(); count];
        let mut by_next_use = BinaryHeap::new();
        let (mut traffic, mut held) = (Traffic { total: 0, compulsory: 0 }, 0);
        for (access, next_use) in accesses.iter().zip(next_uses(&accesses, count)) {
            let object = &mut objects[access.object as usize];
            let arriving = access.limbs.saturating_sub(object.on_chip);
            if access.writes {
                object.dirty = access.limbs;
            } else {
                traffic.total += arriving as usize;
                traffic.compulsory += access.limbs.saturating_sub(object.seen) as usize;
            }
            object.seen = object.seen.max(access.limbs);
            object.on_chip += arriving;
            held += arriving;
            if next_use == NEVER {
                held -= std::mem::take(&mut object.on_chip);
            } else {
                by_next_use.push((next_use, access.object));
            }
            while held > self.capacity_limbs {
                let &(_, furthest) = by_next_use.peek().expect("what is held has a next use");
                let object = &mut objects[furthest as usize];
                let leaving = object.on_chip.min(held - self.capacity_limbs);
                object.on_chip -= leaving;
                held -= leaving;
                traffic.total += object.dirty.saturating_sub(object.on_chip) as usize;
                object.dirty = object.dirty.min(object.on_chip);
                if object.on_chip == 0 {
                    by_next_use.pop();
                }
            }
        }
        traffic
    }
}

/// For each access, the index of the next one to its object.
fn next_uses(accesses: &[Access], objects: usize) -> Vec<u32> {
    let mut upcoming = vec![NEVER; objects];
    let mut next = vec![NEVER; accesses.len()];
    for (index, access) in accesses.iter().enumerate().rev() {
        next[index] = std::mem::replace(&mut upcoming[access.object as usize], index as u32);
    }
    next
}
