//! Places one compute instruction: at the first cycle that has a unit, ports and registers for it,
//! with its operands fetched just before.

use f1c_dialects::{Operation, Value};
use f1c_target::isa::UnitKind;
use smallvec::SmallVec;

use super::draft::{Action, Step};
use super::placer::{Loss, Placer};
use super::registers::Open;
use crate::schedule::machine::Cycle;
use crate::schedule::uses::NEVER;

/// An operand of the instruction that is being placed.
#[derive(Clone, Copy)]
struct Source {
    value: Value,
    next_use: u32,
    /// For how long it needs room, if it has yet to be fetched.
    absent: Option<Cycle>,
    /// Whether it gives up its register to this instruction.
    closes: bool,
}

/// The instruction that is being placed.
struct Request {
    kind: UnitKind,
    reads: usize,
    latency: Cycle,
    cluster: usize,
    sources: SmallVec<[Source; 2]>,
    /// For how long its result needs room.
    lifetime: Cycle,
}

impl Request {
    fn absent(&self) -> impl Iterator<Item = Cycle> {
        self.sources.iter().filter_map(|source| source.absent)
    }

    fn outlived_by(&self, open: &Open) -> bool {
        !self.sources.iter().any(|source| source.closes && source.value == open.value)
    }
}

impl Placer<'_> {
    /// Places the running op on `cluster`.
    pub fn compute(&mut self, kind: UnitKind, cluster: usize) -> Result<(), Loss> {
        let value = self.op;
        let mut request = self.request(kind, cluster);
        self.make_room(&mut request)?;
        let ready = self.gather(&mut request)?;
        let cycle = self.first_cycle(&request, ready);

        let (mut sources, mut depth) = (SmallVec::<[_; 2]>::new(), 0);
        for source in &request.sources {
            let open = *self.registers[cluster].find(source.value).expect("it was gathered");
            self.read(open, cycle)?;
            sources.push(open.step);
            depth = depth.max(self.values[source.value].depth);
        }
        for source in request.sources.iter().filter(|source| source.closes) {
            self.close(source.value, cluster);
            self.close_if_done(source.value, source.next_use);
        }
        let unit = self.clusters[cluster].issue(self.machine, kind, request.reads, cycle);
        let (sources, landing) =
            ([sources[0], sources[sources.len() - 1]], cycle + request.latency);
        let step = Step::new(Action::Compute, value, cluster as u16, landing);
        let step = self.push_step(value, Step { unit, sources, ..step });
        self.open(value, step, landing, request.lifetime);
        let live = &mut self.values[value];
        (live.ready, live.depth, live.home) =
            (Some(landing), depth + request.latency, cluster as u16);
        if live.is_result {
            self.spill(value, cluster)?;
        }
        self.close_if_done(value, self.uses.first(value));
        Ok(())
    }

    fn request(&self, kind: UnitKind, cluster: usize) -> Request {
        let op = &self.body[self.op];
        let source = |(value, next_use)| {
            let closes = self.is_done(value, next_use);
            let lifetime = || self.lifetime(value, if closes { NEVER } else { next_use });
            let absent = self.registers[cluster].find(value).is_none().then(lifetime);
            Source { value, next_use, absent, closes }
        };
        Request {
            kind,
            reads: op.info().operands.len(),
            latency: self.machine.units(kind).latency,
            cluster,
            sources: self.uses.operands(self.op, op).map(source).collect(),
            lifetime: self.lifetime(self.op, self.uses.first(self.op)),
        }
    }

    /// Evicts open replicas until the operands fit beside the others, and then the result does.
    fn make_room(&mut self, request: &mut Request) -> Result<(), Loss> {
        let cluster = request.cluster;
        loop {
            let before = self.registers[cluster].open().len() + request.absent().count();
            let after = before + 1 - request.sources.iter().filter(|source| source.closes).count();
            if before.max(after) <= self.machine.registers {
                return Ok(());
            }
            let victim = self.victim(request, before <= self.machine.registers);
            self.spill(victim, cluster)?;
            match request.sources.iter_mut().find(|source| source.value == victim) {
                Some(source) => source.closes = true,
                None => self.close(victim, cluster),
            }
        }
    }

    /// Of the values that could leave the registers, the one that is read last.
    #[cold]
    fn victim(&self, request: &Request, may_be_operand: bool) -> Value {
        let is_operand = |value| request.sources.iter().any(|source| source.value == value);
        let others = self.registers[request.cluster].open().iter().map(|open| open.value);
        let operands = request.sources.iter().filter(|source| may_be_operand && !source.closes);
        let next_use = |value: &Value| {
            let mut later = (self.op.as_u32() + 1..self.task.end).map(Value::from_u32);
            later.find(|&user| self.body[user].operands().contains(value))
        };
        (others.filter(|&value| !is_operand(value)).chain(operands.map(|source| source.value)))
            .filter(|&value| self.values[value].has_room)
            .max_by_key(next_use)
            .expect("a task whose temporaries crowd the registers has slots for them")
    }

    /// Brings the operands into registers, and tells from when the instruction should issue.
    fn gather(&mut self, request: &mut Request) -> Result<Cycle, Loss> {
        let cluster = request.cluster;
        let mut ready = self.clocks[cluster].saturating_sub(self.strategy.look_back);
        ready = ready.max(self.tries().not_before);
        for source in &request.sources {
            ready = ready.max(match self.registers[cluster].find(source.value) {
                Some(open) => self.draft[open.step].landing,
                None => self.values[source.value].ready.expect("its op is placed"),
            });
        }
        for index in 0..request.sources.len() {
            let Source { value, absent: Some(lifetime), .. } = request.sources[index] else {
                continue;
            };
            let Some(step) = self.lingering(value, cluster, ready) else { continue };
            let from = ready.max(self.draft[step].landing);
            let cycle = self.find_issue(cluster, request.kind, request.reads, from);
            if self.reopen(value, step, cycle, lifetime) {
                (ready, request.sources[index].absent) = (from, None);
            }
        }
        for index in 0..request.sources.len() {
            let Source { value, absent: Some(lifetime), .. } = request.sources[index] else {
                continue;
            };
            let wanted = self.first_cycle(request, ready);
            ready = wanted.max(self.fetch(value, cluster, wanted, lifetime)?);
            request.sources[index].absent = None;
        }
        Ok(ready)
    }

    /// The first cycle from `from` on with a unit, and room for the result and absent operands.
    fn first_cycle(&self, request: &Request, mut from: Cycle) -> Cycle {
        let registers = &self.registers[request.cluster];
        let stays = |source: &&Source| source.absent.is_some() && !source.closes;
        let staying = request.sources.iter().filter(stays).count();
        loop {
            let cycle = self.find_issue(request.cluster, request.kind, request.reads, from);
            let operands = request.absent().filter_map(|lifetime| {
                let needed = request.absent().filter(|&other| other >= lifetime).count();
                registers.last_full((cycle, cycle.saturating_add(lifetime)), needed, |_| true)
            });
            if let Some(full) = operands.max() {
                from = full + 1;
                continue;
            }
            let landing = cycle + request.latency;
            // An operand that closes here may have a later read, by an op that was placed before.
            let last_read = |open: &Open| self.draft[open.step].last_read;
            let full_before = |end: Cycle| {
                let counts = |open: &Open| request.outlived_by(open) || last_read(open) + 1 >= end;
                registers.last_full((landing, end), 1 + staying, counts)
            };
            let closing = registers.open().iter().filter(|open| !request.outlived_by(open));
            let ends = closing.map(|open| last_read(open) + 1).filter(|&end| end > landing);
            let span = (landing, landing.saturating_add(request.lifetime));
            let full = registers.last_full(span, 1 + staying, |open| request.outlived_by(open));
            match full.max(ends.filter_map(full_before).max()) {
                Some(full) => from = full + 1 - request.latency,
                None => return cycle,
            }
        }
    }

    #[inline]
    pub fn find_issue(&self, cluster: usize, kind: UnitKind, reads: usize, from: Cycle) -> Cycle {
        self.clusters[cluster].find_issue(self.machine, kind, reads, from)
    }
}
