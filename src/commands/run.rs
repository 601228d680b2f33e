//! `f1c run`: the client and the server in one process.

use std::time::Instant;

use serde_json::json;

use super::inputs::InputArgs;
use super::party::{ModelFlags, SeedFlag};
use super::program::ProgramArgs;
use crate::data::{outputs_json, outputs_text};
use crate::host::{self, HostSeconds, Run, RunOptions};
use crate::{Error, Result, report, terminal};

#[derive(clap::Args)]
pub struct Args {
    /// Print the outputs, the chip's figures and the host's times as JSON
    #[arg(long)]
    json: bool,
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
    let start = Instant::now();
    let bundle = args.program.bundle()?;
    let compile_seconds = start.elapsed().as_secs_f64();
    let interface = &bundle.interface;
    interface.validate().map_err(|invalid| Error::file(&args.program.program, invalid))?;
    let inputs = args.inputs.read(interface, |_| true)?;
    let options = RunOptions { insecure_seed: args.seed.get(), ..args.model.options() };
    let Run { outputs, stats, mut seconds } = host::run(&bundle, &inputs, &options)?;
    seconds.compile += compile_seconds;
    if args.json {
        let outputs = outputs_json(interface, &outputs);
        return terminal::print(
            json!({ "outputs": outputs, "stats": stats, "host_seconds": seconds }),
        );
    }
    let (outputs, summary) = (outputs_text(interface, &outputs), report::summary(&stats));
    terminal::print(format_args!("{outputs}\n\n{summary}\n{}", host_line(&seconds)))
}

fn host_line(seconds: &HostSeconds) -> String {
    let HostSeconds { compile, keygen, encrypt, execute, decrypt } = seconds;
    format!(
        "on this host compile {compile:.2} s, keygen {keygen:.2} s, encrypt {encrypt:.2} s, \
         execute {execute:.2} s, decrypt {decrypt:.2} s"
    )
}
