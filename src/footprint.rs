//! The memory that the steps around the passes take. Each function refuses its step if the process
//! cannot have that much more. The rates were fitted to measured peaks.

use cranelift_entity::SecondaryMap;
use f1c_chip::Checked;
use f1c_client::{Context, Vectors};
use f1c_passes::room;
use f1c_target::container::Kind;
use f1c_target::interface::{Input, InputKind, Interface, Output};
use f1c_target::isa::Op;
use f1c_target::memory::Content;

use crate::{Error, Result};

pub const ELEMENT_BYTES: u64 = size_of::<f64>() as u64;

/// For each number or list of an output, as a JSON value and then as text.
const PRINTED_BYTES: u64 = 160;

/// The checker's record of each off-chip vector.
const CHECKED_VECTOR_BYTES: u64 = 32;

/// A ciphertext of one limb has two words for each coefficient, and at most one slot.
const LEAST_ENCRYPTED_BYTES: u64 = 8;

pub const SMALLER_ARRAYS: &str = "use smaller arrays";
const SMALLER_PROGRAM: &str =
    "compile at a higher level of optimisation, lower the depth or the sizes";

/// Refuses `step` unless there is room for `bytes`.
pub fn need(step: &str, bytes: u64, cure: &str) -> Result<()> {
    room::claim(step, bytes, cure)
        .map(drop)
        .map_err(|why| Error::located([why], Default::default()))
}

/// Reading a file, which `name` names in a message.
pub fn reading(name: impl std::fmt::Display, bytes: u64) -> Result<()> {
    need(&format!("reading {name}"), bytes, "use a smaller file")
}

/// Making or checking these inputs.
pub fn inputs<'a>(inputs: impl Iterator<Item = &'a Input>) -> Result<()> {
    need("making the inputs", ELEMENT_BYTES * elements(inputs), SMALLER_ARRAYS)
}

/// The least that any run of a program takes, which is known before it is compiled.
pub fn least_run(interface: &Interface) -> Result<()> {
    let secret = interface.inputs.iter().filter(|input| input.kind != InputKind::Plain);
    let bytes = ELEMENT_BYTES * elements(interface.inputs.iter())
        + LEAST_ENCRYPTED_BYTES * elements(secret);
    need("encrypting these inputs", bytes, SMALLER_ARRAYS)
}

fn elements<'a>(inputs: impl Iterator<Item = &'a Input>) -> u64 {
    inputs.map(|input| input.shape.iter().product::<usize>() as u64).sum()
}

pub fn printing(interface: &Interface) -> Result<()> {
    let nodes =
        |output: &Output| output.shape.iter().rfold(1, |inner, &axis| 1 + axis as u64 * inner);
    let nodes: u64 = interface.outputs.iter().map(nodes).sum();
    need("printing the outputs", nodes * PRINTED_BYTES, "output fewer elements")
}

pub fn checking(code: &f1c_target::bundle::Code) -> Result<()> {
    let bytes = code.memory.vectors.len() as u64 * CHECKED_VECTOR_BYTES;
    need("checking the schedule", bytes, SMALLER_PROGRAM)
}

pub fn keygen(context: &Context) -> Result<()> {
    need("making the keys", context.key_bytes(), SMALLER_PROGRAM)
}

pub fn keygen_to_file(context: &Context) -> Result<()> {
    need("making the keys", context.keygen_into_bytes(), SMALLER_PROGRAM)
}

pub fn encrypting(context: &Context) -> Result<()> {
    need("encrypting", context.ciphertext_bytes(Kind::Inputs), SMALLER_ARRAYS)
}

pub fn executing(checked: &Checked) -> Result<()> {
    need("executing on the chip model", executor_bytes(checked), SMALLER_PROGRAM)
}

/// The slots of every ciphertext, and each output before and after it leaves its wiped buffer.
pub fn decrypting(interface: &Interface) -> Result<()> {
    let sizes = interface.outputs.iter().map(|output| output.shape.iter().product::<usize>());
    let slots = interface.output_cts.len() * interface.params.slots().count();
    need("decrypting", ELEMENT_BYTES * (slots + 2 * sizes.sum::<usize>()) as u64, SMALLER_ARRAYS)
}

/// Keys, ciphertexts and the chip model together, so that no keys are made for nothing.
pub fn running(context: &Context, checked: &Checked) -> Result<()> {
    let bytes =
        context.key_bytes() + context.ciphertext_bytes(Kind::Inputs) + executor_bytes(checked);
    need("running with keys and ciphertexts", bytes, SMALLER_PROGRAM)
}

/// The vectors on the chip, those that wait off it at one time, the outputs, which are copied, and
/// the encoded plaintexts.
fn executor_bytes(checked: &Checked) -> u64 {
    let (code, words) = (checked.code(), checked.interface().params.rvec_words());
    let arch = &code.arch;
    let places = u64::from(arch.scratchpad.banks) * u64::from(arch.slots_per_bank(words))
        + u64::from(arch.clusters.count) * u64::from(arch.registers_per_cluster(words));
    let instructions = code.streams.iter().map(|stream| stream.instructions.len() as u64).sum();
    let outputs = code.memory.output_vectors().count() as u64;
    let vectors = places.min(instructions) + most_evicted(checked) + 2 * outputs;
    vectors * (words * size_of::<u32>()) as u64
        + Vectors::plaintext_bytes(checked.interface(), &code.memory)
}

/// The most evicted values that have been stored and will still be loaded.
fn most_evicted(checked: &Checked) -> u64 {
    let code = checked.code();
    let is_evicted = |vector| code.memory.vectors[vector] == Content::Scratch;
    let mut loads_left = SecondaryMap::<_, u32>::new();
    for instruction in code.streams.iter().flat_map(|stream| &stream.instructions) {
        if let Op::Load { src, .. } = instruction.op
            && is_evicted(src)
        {
            loads_left[src] += 1;
        }
    }
    if loads_left.is_empty() {
        return 0;
    }
    let (mut is_held, mut held, mut most) = (SecondaryMap::<_, bool>::new(), 0, 0);
    for issue in checked.issues() {
        let vector = match issue.op {
            Op::Store { dst, .. } if is_evicted(dst) => dst,
            Op::Load { src, .. } if is_evicted(src) => {
                loads_left[src] -= 1;
                src
            }
            _ => continue,
        };
        let was_held = std::mem::replace(&mut is_held[vector], loads_left[vector] > 0);
        held = held + u64::from(is_held[vector]) - u64::from(was_held);
        most = most.max(held);
    }
    most
}
