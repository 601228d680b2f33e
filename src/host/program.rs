//! A bundle's cleartext program: the arithmetic on plain inputs, and the promises of `assume`.

use f1c_dialects::Body;
use f1c_dialects::array::Array;
use f1c_passes::array::{Elements, interpret};
use f1c_target::bundle::Code;
use f1c_target::codec;
use f1c_target::interface::Interface;
use f1c_target::source::Sources;

use crate::{Error, Result, terminal};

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
        let body: Body<Array> =
            codec::decode(&code.host).map_err(|why| invalid(why.to_string()))?;
        body.verify_host(interface).map_err(|why| invalid(why.message))?;
        Ok(Self { body, t: interface.params.t, sources: &code.sources })
    }

    /// Its outputs. What depends on an absent input is skipped.
    pub(crate) fn run(&self, inputs: &[Option<Elements>]) -> Result<Vec<Option<Elements>>> {
        let _spinner = terminal::spinner("running the host program");
        interpret(&self.body, self.t, inputs)
            .map_err(|broken| Error::located([broken], self.sources.clone().into()))
    }
}
