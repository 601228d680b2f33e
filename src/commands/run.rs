//! `f1c run`: the client and the server in one process.

use std::time::Instant;

use f1c_dialects::Diagnostic;
use f1c_passes::PassManager;
use f1c_passes::array::Elements;
use f1c_target::bundle::Bundle;
use serde_json::json;

use super::inputs::InputArgs;
use super::party::{ModelFlags, SeedFlag};
use super::program::ProgramArgs;
use crate::data::{outputs_json, outputs_text, tolerances_json};
use crate::host::{self, HostSeconds, Run, RunOptions};
use crate::trace_noise::{Trace, trace_ir};
use crate::{Error, Result, compile, error, report, terminal};

#[derive(clap::Args)]
pub struct Args {
    /// Print the outputs, their tolerances, the warnings, the chip's figures and the host's times as JSON
    #[arg(long)]
    json: bool,
    /// Also decrypt after each op, and show measured against predicted noise by source line
    #[arg(long)]
    trace_noise: bool,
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
    let start = Instant::now();
    let (bundle, mut warnings) = bundle_and_warnings(&args.program)?;
    let compile_seconds = start.elapsed().as_secs_f64();
    let interface = &bundle.interface;
    interface.validate().map_err(|invalid| Error::file(&args.program.program, invalid))?;
    let inputs = args.inputs.read(interface, |_| true)?;
    let options = RunOptions { insecure_seed: args.seed.get(), ..args.model.options() };
    let Run { outputs, stats, mut seconds } = host::run(&bundle, &inputs, &options)?;
    seconds.compile += compile_seconds;
    let trace = args.trace_noise.then(|| trace(&args.program, &inputs, &options)).transpose()?;
    let mut of_outputs = report::output_warnings(interface, &outputs);
    of_outputs.retain(|new| warnings.iter().all(|shown| shown.message != new.message));
    terminal::report(&of_outputs, compile::sources(&bundle));
    warnings.append(&mut of_outputs);
    if args.json {
        let mut all = json!({
            "outputs": outputs_json(interface, &outputs),
            "tolerances": tolerances_json(interface),
            "warnings": error::warning_texts(&warnings, compile::sources(&bundle)),
            "stats": stats,
            "host_seconds": seconds,
        });
        if let Some(trace) = trace {
            all["noise"] = json!(trace);
        }
        return terminal::print(all);
    }
    let (outputs, summary) = (outputs_text(interface, &outputs), report::summary(&stats));
    let noise = trace.map_or(String::new(), |trace| format!("\n\n{trace}"));
    terminal::print(format_args!("{outputs}\n\n{summary}\n{}{noise}", host_line(&seconds)))
}

/// Reads the bundle, or compiles the source. The compiler's warnings are shown, and returned too.
fn bundle_and_warnings(args: &ProgramArgs) -> Result<(Bundle, Vec<Diagnostic>)> {
    if host::files::is_bundle(&args.program) {
        return Ok((args.bundle()?, Vec::new()));
    }
    let options = args.flags.options()?;
    let mut manager = PassManager::new(&options.passes);
    let spinner = terminal::spinner(format!("reading {}", args.program.display()));
    let ir = compile::read_source(&args.program, &options, &mut manager.diagnostics)?;
    let bundle = compile::run_pipeline(&mut manager, ir, |step| spinner.set_message(step))?;
    terminal::report(&manager.diagnostics, compile::sources(&bundle));
    Ok((bundle, manager.diagnostics))
}

fn trace(program: &ProgramArgs, inputs: &[Option<Elements>], run: &RunOptions) -> Result<Trace> {
    let options = program.flags.options()?;
    let ir = compile::read_source(&program.program, &options, &mut Vec::new())?;
    trace_ir(ir, &options.passes, inputs, run)
}

fn host_line(seconds: &HostSeconds) -> String {
    let HostSeconds { compile, keygen, encrypt, execute, decrypt } = seconds;
    format!(
        "on this host compile {compile:.2} s, keygen {keygen:.2} s, encrypt {encrypt:.2} s, \
         execute {execute:.2} s, decrypt {decrypt:.2} s"
    )
}
