//! Builds unmanaged `fhe` code, without writing any op or cleartext twice.

use std::hash::{Hash, Hasher};

use cranelift_entity::{EntityRef, PrimaryMap};
use f1c_dialects::fhe::{Fhe, Form, Op, Type};
use f1c_dialects::{Body, Header, Module, Operation, Value};
use f1c_target::memory::{Cleartext, CleartextId};
use f1c_target::slots::Shift;
use f1c_target::source::Loc;
use rustc_hash::{FxHashMap, FxHasher};
use smallvec::SmallVec;

use super::place::{Patterns, Shifts, ZERO, shortest_period, slot_map};
use crate::array::{Algebra, Arithmetic};

/// An output of the host program.
#[derive(Clone, Copy, Debug)]
pub struct HostArray {
    pub index: u32,
    pub range: (f64, f64),
}

/// A cleartext under construction, with a value for each of a power of two of slots. If they come
/// from `host`, a nonzero value is one more than the index of its element.
pub struct Clear {
    pub values: Vec<f64>,
    pub host: Option<HostArray>,
}

impl Clear {
    pub fn constant(values: Vec<f64>) -> Self {
        Self { values, host: None }
    }

    /// The value of all slots, if the compiler knows one.
    fn scalar(&self) -> Option<f64> {
        let first = self.values[0];
        let known = self.host.is_none() || first == 0.0;
        (known && self.values.iter().all(|&value| value == first)).then_some(first)
    }
}

