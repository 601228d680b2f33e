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

use crate::{Error, Result, progress};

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
        validate_run_bytes("the host program's arrays", peak_bytes(&body)).map_err(Error::new)?;
        Ok(Self { body, t: interface.params.t, sources: &code.sources })
    }

    /// Its outputs. What depends on an absent input is skipped.
    pub(crate) fn run(&self, inputs: &[Option<Elements>]) -> Result<Vec<Option<Elements>>> {
        let _step = progress::step("running the host program");
        interpret(&self.body, self.t, inputs)
            .map_err(|broken| Error::located([broken], self.sources.clone().into()))
    }
}

/// A bound on the memory that interpreting a verified `body` takes. Beside the arrays that are still
/// needed, an op may hold a dense copy of each operand, and its result twice.
fn peak_bytes(body: &Body<Array>) -> u64 {
    let bytes = |value: Value| (size_of::<f64>() * body.ty(value).size()) as u64;
    let (mut uses_left, mut live, mut peak) = (body.use_counts(), 0, 0);
    for (value, op) in body.iter() {
        let operands = op.operands();
        let result = match op {
            Op::Output { x, .. } => bytes(*x),
            _ => bytes(value),
        };
        peak = peak.max(live + 2 * result + operands.iter().copied().map(bytes).sum::<u64>());
        for operand in operands {
            uses_left[operand.index()] -= 1;
            live -= if uses_left[operand.index()] == 0 { bytes(operand) } else { 0 };
        }
        if uses_left[value.index()] > 0 || !op.info().has_result {
            live += result;
        }
    }
    peak
}
