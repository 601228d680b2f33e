//! The server: it checks a bundle, runs its host program, and feeds the chip model.

use std::sync::Arc;

use f1c_chip::{Checked, ExecOptions, OffChip};
use f1c_client::{Ciphertexts, Context, PublicKey, Vectors};
use f1c_passes::array::Elements;
use f1c_target::bundle::Bundle;
use f1c_target::memory::VectorId;

use super::RunOptions;
use super::program::HostProgram;
use crate::{Error, Result, footprint, progress, report};

/// A bundle that has passed every check.
pub struct Server<'a> {
    pub checked: Checked<'a>,
    host: HostProgram<'a>,
}

impl<'a> Server<'a> {
    /// Checks the bundle's content and its schedule.
    pub fn new(bundle: &'a Bundle) -> Result<Self> {
        let _step = progress::step("checking the schedule");
        let checked = report::check(bundle)?;
        Ok(Self { host: HostProgram::new(&bundle.interface, checked.code())?, checked })
    }

    /// Computes on the plain inputs, and checks the promises about whichever inputs are present.
    pub fn host_arrays(&self, inputs: &[Option<Elements>]) -> Result<Vec<Option<Elements>>> {
        self.host.run(inputs)
    }

    /// Executes the streams on the chip model.
    pub fn execute(
        &self,
        context: &Context,
        key: &PublicKey,
        inputs: &Ciphertexts,
        host_arrays: &[Option<Elements>],
        options: &RunOptions,
    ) -> Result<Ciphertexts> {
        footprint::executing(&self.checked)?;
        let memory = &self.checked.code().memory;
        let memory = Supply(Vectors::new(context, memory, key, inputs, host_arrays)?);
        let step = progress::counted("executing on the chip model", 1);
        let progress = |done, all| step.set_parts(done, all);
        let RunOptions { threads, datapath, .. } = *options;
        let options = ExecOptions { threads, datapath, progress: Some(&progress) };
        let stored = self.checked.execute(&memory, &options).map_err(Error::new)?;
        Ok(memory.0.outputs(&stored)?)
    }
}

/// Joins the two crates, which must not know each other.
struct Supply<'a>(Vectors<'a>);

impl OffChip for Supply<'_> {
    fn read(&self, vector: VectorId) -> Arc<[u32]> {
        self.0.read(vector)
    }
}
