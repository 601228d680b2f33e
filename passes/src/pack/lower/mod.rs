//! One sweep over an `array` module that gives each secret array its ciphertexts.

mod anchors;
mod arrange;
mod bits;
mod choices;
mod compact;
mod contract;
mod contraction;
mod copy;
mod elementwise;
mod framed;
mod inputs;
mod layout;
mod margins;
mod matmul;
mod meeting;
mod operand;
mod reduce;
mod scan;
mod views;
mod weighted;

use std::rc::Rc;
use std::sync::Arc;

use cranelift_entity::EntityRef;
use f1c_dialects::array::{Array, Kind, Op};
use f1c_dialects::fhe::{self, Fhe, Form};
use f1c_dialects::{Diagnostic, Module, Operation, Value};
use f1c_target::interface::{self, InputKind};
use f1c_target::slots::SlotMap;
use rustc_hash::FxHashMap;

use self::choices::Choices;
pub use self::compact::{COMPACT_INPUTS, has_compact_inputs};
use self::elementwise::Binary;
use self::operand::{Data, Operand, Public, Secret, Source};
use super::code::{Clear, Code, HostArray};
use super::demand::{Demand, demands};
use super::frames::Frames;
use super::gather::Gather;
use super::host::HostOutputs;
use super::linear::Prices;
use super::place::{JUNK, PackedArray, Place, Tile, ZERO, is_element};
use super::ring::{ring, takes_bootstraps};
use super::strides::Layout;
use super::unpacked;
use crate::array::{Interval, ranges};
use crate::cost::Rates;
use crate::settings::Decisions;
use crate::{Context, Level, Options, PassResult};

/// The setting that asks for the layouts of -O1, which can take a level less than those of -O2.
pub const PLAIN_LAYOUTS: &str = "plain-layouts";

/// The setting that asks for plans with few levels, so that a smaller ring may do.
pub const FEWEST_LEVELS: &str = "fewest-levels";

/// Junk is cleared before a longer chain of products than this. Junk is often far outside a range
/// that the programmer assumes, and nearer to one that the compiler has derived.
const PRODUCTS_AFTER_ASSUME: u32 = 2;
const PRODUCTS_AFTER_BOUND: u32 = 4;

pub fn run(module: Module<Array>, context: &mut Context) -> PassResult<Module<Fhe>> {
    let Context { options, decisions, diagnostics, .. } = context;
    if options.level == Level::O2 {
        diagnostics.extend(unpacked::warnings(&module));
    }
    let is_plain = options.level == Level::O2 && decisions.choose(PLAIN_LAYOUTS, 2) == 1;
    let options =
        Options { level: if is_plain { Level::O1 } else { options.level }, ..(*options).clone() };
    Program::new(&module, &options).pack(ring(&module, decisions), decisions)
}

/// A module, and what is known of it before it is packed.
pub struct Program<'a> {
    module: &'a Module<Array>,
    options: &'a Options,
    demands: Vec<Demand>,
    /// For each value, whether the arrays that are read from it are together no larger.
    divisible: Vec<bool>,
    /// Empty unless a CKKS program has plain inputs.
    ranges: Vec<Interval>,
    /// Whether two rows of an array may lie in one ciphertext.
    share_rows: bool,
    /// Whether layouts look ahead to the ops that will read them.
    look_ahead: bool,
    /// Empty unless they do.
    frames: Frames,
    /// Whether a move may take several stages, and a `matmul` rotations.
    stages: bool,
    chain_steps: bool,
    takes_bootstraps: bool,
    hoisting: bool,
}

impl<'a> Program<'a> {
    pub fn new(module: &'a Module<Array>, options: &'a Options) -> Self {
        let interface = &module.header.interface;
        let has_plain = interface.inputs.iter().any(|input| input.kind == InputKind::Plain);
        let optimising = options.level == Level::O2;
        let look_ahead = options.enabled(super::LOOK_AHEAD);
        Self {
            module,
            options,
            frames: if look_ahead { Frames::new(&module.body) } else { Frames::default() },
            stages: options.enabled(super::STAGES),
            demands: demands(&module.body, look_ahead),
            divisible: inputs::divisible(&module.body),
            ranges: if has_plain && interface.params.t == 0 { ranges(module) } else { Vec::new() },
            share_rows: optimising || !module.header.options.n_written,
            look_ahead,
            takes_bootstraps: takes_bootstraps(module),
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
        packer.code.header.host = Arc::new(packer.host_outputs.program(&self.module.body));
        packer.code.header.interface.tuning = packer.choices.finish();
        Ok(packer.code.finish())
    }
}

/// The state of the sweep.
struct Packer<'a> {
    program: &'a Program<'a>,
    choices: Choices<'a>,
    code: Code,
    prices: Prices,
    /// The op that is being lowered.
    current: Value,
    /// By value, until its last use.
    operands: Vec<Option<Operand>>,
    host_outputs: HostOutputs,
    has_compact_inputs: bool,
    /// The input ciphertexts so far, by their input and their elements.
    inputs: FxHashMap<(u32, SlotMap), Value>,
    /// How a place is rotated, by the rows' length and the steps.
    rotations: FxHashMap<(Place, usize, usize), Option<(usize, Place)>>,
    reductions: reduce::ReductionPlans,
    /// The layout that each frame has been given, if any.
    frame_layouts: FxHashMap<usize, Option<Layout>>,
}

