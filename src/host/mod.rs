//! What runs on the hosts of the client and the server, around the chip model.

pub mod client;
pub mod files;
pub(crate) mod key_file;
pub(crate) mod ledger;
pub(crate) mod program;
pub mod server;

use std::fmt::Display;
use std::time::Instant;

use f1c_chip::Stats;
use f1c_client::Context;
use f1c_passes::array::Elements;
use f1c_target::bundle::Bundle;
use serde::Serialize;

use self::server::Server;
use crate::batch::Batch;
use crate::{Error, Result, footprint, progress};

/// How to run. None of it changes what a program means.
#[derive(Clone, Copy, Debug, Default)]
pub struct RunOptions {
    /// 0 means one for each core.
    pub threads: usize,
    /// Whether to compute through the models of the units' pipelines.
    pub datapath: bool,
    /// Replaces the operating system's randomness, so that a run can be repeated.
    pub insecure_seed: Option<u64>,
}

/// The result of [`run`].
#[derive(Debug)]
pub struct Run {
    /// The elements of each output: reals, or residues in `[0, t)`.
    pub outputs: Vec<Vec<f64>>,
    /// The figures of one run.
    pub stats: Stats,
    /// How many runs the rows took.
    pub runs: usize,
    pub seconds: HostSeconds,
}

/// The wall-clock time of each step on this computer.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct HostSeconds {
    /// Compiling or reading the bundle, and checking its schedule.
    pub compile: f64,
    pub keygen: f64,
    pub encrypt: f64,
    pub execute: f64,
    pub decrypt: f64,
}

/// Checks the schedule and the program's promises, makes keys, encrypts `inputs`, executes on the
/// chip model, and decrypts. `inputs` must have their declared sizes and ranges.
pub fn run(bundle: &Bundle, inputs: &[Option<Elements>], options: &RunOptions) -> Result<Run> {
    run_batch(bundle, &Batch::new(&bundle.interface, None, |_| Ok(inputs.into()))?, options)
}

/// [`run`], with one set of keys for as many runs as `batch` takes.
pub(crate) fn run_batch(bundle: &Bundle, batch: &Batch, options: &RunOptions) -> Result<Run> {
    with_threads(options.threads, || {
        let (mut seconds, mut start) = (HostSeconds::default(), Instant::now());
        let mut lap = || std::mem::replace(&mut start, Instant::now()).elapsed().as_secs_f64();
        let server = Server::new(bundle)?;
        let stats = server.checked.stats();
        // The keys die with this run, so its results can give nothing away.
        let context = Context::new(&bundle.interface)?.allow_unrounded();
        footprint::running(&context, &server.checked)?;
        seconds.compile = lap();
        // Every run has the same plain inputs, and so the same arrays, but promises of its own.
        let (runs, mut host_arrays) = (batch.runs(), Vec::new());
        for rows in &runs {
            host_arrays = batch.check(rows, &|inputs| server.host_arrays(inputs))?;
        }
        seconds.execute = lap();
        let mut entropy = client::entropy(options.insecure_seed)?;
        let (secret, public) = client::keygen(&context, &mut entropy)?;
        seconds.keygen = lap();
        let name = format!("{} rows, in {} runs", batch.rows, runs.len());
        let step = (runs.len() > 1).then(|| progress::counted(name, runs.len()));
        let mut outputs = Vec::new();
        for rows in &runs {
            let query = client::encrypt(&context, &public, &batch.inputs(rows), &mut entropy)?;
            seconds.encrypt += lap();
            let reply = server.execute(&context, &public, &query, &host_arrays, options)?;
            seconds.execute += lap();
            outputs.push(client::decrypt(&context, &secret, &reply)?);
            seconds.decrypt += lap();
            step.iter().for_each(|step| step.finish_part());
        }
        Ok(Run { outputs: batch.join(outputs), stats, runs: runs.len(), seconds })
    })
}

/// Does `work` with its parallel parts on `threads` threads, or on every core if that is 0.
pub(crate) fn with_threads<T: Send>(
    threads: usize,
    work: impl FnOnce() -> Result<T> + Send,
) -> Result<T> {
    let cores = std::thread::available_parallelism().map_or(1, usize::from);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads.min(cores)).build();
    let cannot_start =
        |error: &dyn Display| Error::new(format_args!("cannot start threads: {error}"));
    let pool = pool.map_err(|error| cannot_start(&error))?;
    // A worker of the caller's own pool would start its other jobs while it waited for `install`,
    // so a parallel loop of runs would hold them all in memory at once. A plain thread only waits.
    std::thread::scope(|scope| {
        let waiter = std::thread::Builder::new().spawn_scoped(scope, || pool.install(work));
        let result = waiter.map_err(|error| cannot_start(&error))?.join();
        result.unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    })
}

impl From<f1c_client::Error> for Error {
    fn from(error: f1c_client::Error) -> Self {
        Self::new(error)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicBool, Ordering::SeqCst};

    use super::with_threads;

    #[test]
    fn a_caller_in_a_pool_starts_no_other_job_while_it_waits() {
        let callers = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
        for _ in 0..20 {
            let returned = AtomicBool::new(false);
            let first = || {
                with_threads(1, || Ok(())).unwrap();
                returned.store(true, SeqCst);
            };
            let ((), in_turn) = callers.join(first, || returned.load(SeqCst));
            assert!(in_turn);
        }
    }
}
