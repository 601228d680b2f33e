//! The executor: runs the streams on real residues.
//!
//! It replays the run with a handle to a value in each place. So the cycles and places alone decide
//! which value an instruction reads, and a transfer copies only a handle. Compute instructions
//! gather into a *batch*, whose arithmetic the threads then do in any order that its values allow.

mod batch;
#[cfg(test)]
mod tests;
mod units;
mod value;

use std::convert::Infallible;
use std::sync::Arc;

use f1c_target::bundle::Code;
use f1c_target::isa::Op;
use f1c_target::memory::{Content, VectorId};
use f1c_target::params::Params;
use f1c_target::validate::MAX_RUN_BYTES;

use self::batch::Batch;
use self::units::Units;
use self::value::{Pool, Value};
use crate::Checked;
use crate::instruction::{Issue, Place, Work};
use crate::timeline::{Observer, Places, replay};

/// It bounds the values that are alive beyond the chip's own, and the time between progress reports.
const BATCH_INSTRUCTIONS: usize = 8192;

const MAX_THREADS: usize = 256;

/// What lies in off-chip memory at the start.
pub trait OffChip: Sync {
    /// The words of a vector that is neither scratch nor an output. Any thread may ask, at most
    /// once for each `load`, and only when the words are first needed.
    fn read(&self, vector: VectorId) -> Arc<[u32]>;
}

/// The final content of each output vector, in ascending order.
pub type Outputs = Vec<(VectorId, Arc<[u32]>)>;

/// How to execute. None of it changes the result.
#[derive(Clone, Copy, Default)]
pub struct ExecOptions<'a> {
    /// 0 means one for each core.
    pub threads: usize,
    /// Whether to compute through the models of the units' pipelines, which is far slower.
    pub datapath: bool,
    /// Told now and then how many compute instructions are done, and of how many.
    pub progress: Option<&'a (dyn Fn(u64, u64) + Sync)>,
}

/// A program whose values would not fit in the host's memory.
#[derive(Debug, thiserror::Error)]
#[error("executing this program would hold {0} GiB of vectors, over the limit of {limit}", limit = MAX_RUN_BYTES >> 30)]
pub struct TooLarge(u64);

impl Checked<'_> {
    /// Runs the program.
    pub fn execute(
        &self,
        memory: &impl OffChip,
        options: &ExecOptions,
    ) -> Result<Outputs, TooLarge> {
        let outputs = self.code.memory.output_vectors();
        let bytes = (self.timing.peak_scratch_vectors + outputs.count() as u64) * self.rvec_bytes();
        if bytes > MAX_RUN_BYTES {
            return Err(TooLarge(bytes.div_ceil(1 << 30)));
        }
        Ok(execute_unchecked(&self.interface.params, self.code, memory, options))
    }
}

/// Runs streams as the chip would, hazards and all; a place that nothing has reached holds zeros.
///
/// # Panics
///
/// If an instruction names a place or a modulus that does not exist.
pub fn execute_unchecked(
    params: &Params,
    code: &Code,
    memory: &dyn OffChip,
    options: &ExecOptions,
) -> Outputs {
    let mut executor = Executor::new(params, code, memory, options);
    let Ok(()) = replay(code, params.rvec_words(), &mut executor);
    executor.run_batch();
    let take = |id| {
        let value = executor.places[Place::Vector(id)].take();
        (id, value.as_ref().unwrap_or(&executor.zeros).words(memory).into())
    };
    code.memory.output_vectors().map(take).collect()
}

struct Executor<'a> {
    code: &'a Code,
    memory: &'a dyn OffChip,
    progress: Option<&'a (dyn Fn(u64, u64) + Sync)>,
    units: Units,
    places: Places<Option<Arc<Value>>>,
    zeros: Arc<Value>,
    /// By off-chip vector, so that an evicted value is dropped after its last load.
    loads_left: Vec<u64>,
    compute_instructions: u64,
    batch: Batch,
    /// One for each thread.
    pools: Vec<Pool>,
}

impl<'a> Executor<'a> {
    fn new(
        params: &Params,
        code: &'a Code,
        memory: &'a dyn OffChip,
        options: &ExecOptions<'a>,
    ) -> Self {
        let words = params.rvec_words();
        let threads = match options.threads {
            0 => std::thread::available_parallelism().map_or(1, usize::from),
            threads => threads,
        };
        let (mut loads_left, mut compute_instructions) = (vec![0; code.memory.vectors.len()], 0);
        for instruction in code.streams.iter().flat_map(|stream| &stream.instructions) {
            match instruction.op {
                Op::Load { src, .. } => loads_left[src.as_u32() as usize] += 1,
                Op::Compute { .. } => compute_instructions += 1,
                _ => {}
            }
        }
        Self {
            code,
            memory,
            progress: options.progress,
            units: Units::new(params, options.datapath),
            places: Places::new(code, words),
            zeros: Value::zeros(words),
            loads_left,
            compute_instructions,
            batch: Batch::default(),
            pools: (0..threads.min(MAX_THREADS)).map(|_| Pool::new(words)).collect(),
        }
    }

    fn read(&self, place: Place) -> Arc<Value> {
        self.places[place].as_ref().unwrap_or(&self.zeros).clone()
    }

    fn load(&mut self, id: VectorId) -> Arc<Value> {
        if !self.code.memory.vectors[id].is_writable() {
            return Value::off_chip(id);
        }
        let value = self.read(Place::Vector(id));
        self.loads_left[id.as_u32() as usize] -= 1;
        self.drop_if_dead(id);
        value
    }

    fn drop_if_dead(&mut self, id: VectorId) {
        if self.loads_left[id.as_u32() as usize] == 0
            && self.code.memory.vectors[id] == Content::Scratch
        {
            self.places[Place::Vector(id)] = None;
        }
    }

    fn run_batch(&mut self) {
        self.batch.run(&self.units, self.memory, &mut self.pools);
        if let Some(progress) = self.progress {
            progress(self.batch.done(), self.compute_instructions);
        }
    }
}

impl Observer for Executor<'_> {
    type Value = Arc<Value>;
    type Error = Infallible;

    fn issue(&mut self, issue: &Issue) -> Result<Arc<Value>, Infallible> {
        let compute = match issue.work() {
            Work::Copy(Place::Vector(id)) => return Ok(self.load(id)),
            Work::Copy(place) => return Ok(self.read(place)),
            Work::Compute(&compute) => compute,
        };
        if self.batch.len() == BATCH_INSTRUCTIONS {
            self.run_batch();
        }
        let mut reads = issue.reads();
        let operands = std::array::from_fn(|_| reads.next().map(|place| self.read(place)));
        Ok(self.batch.push(compute, operands))
    }

    fn land(&mut self, _: u64, dst: Place, value: Arc<Value>) -> Result<(), Infallible> {
        self.places[dst] = Some(value);
        if let Place::Vector(id) = dst {
            self.drop_if_dead(id);
        }
        Ok(())
    }
}
