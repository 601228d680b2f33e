//! One sweep over an `array` module that gives each secret array its ciphertexts.

mod arrange;
mod bits;
mod contract;
mod contraction;
mod elementwise;
mod inputs;
mod layout;
mod reduce;
mod views;

use std::rc::Rc;
use std::sync::Arc;

use cranelift_entity::EntityRef;
use f1c_dialects::array::{Array, Kind, Op};
use f1c_dialects::fhe::{self, Fhe, Form};
use f1c_dialects::{Diagnostic, Module, Operation, Value};
use f1c_target::arch::Arch;
use f1c_target::interface::{self, InputKind};
use f1c_target::slots::SlotMap;
use rustc_hash::FxHashMap;

use self::elementwise::Binary;
use self::inputs::Piece;
use super::code::{Clear, Code, HostArray};
use super::demand::{Demand, demands};
use super::gather::Gather;
use super::host::host_program;
use super::linear::Prices;
use super::place::{JUNK, Packed, Part, Place, ZERO, is_element};
use super::ring::ring;
use crate::array::{Interval, ranges};
use crate::cost::Rates;
use crate::settings::Decisions;
use crate::{Context, Level, Options, PassResult};

/// The setting that asks for the layouts of -O1, which can take a level less than those of -O2.
pub const PLAIN_LAYOUTS: &str = "plain-layouts";

/// The most decisions that are left to the tuner.
const MAX_DECISIONS: usize = 64;

/// Junk is cleared before a longer chain of products than this.
const PRODUCTS_AFTER_PROMISE: u32 = 2;
const PRODUCTS_AFTER_BOUND: u32 = 4;

pub fn run(module: Module<Array>, context: &mut Context) -> PassResult<Module<Fhe>> {
    let Context { options, decisions, .. } = context;
    let is_plain = options.level == Level::O2 && decisions.choose(PLAIN_LAYOUTS, 2) == 1;
    let options =
        Options { level: if is_plain { Level::O1 } else { options.level }, ..(*options).clone() };
    Program::new(&module, &options).pack(ring(&module, decisions), decisions)
}

/// A module, and what is known of it before it is packed.
pub struct Program<'a> {
    module: &'a Module<Array>,
    arch: &'a Arch,
    demands: Vec<Demand>,
    /// For each value, whether the arrays that are read from it are together no larger.
    divisible: Vec<bool>,
    /// Empty unless a CKKS program has plain inputs.
    ranges: Vec<Interval>,
    /// Whether two rows of an array may lie in one ciphertext.
    share_rows: bool,
    /// Whether layouts look ahead to the ops that will read them.
    look_ahead: bool,
    chain_steps: bool,
    hoisting: bool,
}

impl<'a> Program<'a> {
    pub fn new(module: &'a Module<Array>, options: &'a Options) -> Self {
        let interface = &module.header.interface;
        let has_plain = interface.inputs.iter().any(|input| input.kind == InputKind::Plain);
        let optimising = options.level == Level::O2;
        Self {
            module,
            arch: &options.arch,
            demands: demands(&module.body),
            divisible: inputs::divisible(&module.body),
            ranges: if has_plain && interface.params.t == 0 { ranges(module) } else { Vec::new() },
            share_rows: optimising || !module.header.options.n_written,
            look_ahead: options.enabled(super::LOOK_AHEAD),
            chain_steps: options.enabled(super::CHAIN_STEPS),
            hoisting: optimising,
        }
    }

    /// Unmanaged code for a ring of size `n`.
    pub fn pack(&self, n: usize, decisions: &mut Decisions) -> PassResult<Module<Fhe>> {
        let mut packer = Packer::new(self, n, decisions);
        let mut uses_left = self.module.body.use_counts();
        for (value, op) in self.module.body.iter() {
            packer.current = value;
            packer.code.loc = self.module.body.loc(value);
            let operand = packer.lower(op)?;
            packer.operands.push(operand);
            for x in op.operands() {
                uses_left[x.index()] -= 1;
                if uses_left[x.index()] == 0 {
                    packer.operands[x.index()] = None;
                }
            }
        }
        packer.code.header.host = Arc::new(host_program(&self.module.body, &packer.host_arrays));
        Ok(packer.code.finish())
    }
}

/// What stands for an array.
#[derive(Clone)]
enum Operand {
    Public(Public),
    /// A GSW matrix for each element.
    Bits(Rc<[Value]>),
    Secret(Secret),
}

