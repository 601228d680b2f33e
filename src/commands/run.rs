//! `f1c run`: the client and the server in one process.

use std::time::Instant;

use f1c_target::bundle::Needed;
use f1c_target::interface::Input;
use f1c_target::source::Sources;
use serde_json::json;

use super::inputs::InputArgs;
use super::outputs::OutputArgs;
use super::party::{ModelFlags, SeedFlag};
use super::program::ProgramArgs;
use super::terminal;
use crate::data::{outputs_json, tolerances_json};
use crate::host::{self, HostSeconds, Run, RunOptions};
use crate::trace_noise::{Trace, trace_ir};
use crate::{
    Compiler, Error, Inputs, Program, Result, Source, batch, compile, error, footprint, report,
};

#[derive(clap::Args)]
pub struct Args {
    /// Print the outputs, their tolerances, the warnings, the chip's figures and the host's times as JSON
    #[arg(long)]
    json: bool,
    /// Also decrypt after each op, and show measured against predicted noise by source line
    #[arg(long)]
    trace_noise: bool,
    #[command(flatten)]
    outputs: OutputArgs,
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    seed: SeedFlag,
    #[command(flatten)]
    program: ProgramArgs,
    #[command(flatten)]
    inputs: InputArgs,
}

pub fn run(args: Args) -> Result<()> {
    if args.trace_noise && host::files::is_bundle(&args.program.program) {
        let error = Error::usage("`--trace-noise` does not apply to a bundle");
        return Err(error.help("name its source, which is then compiled with probes"));
    }
    args.outputs.reserve()?;
    let inputs = args.inputs.read()?;
    let start = Instant::now();
    let suits = |interface: &_| {
        let with_all_rows = inputs.interface(interface);
        footprint::least_run(interface)?;
        footprint::printing(&with_all_rows)?;
        args.outputs.check(&with_all_rows)
    };
    // A fault of the program comes before an input that is missing.
    let is_given = |input: &Input| inputs.given.contains_key(&input.name);
    let vet =
        |interface: &_| suits(interface).and_then(|()| inputs.batch(interface, is_given).map(drop));
    let mut program = args.program.read_for(Needed::Whole, &inputs, vet)?;
    let compile_seconds = start.elapsed().as_secs_f64();
    program.options = RunOptions { insecure_seed: args.seed.get(), ..args.model.options() };
    let interface = program.interface();
    interface
        .validate()
        .and_then(|()| interface.validate_footprint())
        .map_err(|invalid| Error::file(&args.program.program, invalid))?;
    suits(interface)?;
    let (outputs, Run { stats, runs, mut seconds, .. }) = program.timed_run(&inputs)?;
    seconds.compile += compile_seconds;
    let trace = args.trace_noise.then(|| trace(&args.program, &program, &inputs)).transpose()?;
    let interface = &outputs.interface;
    let mut of_outputs = outputs.diagnostics.clone();
    of_outputs.retain(|new| program.diagnostics.iter().all(|shown| shown.message != new.message));
    terminal::report(&of_outputs, &Sources::default());
    let warnings = [&program.diagnostics[..], &of_outputs].concat();
    // The steps since the first check have left less room.
    footprint::printing(interface)?;
    args.outputs.write(&outputs)?;
    if args.json {
        let mut all = json!({
            "outputs": outputs_json(interface, &outputs.arrays),
            "tolerances": tolerances_json(interface),
            "warnings": error::warning_texts(&warnings, compile::sources(&program.bundle)),
            "stats": stats,
            "runs": runs,
            "host_seconds": seconds,
        });
        if let Some(trace) = trace {
            all["noise"] = json!(trace);
        }
        return terminal::print(all);
    }
    let (outputs, mut summary) = (args.outputs.text(&outputs), report::summary(&stats));
    if let (2.., Some(rows)) = (runs, batch::first_axis(program.interface())) {
        let rows = if rows == 1 { "one row".into() } else { format!("up to {rows} rows") };
        summary += &format!("\nruns         {runs}, of {rows} each; the figures above are for one");
    }
    let noise = trace.map_or(String::new(), |trace| format!("\n\n{trace}"));
    terminal::print(format_args!("{outputs}\n\n{summary}\n{}{noise}", host_line(&seconds)))
}

fn trace(args: &ProgramArgs, program: &Program, inputs: &Inputs) -> Result<Trace> {
    let Source { ir, options, .. } =
        Compiler::from(args.flags.options()?).read_for(&args.program, inputs)?;
    let batch = inputs.batch(program.interface(), |_| true)?;
    let inputs = batch.inputs(&batch.runs()[0]);
    trace_ir(ir, &options, &inputs, &program.options)
}

fn host_line(seconds: &HostSeconds) -> String {
    let HostSeconds { compile, keygen, encrypt, execute, decrypt } = seconds;
    format!(
        "on this host compile {compile:.2} s, keygen {keygen:.2} s, encrypt {encrypt:.2} s, \
         execute {execute:.2} s, decrypt {decrypt:.2} s"
    )
}
