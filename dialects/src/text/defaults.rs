//! Fills in what a module written by hand leaves out of its header.
//!
//! Only a table that is left out whole is made, from the ops that name its rows. The compiler's
//! own output leaves nothing out, so that it reads back unchanged.

use std::sync::Arc;

use cranelift_entity::{EntityRef, PrimaryMap};
use f1c_ring::primes::chip_primes;
use f1c_target::interface::{Hint, HintKey, Input, InputKind, Interface, Output, Packed};
use f1c_target::interface::{InputCt, OutputCt};
use f1c_target::memory::{Cleartext, CleartextId, Content, Plaintext, Polynomial, VectorId};
use f1c_target::params::{ModulusId, Params, Scheme};
use f1c_target::slots::{Shift, SlotMap};

use crate::array::{self, Array, Kind};
use crate::f1::F1;
use crate::fhe::{self, Fhe, Form};
use crate::mem::Mem;
use crate::poly::Poly;
use crate::rlwe::Rlwe;
use crate::rvec::Rvec;
use crate::verify::{Reference, Rules};
use crate::{Header, Module, Operation};

const N: usize = 1024;
const T: u32 = 65537;

/// The elements of each input and output of the lower dialects.
const ELEMENTS: usize = 8;

/// The most rows that are made for a table. The verifier refuses a larger index.
const MAX_ROWS: usize = 1 << 16;

/// A dialect whose header can be completed.
pub trait Defaults: Rules {
    fn complete(module: &mut Module<Self>) {
        complete_tables(module, 0);
    }
}

impl Defaults for Rlwe {}
impl Defaults for Poly {}
impl Defaults for Rvec {}
impl Defaults for Mem {}
impl Defaults for F1 {}

impl Defaults for Array {
    fn complete(Module { header, body }: &mut Module<Self>) {
        header.options.n_written |= header.interface.params.n != 0;
        let Interface { params, inputs, outputs, .. } = &mut header.interface;
        complete_t(params);
        let (no_inputs, no_outputs) = (inputs.is_empty(), outputs.is_empty());
        for (value, op) in body.iter() {
            match *op {
                array::Op::Input { index } if no_inputs && index as usize == inputs.len() => {
                    let array::Type { kind, shape } = body.ty(value).clone();
                    let kind = match kind {
                        Kind::Secret => InputKind::Secret,
                        Kind::Bit => InputKind::Bit,
                        Kind::Plain | Kind::Constant => InputKind::Plain,
                    };
                    inputs.push(input(params, inputs.len(), kind, shape));
                }
                array::Op::Output { x, index } if no_outputs && index as usize == outputs.len() => {
                    outputs.push(output(outputs.len(), body.ty(x).shape.clone()));
                }
                _ => {}
            }
        }
    }
}

impl Defaults for Fhe {
    fn complete(module: &mut Module<Self>) {
        let Module { header: Header { interface, .. }, body } = &*module;
        let (no_inputs, no_outputs) =
            (interface.input_cts.is_empty(), interface.output_cts.is_empty());
        let (no_arrays, no_hints) = (interface.inputs.is_empty(), interface.hints.is_empty());
        let limbs = body.values().map(|value| body.ty(value).limbs).max().unwrap_or(0);
        complete_tables(module, limbs.into());
        let Module { header: Header { interface, .. }, body } = module;
        for (value, op) in body.iter() {
            let ty = body.ty(op.operands().first().copied().unwrap_or(value));
            let packed = match *op {
                fhe::Op::Input { ct } if no_inputs => interface.input_cts.get_mut(ct),
                fhe::Op::Output { ct, .. } if no_outputs => interface.output_cts.get_mut(ct),
                fhe::Op::Rotate { steps, swap, hint: Some(hint), .. } if no_hints => {
                    let n = interface.params.n.clamp(N, 64 * N);
                    if let Some(hint) = interface.hints.get_mut(hint) {
                        hint.key = HintKey::Galois(Shift { steps, swap }.galois(n));
                    }
                    None
                }
                _ => None,
            };
            let Some(packed) = packed else { continue };
            (packed.limbs, packed.scale) = (ty.limbs, ty.scale);
            if ty.form == Form::Gsw && no_arrays && op.info().has_result {
                packed.map = SlotMap(Arc::new([0]));
                let bit = &mut interface.inputs[packed.array as usize];
                (bit.kind, bit.shape) = (InputKind::Bit, Vec::new());
            }
        }
    }
}

fn complete_t(params: &mut Params) {
    if params.t == 0 && params.scheme != Scheme::Ckks {
        params.t = T;
    }
}

/// Completes the header of a module below `array`, whose types name `moduli` moduli.
fn complete_tables<D: Rules>(Module { header, body }: &mut Module<D>, moduli: usize) {
    let mut named = Named { moduli, ..Named::default() };
    let no_vectors = header.memory.vectors.is_empty();
    for (value, op) in body.iter() {
        D::references(op, body.ty(value), |reference| named.note(reference));
    }
    if no_vectors {
        header.memory.vectors = named.contents();
    }
    header
        .memory
        .vectors
        .values()
        .flat_map(Reference::of_content)
        .for_each(|each| named.note(each));
    let params = &mut header.interface.params;
    params.n = if params.n == 0 { N } else { params.n };
    complete_t(params);
    let hints = header.interface.hints.values();
    let special = hints.flat_map(|hint| &hint.special).map(|id| usize::from(id.0) + 1).max();
    if params.limbs == 0 {
        let known = if params.moduli.is_empty() { named.moduli } else { params.moduli.len() };
        let special = header.interface.hints.values().flat_map(|hint| &hint.special).min();
        params.limbs = special.map_or(known.min(255) as u8, |first| first.0);
    }
    if params.moduli.is_empty() {
        let count = named.moduli.max(params.limbs.into()).max(special.unwrap_or(0));
        params.moduli = chip_primes().iter().rev().take(count).copied().collect();
    }
    complete_rows(header, &named);
}

