//! A bundle's cleartext program: the arithmetic on plain inputs, and the promises of `assume`.

use cranelift_entity::EntityRef;
use f1c_dialects::array::{Array, Op};
use f1c_dialects::{Body, Operation, Value};
use f1c_passes::array::{Elements, interpret};
use f1c_target::bundle::Code;
use f1c_target::codec::{self, DecodeError};
use f1c_target::interface::Interface;
use f1c_target::source::Sources;
use f1c_target::validate::validate_run_bytes;

use crate::{Error, Result, footprint, progress};

/// A host program that has been verified.
pub(crate) struct HostProgram<'a> {
    body: Body<Array>,
    t: u32,
    sources: &'a Sources,
}

impl<'a> HostProgram<'a> {
    /// Decodes and verifies the program in `code`, whose `interface` must be valid.
    pub(crate) fn new(interface: &Interface, code: &'a Code) -> Result<Self> {
        let invalid =
            |why| Error::new(format_args!("the bundle's host program is not valid: {why}"));
        let body: Body<Array> = codec::decode(&code.host).map_err(|error| match error {
            DecodeError::Malformed(why) => invalid(why),
            unknown => Error::new(unknown),
        })?;
        body.verify_host(interface).map_err(|why| invalid(why.message))?;
        validate_run_bytes("the host program's arrays", peak_bytes(&body, |_| true))
            .map_err(Error::new)?;
        Ok(Self { body, t: interface.params.t, sources: &code.sources })
    }

    /// Its outputs. What depends on an absent input is skipped.
    pub(crate) fn run(&self, inputs: &[Option<Elements>]) -> Result<Vec<Option<Elements>>> {
        let _step = progress::step("running the host program");
        evaluate(&self.body, self.t, inputs, self.sources)
    }
}

/// The outputs of a verified `body`, if there is memory for them. What depends on an absent input is
/// skipped.
pub(crate) fn evaluate(
    body: &Body<Array>,
    t: u32,
    inputs: &[Option<Elements>],
    sources: &Sources,
) -> Result<Vec<Option<Elements>>> {
    let is_given = |index: u32| inputs.get(index as usize).is_some_and(Option::is_some);
    footprint::need("evaluating", peak_bytes(body, is_given), footprint::SMALLER_ARRAYS)?;
    interpret(body, t, inputs).map_err(|broken| Error::located([broken], sources.clone().into()))
}

/// The memory that interpreting `body` takes beyond its inputs and constants. Beside the arrays that
/// are still needed, an op holds its result twice, and a dense copy of each repeated constant.
fn peak_bytes(body: &Body<Array>, is_given: impl Fn(u32) -> bool) -> u64 {
    let bytes = |value: Value| footprint::ELEMENT_BYTES * body.ty(value).size() as u64;
    let is_repeated = |x: &Value| matches!(&body[*x], Op::Constant { data } if data.len() == 1);
    let (mut uses_left, mut live, mut peak) = (body.use_counts(), 0, 0);
    // For each value that is computed, the bytes that it adds.
    let mut added: Vec<Option<u64>> = Vec::with_capacity(body.len());
    for (value, op) in body.iter() {
        let operands = op.operands();
        let result = match op {
            _ if operands.iter().any(|x| added[x.index()].is_none()) => None,
            Op::Input { index } => is_given(*index).then_some(0),
            Op::Constant { .. } => Some(0),
            Op::Output { x, .. } => Some(bytes(*x)),
            _ => Some(bytes(value)),
        };
        let copies: u64 = operands.iter().copied().filter(is_repeated).map(bytes).sum();
        peak = peak.max(live + result.map_or(0, |result| 2 * result + copies));
        for x in operands {
            uses_left[x.index()] -= 1;
            live -= added[x.index()].filter(|_| uses_left[x.index()] == 0).unwrap_or(0);
        }
        if uses_left[value.index()] > 0 || !op.info().has_result {
            live += result.unwrap_or(0);
        }
        added.push(result);
    }
    peak
}