/// A view of an array that the server knows.
#[derive(Clone)]
struct Public {
    data: Data,
    view: Gather,
}

#[derive(Clone)]
enum Data {
    /// All elements, or one for all.
    Constant(Arc<[f64]>),
    Host(Value),
}

impl Public {
    fn scalar(value: f64, size: usize) -> Self {
        Self { data: Data::Constant([value].into()), view: Gather::identity(size) }
    }

    fn viewed(&self, view: &Gather) -> Self {
        Self { data: self.data.clone(), view: view.after(&self.view) }
    }

    /// Whether it is plain to see that all elements are one constant.
    fn is_splat(&self) -> bool {
        matches!(&self.data, Data::Constant(data) if data.len() == 1)
            && self.view.offset().is_some()
    }

    /// What a [`Clear`] has for a slot's entry.
    #[inline]
    fn value(&self, entry: u32) -> f64 {
        let source = self.view.source(entry);
        match &self.data {
            _ if !is_element(source) => 0.0,
            Data::Constant(data) if data.len() == 1 => data[0],
            Data::Constant(data) => data[source as usize],
            Data::Host(_) => f64::from(source + 1),
        }
    }
}

/// A view of a secret array.
#[derive(Clone)]
struct Secret {
    source: Source,
    view: Gather,
    /// Whether the view is the source itself, in whatever shape.
    whole: bool,
}

#[derive(Clone)]
enum Source {
    /// Elements of an input, which have no layout until an op needs one.
    Input(Rc<Piece>),
    Packed(Rc<Packed>),
}

impl Secret {
    fn new(source: Source, size: usize) -> Self {
        Self { source, view: Gather::identity(size), whole: true }
    }

    fn packed(packed: Rc<Packed>, size: usize) -> Self {
        Self::new(Source::Packed(packed), size)
    }

    fn viewed(&self, view: &Gather) -> Self {
        let whole = self.whole && view.offset() == Some(0) && view.size == self.view.size;
        Self { source: self.source.clone(), view: view.after(&self.view), whole }
    }
}

/// The state of the sweep.
struct Packer<'a> {
    program: &'a Program<'a>,
    decisions: &'a mut Decisions,
    /// The option taken in each decision so far, by its kind and its bytes in the source.
    decided: FxHashMap<(&'static str, u64), usize>,
    code: Code,
    prices: Prices,
    /// The op that is being lowered.
    current: Value,
    operands: Vec<Option<Operand>>,
    host_arrays: Vec<Value>,
    host_indices: FxHashMap<Value, u32>,
    inputs: FxHashMap<(u32, SlotMap), Value>,
    /// How a place is rotated, by the rows' length and the steps.
    rotations: FxHashMap<(Place, usize, usize), Option<(usize, Place)>>,
    reductions: reduce::Recipes,
}

impl<'a> Packer<'a> {
    fn new(program: &'a Program<'a>, n: usize, decisions: &'a mut Decisions) -> Self {
        let mut header = program.module.header.clone();
        header.interface.params.n = n;
        let prices =
            Prices::new(Rates::new(program.arch, &header.interface.params), program.hoisting);
        Self {
            program,
            decisions,
            decided: FxHashMap::default(),
            code: Code::new(header),
            prices: if program.chain_steps { prices } else { prices.without_chains() },
            current: Value::new(0),
            operands: Vec::with_capacity(program.module.body.len()),
            host_arrays: Vec::new(),
            host_indices: FxHashMap::default(),
            inputs: FxHashMap::default(),
            rotations: FxHashMap::default(),
            reductions: reduce::Recipes::default(),
        }
    }