fn complete_rows(Header { interface, memory, .. }: &mut Header, named: &Named) {
    let Interface { params, inputs, outputs, input_cts, output_cts, hints, .. } = interface;
    let has_slots = params.n.is_power_of_two() && params.n >= N;
    let elements = if has_slots { ELEMENTS.min(params.slots().count()) } else { 1 };
    let scale = if params.limbs > 0 { 1.0 } else { 0.0 };
    let map = SlotMap((0..elements as u32).collect());
    let packed =
        |array| Packed { array: array as u32, map: map.clone(), limbs: params.limbs, scale };
    fill(input_cts, named.input_cts, packed);
    fill(output_cts, named.output_cts, packed);
    if inputs.is_empty() {
        let secret = |index| input(params, index, InputKind::Secret, vec![elements]);
        inputs.extend((0..input_cts.len()).map(secret));
    }
    if outputs.is_empty() {
        outputs.extend((0..output_cts.len()).map(|index| output(index, vec![elements])));
    }
    fill(hints, named.hints, |_| Hint {
        key: HintKey::Square,
        limbs: params.limbs,
        digit_limbs: 1,
        special: Vec::new(),
        error_multiple: params.t.max(1),
        centred: false,
        factors: Vec::new(),
    });
    let first = CleartextId::new(0);
    fill(&mut memory.plaintexts, named.plaintexts, |_| Plaintext { cleartext: first, scale: 1.0 });
    let cleartexts = named.cleartexts.max(memory.plaintexts.len().min(1));
    fill(&mut memory.cleartexts, cleartexts, |index| {
        Cleartext::Constant([1.0, index as f64 + 2.0].into())
    });
}

fn fill<K: EntityRef, V>(table: &mut PrimaryMap<K, V>, rows: usize, row: impl Fn(usize) -> V) {
    if table.is_empty() {
        *table = (0..rows.min(MAX_ROWS)).map(row).collect();
    }
}

fn input(params: &Params, index: usize, kind: InputKind, shape: Vec<usize>) -> Input {
    let range = (params.scheme == Scheme::Ckks).then_some((-1.0, 1.0));
    Input { name: format!("x{index}"), kind, shape, range, features: None }
}

fn output(index: usize, shape: Vec<usize>) -> Output {
    Output { name: format!("y{index}"), shape, ..Output::default() }
}

/// How many rows of each table the ops name, and how they use each off-chip vector.
#[derive(Default)]
struct Named {
    moduli: usize,
    input_cts: usize,
    output_cts: usize,
    hints: usize,
    cleartexts: usize,
    plaintexts: usize,
    /// Whether each is read, and whether it is written.
    vectors: Vec<(bool, bool)>,
}

impl Named {
    fn note(&mut self, reference: Reference) {
        let (rows, index) = match reference {
            Reference::Modulus(id) => (&mut self.moduli, id.0.into()),
            Reference::InputCt(id) => (&mut self.input_cts, id.index()),
            Reference::OutputCt(id) => (&mut self.output_cts, id.index()),
            Reference::Hint(id) => (&mut self.hints, id.index()),
            Reference::Cleartext(id) => (&mut self.cleartexts, id.index()),
            Reference::Plaintext(id) => (&mut self.plaintexts, id.index()),
            Reference::Read(id) => return self.note_vector(id, false),
            Reference::Written(id) => return self.note_vector(id, true),
        };
        *rows = (*rows).max(index + 1);
    }

    fn note_vector(&mut self, id: VectorId, is_written: bool) {
        if id.index() < MAX_ROWS {
            self.vectors.resize(self.vectors.len().max(id.index() + 1), (false, false));
            let (read, written) = &mut self.vectors[id.index()];
            *(if is_written { written } else { read }) = true;
        }
    }

    /// A vector that is only read is an input, one only written an output, any other scratch.
    fn contents(&self) -> PrimaryMap<VectorId, Content> {
        let (mut inputs, mut outputs) = (0.., 0..);
        let limb = |of| Content::Limb { of, modulus: ModulusId(0), part: 0 };
        let next = |count: &mut std::ops::RangeFrom<usize>| {
            let polynomial = count.next().unwrap_or_default();
            (polynomial / 2, polynomial as u16 % 2)
        };
        let content = |&uses: &(bool, bool)| match uses {
            (true, false) => {
                let (ct, index) = next(&mut inputs);
                limb(Polynomial::Input { ct: InputCt::new(ct), index })
            }
            (false, true) => {
                let (ct, index) = next(&mut outputs);
                limb(Polynomial::Output { ct: OutputCt::new(ct), index })
            }
            _ => Content::Scratch,
        };
        self.vectors.iter().map(content).collect()
    }
}
