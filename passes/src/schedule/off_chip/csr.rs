//! Goodman and Hsu's register-aware list scheduler (ICS 1988), with slots for its registers.
//!
//! While there is room it takes the ready op with the longest path to an output. When room is
//! short it takes the op that frees the most. It ignores the order that it is given.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use cranelift_entity::EntityRef;
use f1c_dialects::rvec::Rvec;
use f1c_dialects::{Body, Value};

use crate::schedule::ops::VectorOp;
use crate::schedule::uses::{NEVER, NextUses};

/// `body` in the order that the scheduler picks, if there is room for any op while at most
/// `max_live` values are live.
pub fn reorder(body: &Body<Rvec>, max_live: usize) -> Body<Rvec> {
    let mut scheduler = Scheduler::new(body);
    let (inputs, others): (Vec<_>, Vec<_>) = body.values().partition(|&v| body[v].brings_in());
    others.iter().for_each(|&value| scheduler.offer(value));
    let mut order = inputs;
    while let Some(value) = scheduler.pick(max_live) {
        scheduler.issue(value);
        order.push(value);
    }
    body.reordered(order)
}

struct Scheduler<'a> {
    body: &'a Body<Rvec>,
    uses: NextUses,
    height: Vec<u32>,
    /// Ops that have yet to read each value.
    readers: Vec<u32>,
    /// Whether each value has been computed or, for an input, read.
    issued: Vec<bool>,
    live: usize,
    by_height: BinaryHeap<(u32, Reverse<Value>)>,
    by_gain: BinaryHeap<(i8, u32, Reverse<Value>)>,
}

impl<'a> Scheduler<'a> {
    fn new(body: &'a Body<Rvec>) -> Self {
        let uses = NextUses::new(body, |_| true);
        let (mut height, mut readers) = (vec![0; body.len()], vec![0; body.len()]);
        for (value, op) in body.iter().rev() {
            for (operand, _) in uses.operands(value, op) {
                height[operand.index()] = height[operand.index()].max(height[value.index()] + 1);
                readers[operand.index()] += 1;
            }
        }
        let (by_height, by_gain) = Default::default();
        let issued = vec![false; body.len()];
        Self { body, uses, height, readers, issued, live: 0, by_height, by_gain }
    }

    /// Queues `value` if it is ready, with the room that it would now free.
    fn offer(&mut self, value: Value) {
        let mut gain = -i8::from(self.readers[value.index()] > 0);
        for (operand, _) in self.uses.operands(value, &self.body[value]) {
            let on_chip = self.issued[operand.index()];
            if !on_chip && !self.body[operand].brings_in() {
                return;
            }
            gain += i8::from(self.readers[operand.index()] == 1) - i8::from(!on_chip);
        }
        self.by_height.push((self.height[value.index()], Reverse(value)));
        self.by_gain.push((gain, self.height[value.index()], Reverse(value)));
    }

    fn pick(&mut self, max_live: usize) -> Option<Value> {
        loop {
            let has_room = self.live <= max_live;
            let Reverse(value) =
                if has_room { self.by_height.pop()?.1 } else { self.by_gain.pop()?.2 };
            if !self.issued[value.index()] {
                return Some(value);
            }
        }
    }

    fn issue(&mut self, value: Value) {
        self.issued[value.index()] = true;
        self.live += usize::from(self.readers[value.index()] > 0);
        for (operand, _) in self.uses.operands(value, &self.body[value]) {
            let loaded = !std::mem::replace(&mut self.issued[operand.index()], true);
            self.readers[operand.index()] -= 1;
            let readers = self.readers[operand.index()];
            self.live = self.live + usize::from(loaded) - usize::from(readers == 0);
            if loaded || readers == 1 {
                self.offer_users(operand);
            }
        }
        self.offer_users(value);
    }

    fn offer_users(&mut self, value: Value) {
        let mut next = self.uses.first(value);
        while next != NEVER {
            let user = Value::from_u32(next);
            if !self.issued[user.index()] {
                self.offer(user);
            }
            next = self.uses.next(user, &self.body[user], value);
        }
    }
}