    fn shape(&self, value: Value) -> &'a [usize] {
        &self.program.module.body.ty(value).shape
    }

    fn size(&self, value: Value) -> usize {
        self.program.module.body.ty(value).size()
    }

    fn demand(&self, value: Value) -> Demand {
        self.program.demands[value.index()]
    }

    fn operand(&self, value: Value) -> Operand {
        self.operands[value.index()].clone().expect("operands come before their users")
    }

    fn is_ckks(&self) -> bool {
        self.code.arithmetic.t == 0
    }

    /// Whether the empty slots of an array under `demand` should stay zero.
    fn wants_zeros(&self, demand: Demand) -> bool {
        demand.summed || (self.is_ckks() && demand.products > 1)
    }

    /// Which of `count` options to take in the decision `what` of the current op. All turns of a
    /// loop share the decision, which is named after the first op that meets it.
    fn pick(&mut self, what: &'static str, count: usize) -> usize {
        let place = match self.code.header.sources.span(self.code.loc) {
            Some(span) => (u64::from(span.start) << 32) | u64::from(span.end),
            None => self.current.index() as u64,
        };
        if count < 2 {
            return 0;
        }
        if !self.decided.contains_key(&(what, place)) && self.decided.len() < MAX_DECISIONS {
            let option = self.decisions.choose(format!("{what}@{}", self.current.index()), count);
            self.decided.insert((what, place), option);
        }
        self.decided.get(&(what, place)).map_or(0, |&option| option.min(count - 1))
    }

    /// `likely`, unless the tuner tries the opposite.
    fn decide(&mut self, what: &'static str, likely: bool) -> bool {
        (self.pick(what, 2) == 0) == likely
    }

    fn error(&self, message: impl Into<String>) -> Diagnostic {
        Diagnostic::error(self.code.loc, message)
    }

    fn lower(&mut self, op: &Op) -> PassResult<Option<Operand>> {
        let (value, size) = (self.current, self.size(self.current));
        let kind = self.program.module.body.ty(value).kind;
        if size >= JUNK as usize {
            return Err(self.error(format!("an array of {size} elements is too large to pack")));
        }
        let public = |data| Operand::Public(Public { data, view: Gather::identity(size) });
        let view = op
            .operands()
            .first()
            .and_then(|&x| Gather::of(op, self.shape(x), self.shape(value)).map(|view| (x, view)));
        Ok(Some(match (op, view) {
            (&Op::Output { x, index }, _) => return Ok(self.output(x, index)),
            (Op::Constant { data }, _) => public(Data::Constant(data.clone())),
            _ if size == 0 => public(Data::Constant([0.0].into())),
            (_, Some((x, view))) => self.view(op, x, &view),
            _ if matches!(kind, Kind::Constant | Kind::Plain) => public(Data::Host(value)),
            _ if kind == Kind::Bit => Operand::Bits(self.lower_bits(op)?),
            (&Op::Add { a, b }, _) => Operand::Secret(self.binary(Binary::Add, a, b)),
            (&Op::Sub { a, b }, _) => Operand::Secret(self.binary(Binary::Sub, a, b)),
            (&Op::Mul { a, b }, _) => Operand::Secret(self.binary(Binary::Mul, a, b)),
            (&Op::Input { index }, _) => Operand::Secret(self.input(index)),
            _ => Operand::Secret(Secret::packed(self.lower_secret(op)?, size)),
        }))
    }

    fn lower_secret(&mut self, op: &Op) -> PassResult<Rc<Packed>> {
        Ok(match *op {
            Op::Neg { x } => {
                let x = self.packed(x);
                self.each_ct(&x, Code::neg)
            }
            Op::Select { bit, x, y } => self.select(bit, x, y),
            Op::Concat { ref parts, axis } => self.concat(parts, axis),
            Op::Sum { x, axis } | Op::Prod { x, axis } => {
                let by = if matches!(op, Op::Sum { .. }) { Binary::Add } else { Binary::Mul };
                let packed = self.packed(x);
                self.reduce(by, &packed, self.shape(x), axis)
            }
            Op::Matmul { a, b } | Op::Conv2d { x: a, w: b, .. } => self.contract(op, a, b)?,
            Op::Assume { x, lo, hi } => self.assume(x, lo, hi, true),
            Op::Bound { x, lo, hi } => self.assume(x, lo, hi, false),
            Op::Bootstrap { x } => self.bootstrap(x)?,
            _ => {
                let message = format!("`array.{}` must be expanded before packing", op.info().name);
                return Err(self.error(message).help("run the passes of the array dialect first"));
            }
        })
    }

    fn each_ct(&mut self, x: &Packed, mut f: impl FnMut(&mut Code, Value) -> Value) -> Rc<Packed> {
        let part = |part: &Part| Part { ct: f(&mut self.code, part.ct), place: part.place.clone() };
        Packed::new(x.parts.iter().map(part).collect())
    }

    /// Tells the noise analysis of a range. Junk need not obey it, least of all a `promise`, so
    /// it is cleared where many products would make it grow.
    fn assume(&mut self, x: Value, lo: f64, hi: f64, promise: bool) -> Rc<Packed> {
        let packed = self.packed(x);
        if !self.is_ckks() {
            return packed;
        }
        let products = self.demand(self.current).products;
        let most = if promise { PRODUCTS_AFTER_PROMISE } else { PRODUCTS_AFTER_BOUND };
        let risky = products > 0 && packed.parts.iter().any(|p| p.place.has_junk());
        let clear_junk = risky && self.decide("junk", products > most);
        let assume = |part: &Part| {
            let part = self.with_range(part, lo, hi);
            if clear_junk && part.place.has_junk() { self.masked(&part, |_, _| true) } else { part }
        };
        Packed::new(packed.parts.iter().map(assume).collect())
    }

    fn with_range(&mut self, part: &Part, lo: f64, hi: f64) -> Part {
        let op = fhe::Op::Assume { x: part.ct, lo, hi, slots: part.place.relative_map() };
        let ct = if self.code.is_zero(part.ct) { part.ct } else { self.code.push(op, Form::Ct) };
        Part { ct, place: part.place.clone() }
    }

    /// `part` with zero in all slots but those of elements for which `keep(slot, element)` holds.
    fn masked(&mut self, part: &Part, keep: impl Fn(usize, u32) -> bool) -> Part {
        let kept =
            |(slot, entry)| if is_element(entry) && keep(slot, entry) { entry } else { ZERO };
        let entries: Vec<_> = part.place.entries().enumerate().map(kept).collect();
        let mask = Clear::constant(entries.iter().map(|&e| f64::from(e != ZERO)).collect());
        Part { ct: self.code.mul_clear(part.ct, &mask), place: self.code.patterns.place(entries) }
    }

    fn bootstrap(&mut self, x: Value) -> PassResult<Rc<Packed>> {
        let size = self.size(x);
        if size > 1 {
            return Err(self
                .error(format!(
                    "`bootstrap` cannot refresh a packed array, and this one has {size} elements"
                ))
                .help(
                    "bootstrap each element as a scalar: `[bootstrap(x[i]) for i in 0..len(x)]`",
                ));
        }
        let (packed, everywhere) = (self.packed(x), self.code.patterns.place(vec![0]));
        let filled = Packed::new(self.copy(&packed, &Gather::identity(1), &[everywhere]));
        Ok(self.each_ct(&filled, |code, x| code.push(fhe::Op::Bootstrap { x }, Form::Ct)))
    }

    /// Returns `x` to the client, with ciphertexts of zeros for the elements that have no slot.
    fn output(&mut self, x: Value, index: u32) -> Option<Operand> {
        let packed = self.packed(x);
        let mut parts = packed.parts.clone();
        if !packed.is_complete(self.size(x)) {
            let mut absent = vec![true; self.size(x)];
            parts
                .iter()
                .flat_map(|p| p.place.elements())
                .for_each(|(e, _)| absent[e as usize] = false);
            let absent: Vec<_> = (0..self.size(x) as u32).filter(|&e| absent[e as usize]).collect();
            for mut entries in absent.chunks(self.code.shifts.count).map(<[u32]>::to_vec) {
                entries.resize(entries.len().next_power_of_two(), ZERO);
                parts.push(Part { ct: self.code.zero(), place: self.code.patterns.place(entries) });
            }
        }
        let range = self.code.header.interface.outputs.get(index as usize).and_then(|o| o.range);
        let stated = matches!(self.program.module.body[x], Op::Assume { .. } | Op::Bound { .. });
        for mut part in parts {
            if let Some((lo, hi)) = range.filter(|_| self.is_ckks() && !stated) {
                part = self.with_range(&part, lo, hi);
            }
            let map = part.place.slot_map();
            let packed = interface::Packed { array: index, map, limbs: 0, scale: 0.0 };
            let ct = self.code.header.interface.output_cts.push(packed);
            self.code.push(fhe::Op::Output { x: part.ct, ct }, Form::Ct);
        }
        None
    }

    /// The output of the host program that holds the elements of `public`, if they are not constant.
    fn host_array(&mut self, public: &Public) -> Option<HostArray> {
        let Data::Host(value) = public.data else { return None };
        let index = *self.host_indices.entry(value).or_insert_with(|| {
            self.host_arrays.push(value);
            self.host_arrays.len() as u32 - 1
        });
        let range = self.program.ranges.get(value.index()).map_or((0.0, 0.0), |r| (r.lo, r.hi));
        Some(HostArray { index, range })
    }
}