impl<'a> Packer<'a> {
    fn new(program: &'a Program<'a>, n: usize, decisions: &'a mut Decisions) -> Self {
        let mut header = program.module.header.clone();
        header.interface.params.n = n;
        let prices =
            Prices::new(Rates::new(program.options, &header.interface.params), program.hoisting);
        Self {
            program,
            has_compact_inputs: decisions.value(COMPACT_INPUTS).is_some_and(|option| option > 0),
            choices: Choices::new(decisions),
            code: Code::new(header),
            prices: if program.chain_steps { prices } else { prices.without_chains() },
            current: Value::new(0),
            operands: Vec::with_capacity(program.module.body.len()),
            host_outputs: HostOutputs::default(),
            inputs: FxHashMap::default(),
            rotations: FxHashMap::default(),
            reductions: reduce::ReductionPlans::default(),
            frame_layouts: FxHashMap::default(),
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
            (&Op::Bound { x, .. }, _) if self.waits_for_layout(value) => self.operand(x),
            (&Op::Input { index }, _) if self.has_compact_inputs => {
                Operand::Secret(self.compact_input(index))
            }
            (&Op::Input { index }, _) => Operand::Secret(self.input(index)),
            _ => Operand::Secret(Secret::packed(self.lower_secret(op)?, size)),
        }))
    }

    fn lower_secret(&mut self, op: &Op) -> PassResult<Rc<PackedArray>> {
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
            Op::Sparse { x, ref starts, ref indices, ref weights } => {
                self.sparse(x, starts, indices, weights)
            }
            Op::Scan { x, axis, ratio, reverse } => self.scan(x, axis, ratio, reverse),
            Op::Assume { x, lo, hi } => self.assume(x, (lo, hi), None, PRODUCTS_AFTER_ASSUME),
            Op::Bound { x, lo, hi, margin: margin @ Some(_) } => {
                self.assume(x, (lo, hi), margin, PRODUCTS_AFTER_ASSUME)
            }
            Op::Bound { x, lo, hi, margin } => {
                self.assume(x, (lo, hi), margin, PRODUCTS_AFTER_BOUND)
            }
            Op::Bootstrap { x } => self.bootstrap(x)?,
            Op::Unique { x } => self.unique(x),
            _ => {
                let message = format!("`array.{}` must be expanded before packing", op.info().name);
                return Err(self.error(message).help("run the passes of the array dialect first"));
            }
        })
    }

    fn each_ct(
        &mut self,
        x: &PackedArray,
        mut f: impl FnMut(&mut Code, Value) -> Value,
    ) -> Rc<PackedArray> {
        let tile = |tile: &Tile| Tile { ct: f(&mut self.code, tile.ct), place: tile.place.clone() };
        PackedArray::new(x.tiles.iter().map(tile).collect())
    }

    /// Tells the noise analysis of a range. Junk need not obey it, so it is cleared before a chain of
    /// more than `max_products` products, which would make it grow.
    fn assume(
        &mut self,
        x: Value,
        range: (f64, f64),
        margin: Option<f64>,
        max_products: u32,
    ) -> Rc<PackedArray> {
        let packed = self.packed(x);
        if !self.is_ckks() {
            return packed;
        }
        let products = self.demand(self.current).products;
        let junk_grows = products > 0 && packed.tiles.iter().any(|tile| tile.place.has_junk());
        let clear_junk = junk_grows && self.decide("junk", products > max_products);
        let assume = |tile: &Tile| {
            let tile = self.with_range(tile, range, margin);
            if clear_junk && tile.place.has_junk() { self.masked(&tile, |_, _| true) } else { tile }
        };
        PackedArray::new(packed.tiles.iter().map(assume).collect())
    }

    fn with_range(&mut self, tile: &Tile, (lo, hi): (f64, f64), margin: Option<f64>) -> Tile {
        let op = fhe::Op::Assume { x: tile.ct, lo, hi, slots: tile.place.relative_map(), margin };
        let ct = if self.code.is_zero(tile.ct) { tile.ct } else { self.code.push(op, Form::Ct) };
        Tile { ct, place: tile.place.clone() }
    }

    /// `tile` with zero in all slots but those of elements for which `keep(slot, element)` holds.
    fn masked(&mut self, tile: &Tile, keep: impl Fn(usize, u32) -> bool) -> Tile {
        let kept =
            |(slot, entry)| if is_element(entry) && keep(slot, entry) { entry } else { ZERO };
        self.with_entries(tile.ct, tile.place.entries().enumerate().map(kept).collect())
    }

    /// `ct`, masked to the slots of `entries` that are not zero.
    fn with_entries(&mut self, ct: Value, entries: Vec<u32>) -> Tile {
        let mask = Clear::constant(entries.iter().map(|&e| f64::from(e != ZERO)).collect());
        Tile { ct: self.code.mul_clear(ct, &mask), place: self.code.patterns.place(entries) }
    }

    /// A scalar is spread over all slots, where it takes no transform. An array keeps its layout, and
    /// loses its junk, which could be far larger than its elements.
    fn bootstrap(&mut self, x: Value) -> PassResult<Rc<PackedArray>> {
        let (size, packed) = (self.size(x), self.packed(x));
        if size == 1 {
            let everywhere = self.code.patterns.place(vec![0]);
            let filled = PackedArray::new(self.copy(&packed, &Gather::identity(1), &[everywhere]));
            let op = |x| fhe::Op::Bootstrap { x, period: None, contract: None };
            return Ok(self.each_ct(&filled, |code, x| code.push(op(x), Form::Ct)));
        }
        if !self.is_ckks() {
            let message =
                format!("in BGV `bootstrap` refreshes one bit, but this array has {size} elements");
            let help = "bootstrap each element by itself: `[bootstrap(x[i]) for i in 0..len(x)]`";
            return Err(self.error(message).help(help));
        }
        let refresh = |tile: &Tile| {
            let Tile { ct: x, place } =
                if tile.place.has_junk() { self.masked(tile, |_, _| true) } else { tile.clone() };
            let op = fhe::Op::Bootstrap { x, period: Some(place.period() as u32), contract: None };
            Tile { ct: if self.code.is_zero(x) { x } else { self.code.push(op, Form::Ct) }, place }
        };
        Ok(PackedArray::new(packed.tiles.iter().map(refresh).collect()))
    }

    /// Returns `x` to the client, with ciphertexts of zeros for the elements that have no slot.
    fn output(&mut self, x: Value, index: u32) -> Option<Operand> {
        let packed = self.packed(x);
        let mut tiles = packed.tiles.clone();
        if !packed.is_complete(self.size(x)) {
            let mut absent = vec![true; self.size(x)];
            for (element, _) in tiles.iter().flat_map(|tile| tile.place.elements()) {
                absent[element as usize] = false;
            }
            let absent: Vec<_> = (0..self.size(x) as u32).filter(|&e| absent[e as usize]).collect();
            for mut entries in absent.chunks(self.code.shifts.count).map(<[u32]>::to_vec) {
                entries.resize(entries.len().next_power_of_two(), ZERO);
                tiles.push(Tile { ct: self.code.zero(), place: self.code.patterns.place(entries) });
            }
        }
        let range = self.code.header.interface.outputs.get(index as usize).and_then(|o| o.range);
        let stated = matches!(self.program.module.body[x], Op::Assume { .. } | Op::Bound { .. });
        for mut tile in tiles {
            if let Some(range) = range.filter(|_| self.is_ckks() && !stated) {
                tile = self.with_range(&tile, range, None);
            }
            let map = tile.place.slot_map();
            let packed = interface::Packed { array: index, map, limbs: 0, scale: 0.0 };
            let ct = self.code.header.interface.output_cts.push(packed);
            self.code.push(fhe::Op::Output { x: tile.ct, ct }, Form::Ct);
        }
        None
    }

    /// The output of the host program that holds the elements of `public`, if they are not constant.
    fn host_array(&mut self, public: &Public) -> Option<HostArray> {
        let Data::Host(value) = public.data else { return None };
        let index = self.host_outputs.index(value);
        let range = self.program.ranges.get(value.index()).map_or((0.0, 0.0), |r| (r.lo, r.hi));
        Some(HostArray { index, range })
    }
}