/// An op's name, its first operand, and its second operand or its attribute.
type Key = (&'static str, Value, u64);

/// Code under construction.
pub struct Code {
    pub shifts: Shifts,
    pub arithmetic: Arithmetic,
    pub patterns: Patterns,
    /// The location of the ops to come.
    pub loc: Loc,
    pub header: Header,
    /// The inputs, rotations and products of ciphertexts so far.
    pub large_ops: usize,
    pub deepest: u32,
    body: Body<Fhe>,
    depths: Vec<u32>,
    zero: Option<Value>,
    known_ops: FxHashMap<Key, Value>,
    known_cleartexts: FxHashMap<u64, SmallVec<[CleartextId; 1]>>,
}

impl Code {
    /// Empty code for the ring of `header`.
    pub fn new(header: Header) -> Self {
        Self {
            shifts: Shifts::new(header.interface.params.slots()),
            arithmetic: Arithmetic { t: header.interface.params.t },
            patterns: Patterns::default(),
            loc: Loc::UNKNOWN,
            header,
            large_ops: 0,
            deepest: 0,
            body: Body::default(),
            depths: Vec::new(),
            zero: None,
            known_ops: FxHashMap::default(),
            known_cleartexts: FxHashMap::default(),
        }
    }

    /// The module, without the ops, inputs and cleartexts that no output depends on.
    pub fn finish(self) -> Module<Fhe> {
        let (mut header, mut body) = (self.header, self.body.without_dead_ops());
        let mut inputs = Renumbering::new(std::mem::take(&mut header.interface.input_cts));
        let mut cleartexts = Renumbering::new(std::mem::take(&mut header.memory.cleartexts));
        for value in body.values() {
            match body.op_mut(value) {
                Op::Input { ct } => inputs.keep(ct),
                Op::AddPlain { clear, .. } | Op::MulPlain { clear, .. } => cleartexts.keep(clear),
                _ => {}
            }
        }
        header.interface.input_cts = inputs.new;
        header.memory.cleartexts = cleartexts.new;
        Module { header, body }
    }

    /// The multiplications on the longest path to `x`.
    pub fn depth(&self, x: Value) -> u32 {
        self.depths[x.index()]
    }

    /// Appends `op`, whose result has `form`.
    pub fn push(&mut self, op: Op, form: Form) -> Value {
        let deepest = op.operands().into_iter().map(|x| self.depth(x)).max().unwrap_or(0);
        self.depths.push(match op {
            Op::Mul { .. } | Op::MulPlain { .. } | Op::Internal { .. } => deepest + 1,
            Op::Bootstrap { .. } => 0,
            _ => deepest,
        });
        self.deepest = self.deepest.max(deepest);
        self.large_ops +=
            usize::from(matches!(op, Op::Input { .. } | Op::Rotate { .. } | Op::Mul { .. }));
        self.body.push(op, Type { form, ..Type::default() }, self.loc)
    }

    /// The value of `op`, simplified and shared where the ops below would be.
    pub fn append(&mut self, op: Op, form: Form) -> Value {
        match op {
            Op::Zero {} => self.zero(),
            Op::Add { a, b } => self.add(a, b),
            Op::Sub { a, b } => self.sub(a, b),
            Op::Mul { a, b } => self.mul(a, b),
            Op::AddScalar { x, value } => self.add_scalar(x, value),
            Op::MulScalar { x, value } => self.mul_scalar(x, value),
            Op::AddPlain { x, clear } => self.add_plain(x, clear),
            Op::MulPlain { x, clear } => self.mul_plain(x, clear),
            Op::Rotate { x, steps, swap, .. } => {
                self.rotate(x, self.shifts.join(Shift { steps, swap }), self.shifts.count)
            }
            _ => self.push(op, form),
        }
    }

    /// The value of `op`, which `detail` tells from others of its name and first operand.
    fn shared(&mut self, op: Op, detail: u64, form: Form) -> Value {
        let key = (op.info().name, op.operands()[0], detail);
        if let Some(&value) = self.known_ops.get(&key) {
            return value;
        }
        let value = self.push(op, form);
        self.known_ops.insert(key, value);
        value
    }

    pub fn zero(&mut self) -> Value {
        let zero = self.zero.unwrap_or_else(|| self.push(Op::Zero {}, Form::Ct));
        *self.zero.insert(zero)
    }

    pub fn is_zero(&self, x: Value) -> bool {
        self.zero == Some(x)
    }

    pub fn add(&mut self, a: Value, b: Value) -> Value {
        let (a, b) = (a.min(b), a.max(b));
        match (self.is_zero(a), self.is_zero(b)) {
            (true, _) => b,
            (_, true) => a,
            _ => self.shared(Op::Add { a, b }, b.index() as u64, Form::Ct),
        }
    }

    pub fn sub(&mut self, a: Value, b: Value) -> Value {
        match (self.is_zero(a), self.is_zero(b)) {
            _ if a == b => self.zero(),
            (_, true) => a,
            (true, _) => self.neg(b),
            _ => self.shared(Op::Sub { a, b }, b.index() as u64, Form::Ct),
        }
    }

    pub fn neg(&mut self, x: Value) -> Value {
        self.mul_scalar(x, self.arithmetic.number(-1.0))
    }

    pub fn mul(&mut self, a: Value, b: Value) -> Value {
        let (a, b) = (a.min(b), a.max(b));
        if self.is_zero(a) || self.is_zero(b) {
            return self.zero();
        }
        self.shared(Op::Mul { a, b }, b.index() as u64, Form::Ct)
    }

    pub fn add_scalar(&mut self, x: Value, value: f64) -> Value {
        if value == 0.0 {
            return x;
        }
        self.shared(Op::AddScalar { x, value }, value.to_bits(), Form::Ct)
    }

    pub fn mul_scalar(&mut self, x: Value, value: f64) -> Value {
        match value {
            _ if value == 0.0 || self.is_zero(x) => self.zero(),
            1.0 => x,
            _ => self.shared(Op::MulScalar { x, value }, value.to_bits(), Form::Ct),
        }
    }

    pub fn add_clear(&mut self, x: Value, clear: &Clear) -> Value {
        if let Some(value) = clear.scalar() {
            return self.add_scalar(x, value);
        }
        let clear = self.cleartext(clear);
        self.add_plain(x, clear)
    }

    pub fn mul_clear(&mut self, x: Value, clear: &Clear) -> Value {
        if let Some(value) = clear.scalar() {
            return self.mul_scalar(x, value);
        }
        let clear = self.cleartext(clear);
        self.mul_plain(x, clear)
    }

    pub fn add_plain(&mut self, x: Value, clear: CleartextId) -> Value {
        self.shared(Op::AddPlain { x, clear }, clear.index() as u64, Form::Ct)
    }

    pub fn mul_plain(&mut self, x: Value, clear: CleartextId) -> Value {
        if self.is_zero(x) {
            return x;
        }
        self.shared(Op::MulPlain { x, clear }, clear.index() as u64, Form::Ct)
    }

    /// Shifts `x`, whose slots repeat after `period`.
    pub fn rotate(&mut self, x: Value, shift: usize, period: usize) -> Value {
        let shift = self.shifts.shortest(shift, period);
        if shift == 0 || self.is_zero(x) {
            return x;
        }
        self.shared(Op::rotate(x, self.shifts.split(shift)), shift as u64, Form::Ct)
    }

    /// `x`, whose slots repeat after `period`, after a rotate-and-add by each of `shifts`.
    pub fn folded(
        &mut self,
        x: Value,
        shifts: impl IntoIterator<Item = usize>,
        period: usize,
    ) -> Value {
        shifts.into_iter().fold(x, |x, shift| {
            let moved = self.rotate(x, shift, period);
            self.add(x, moved)
        })
    }

    pub fn external(&mut self, bit: Value, x: Value) -> Value {
        if self.is_zero(x) {
            return x;
        }
        self.shared(Op::External { bit, x }, x.index() as u64, Form::Ct)
    }

    /// The product of two bits, with the shallower as the one whose noise grows.
    pub fn internal(&mut self, a: Value, b: Value) -> Value {
        let (a, b) = if self.depth(a) <= self.depth(b) { (a, b) } else { (b, a) };
        if a == b { a } else { self.shared(Op::Internal { a, b }, b.index() as u64, Form::Gsw) }
    }

    pub fn complement(&mut self, bit: Value) -> Value {
        self.shared(Op::Complement { bit }, 0, Form::Gsw)
    }

    fn cleartext(&mut self, clear: &Clear) -> CleartextId {
        let values = shortest_period(&clear.values);
        let cleartext = match clear.host {
            None => Cleartext::Constant(values.into()),
            Some(HostArray { index, range }) => {
                let entry = |&value: &f64| if value == 0.0 { ZERO } else { value as u32 - 1 };
                let map = slot_map(&values.iter().map(entry).collect::<Vec<_>>());
                Cleartext::Host { array: index, map, range }
            }
        };
        let mut hasher = FxHasher::default();
        match &cleartext {
            Cleartext::Constant(constant) => constant.hash(&mut hasher),
            Cleartext::Host { map, .. } => map.hash(&mut hasher),
            Cleartext::Imaginary | Cleartext::Complex { .. } => {}
        }
        let all = &mut self.header.memory.cleartexts;
        let same_hash = self.known_cleartexts.entry(hasher.finish()).or_default();
        if let Some(&id) = same_hash.iter().find(|&&id| all[id] == cleartext) {
            return id;
        }
        let id = all.push(cleartext);
        same_hash.push(id);
        id
    }
}

/// Copies the rows of a table that are still named.
struct Renumbering<K: EntityRef, V> {
    old: PrimaryMap<K, V>,
    new: PrimaryMap<K, V>,
    keys: Vec<Option<K>>,
}

impl<K: EntityRef, V: Clone> Renumbering<K, V> {
    fn new(old: PrimaryMap<K, V>) -> Self {
        Self { keys: vec![None; old.len()], old, new: PrimaryMap::new() }
    }

    fn keep(&mut self, key: &mut K) {
        *key = *self.keys[key.index()].get_or_insert_with(|| self.new.push(self.old[*key].clone()));
    }
}
