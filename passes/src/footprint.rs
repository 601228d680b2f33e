//! The memory that the large passes take, estimated from the modules that they are given.
//!
//! The rates are the least that were measured on programs of several sizes, so that what fits is not
//! refused. A pass that begins a stage also answers for the rest of it, so that a refusal comes early.

use std::cell::Cell;

use cranelift_entity::EntityRef;
use f1c_dialects::array::{Array, Kind, Op};
use f1c_dialects::fhe::{self, Fhe};
use f1c_dialects::{Ir, Module, Operation, Value};
use f1c_target::slots::{SlotMap, Slots};

use crate::pack::RINGS;
use crate::room::{self, Claim};
use crate::{Pass, PassResult};

/// An element's range, in the analyses of CKKS.
const INTERVAL_BYTES: u64 = 16;
/// An entry of a layout.
const SLOT_BYTES: u64 = 4;
/// A slot that the client fills: its entry, and its share of the instructions that will read it.
const INPUT_SLOT_BYTES: u64 = 7;
/// The masks that bring two computed operands of a layer together, for each of its products.
const MASK_BYTES: u64 = 60;
/// An `fhe` op, with the packer's tables.
const OP_BYTES: u64 = 100;
/// A compute instruction, from `fhe` to its place in a stream; and the part that placing it takes.
const INSTRUCTION_BYTES: u64 = 153;
const PLACING_BYTES: u64 = 120;

thread_local! {
    /// The most that a noise analysis has taken on this thread. The allocator keeps those small
    /// blocks, so the system counts them as used, though the next analysis can have them.
    static ANALYSED_BYTES: Cell<u64> = const { Cell::new(0) };
}

/// Sets aside the memory for `pass` on `ir`, which comes to about so many `instructions`.
pub fn claim(pass: &Pass, ir: &Ir, instructions: usize) -> PassResult<Claim> {
    let is_ckks = ir.header().interface.params.t == 0;
    let smaller = "use smaller arrays, or split the program";
    match (pass.name, ir) {
        ("infer-ranges", Ir::Array(module)) if is_ckks => {
            room::claim("inferring the ranges", INTERVAL_BYTES * intervals(module), smaller)
        }
        ("array-to-fhe", Ir::Array(module)) => {
            room::claim("packing this program into ciphertexts", packing_bytes(module), smaller)
        }
        ("place-rescales", Ir::Fhe(module)) if is_ckks => {
            let bytes = INTERVAL_BYTES * live_padded_slots(module);
            let bytes = bytes.saturating_sub(ANALYSED_BYTES.get());
            let claim = room::claim("analysing the noise", bytes, smaller)?;
            ANALYSED_BYTES.set(ANALYSED_BYTES.get() + bytes);
            Ok(claim)
        }
        (name, _) => {
            let each = match name {
                "fhe-to-rlwe" | "poly-to-rvec" => INSTRUCTION_BYTES,
                "mem-to-f1" => PLACING_BYTES,
                _ => 0,
            };
            let step = format!("scheduling {:.1} million instructions", instructions as f64 / 1e6);
            let cure = "use smaller arrays, fewer limbs or a higher level of optimisation";
            room::claim(&step, each * instructions as u64, cure)
        }
    }
}

/// The most intervals that one op has: for each term of a sum, or twice for each weight of a layer.
fn intervals(Module { body, .. }: &Module<Array>) -> u64 {
    let weights = |x: Value| if let Op::Constant { data } = &body[x] { data.len() } else { 0 };
    let of_op = |(_, op): (Value, &Op)| match *op {
        Op::Sum { x, .. } | Op::Prod { x, .. } => body.ty(x).size(),
        Op::Matmul { a, b } | Op::Conv2d { x: a, w: b, .. } => 2 * (weights(a) + weights(b)),
        _ => 0,
    };
    body.iter().map(of_op).max().unwrap_or(0) as u64
}

/// The layouts of the inputs and the outputs, the masks, and the ops.
fn packing_bytes(Module { header, body }: &Module<Array>) -> u64 {
    let params = &header.interface.params;
    let n = if params.n > 0 { params.n } else { RINGS[RINGS.len() - 1] };
    let per_ciphertext = Slots::new(params.scheme, n, params.t).count() as u64;
    let size = |x: Value| body.ty(x).size() as u64;
    let is_secret = |x: Value| body.ty(x).kind == Kind::Secret;
    let viewed = |x: &Value| match body[*x] {
        Op::Slice { x, .. } | Op::Reshape { x, .. } | Op::Transpose { x, .. } => Some(x),
        _ => None,
    };
    let mut is_input = Vec::with_capacity(body.len());
    for (value, op) in body.iter() {
        let is_view_of_input = viewed(&value).is_some_and(|x| is_input[x.index()]);
        is_input.push(is_view_of_input || matches!(op, Op::Input { .. }));
    }
    // The elements of each value that are read. Only those of an input are laid out.
    let mut read = vec![0; body.len()];
    let (mut slots, mut bytes) = (0, 0);
    for (value, op) in body.iter().rev() {
        let (own, is_view) = (read[value.index()], viewed(&value).is_some());
        for x in op.operands() {
            read[x.index()] = size(x).min(read[x.index()] + if is_view { own } else { size(x) });
        }
        let (a, b, terms) = match *op {
            Op::Output { x, .. } if is_secret(x) => {
                bytes += SLOT_BYTES * size(x);
                continue;
            }
            _ if !is_secret(value) => continue,
            Op::Matmul { a, b } => (a, b, body.ty(b).shape[0]),
            Op::Conv2d { x, w, .. } if is_secret(w) => {
                (x, w, body.ty(w).shape[1..].iter().product())
            }
            Op::Input { .. } | Op::Add { .. } | Op::Sub { .. } | Op::Mul { .. } => {
                slots += if is_input[value.index()] { own } else { 0 };
                bytes += OP_BYTES * (own / per_ciphertext);
                continue;
            }
            _ => continue,
        };
        // A layer repeats its operands, once for each product.
        let products = size(value) * terms as u64;
        let repeats = products.saturating_sub(size(a) + size(b));
        bytes += OP_BYTES * (products / per_ciphertext);
        match (is_secret(a) && is_secret(b), is_input[a.index()] || is_input[b.index()]) {
            (true, true) => slots += repeats,
            (true, false) => bytes += MASK_BYTES * repeats,
            (false, _) => bytes += SLOT_BYTES * repeats,
        }
    }
    INPUT_SLOT_BYTES * slots + bytes
}

/// The most slots of input ciphertexts that wait for a use at one time. One that is full has a single
/// range for all of its slots, and does not count.
fn live_padded_slots(Module { header, body }: &Module<Fhe>) -> u64 {
    let padded = |map: &[u32]| if map.contains(&SlotMap::EMPTY) { map.len() as u64 } else { 0 };
    let of_input: Vec<_> =
        header.interface.input_cts.values().map(|ct| padded(&ct.map.0)).collect();
    let slots = |value: Value| match body[value] {
        fhe::Op::Input { ct } => of_input[ct.index()],
        _ => 0,
    };
    let (mut uses_left, mut live, mut most) = (body.use_counts(), 0, 0);
    for (value, op) in body.iter() {
        live += slots(value);
        most = most.max(live);
        for x in op.operands() {
            uses_left[x.index()] -= 1;
            live -= if uses_left[x.index()] == 0 { slots(x) } else { 0 };
        }
    }
    most
}
