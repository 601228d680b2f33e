//! `f1c decrypt`: reads the server's answer.

use std::path::PathBuf;

use f1c_target::bundle::Needed;
use f1c_target::source::Sources;
use serde_json::json;

use super::outputs::OutputArgs;
use super::party::BundleArg;
use super::terminal;
use crate::data::{outputs_json, tolerances_json};
use crate::{Error, Reply, Result, SecretKey, batch, error, footprint, report};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    bundle: BundleArg,
    /// The server's encrypted outputs
    #[arg(value_name = "OUT.f1ct")]
    ciphertexts: PathBuf,
    /// The secret key
    #[arg(long, value_name = "KEY.f1sk")]
    secret: PathBuf,
    /// Print the outputs, their tolerances and the warnings as JSON
    #[arg(long)]
    json: bool,
    /// Keep only the first rows, if the query had fewer than the bundle's batch
    #[arg(long, value_name = "K", value_parser = clap::value_parser!(u32).range(1..))]
    rows: Option<u32>,
    #[command(flatten)]
    outputs: OutputArgs,
}

pub fn run(args: Args) -> Result<()> {
    args.outputs.reserve()?;
    let program = args.bundle.read(Needed::Interface)?;
    footprint::printing(program.interface())?;
    args.outputs.check(program.interface())?;
    let key = SecretKey::load(&program, &args.secret)?;
    let no_sources = Sources::default();
    let of_key = Vec::from_iter(report::secret_key_warning(&args.secret));
    terminal::report(&of_key, &no_sources);
    let reply = Reply::load(&key, &args.ciphertexts)?;
    let mut outputs = program.decrypt(&key, &reply)?;
    if let Some(rows) = args.rows.map(|rows| rows as usize) {
        let all = batch::rows_in_a_run(reply.interface())
            .ok_or_else(|| Error::new("this bundle has no batch of rows to choose from"))?;
        if rows > all {
            return Err(Error::new(format!(
                "there are not {rows} rows: this bundle's batch is {all}"
            )));
        }
        outputs = outputs.rows(all, &Vec::from_iter(0..rows));
    }
    let (interface, of_outputs) = (&outputs.interface, outputs.diagnostics.clone());
    terminal::report(&of_outputs, &no_sources);
    // The steps since the first check have left less room.
    footprint::printing(interface)?;
    args.outputs.write(&outputs)?;
    if !args.json {
        return terminal::print(args.outputs.text(&outputs));
    }
    terminal::print(json!({
        "outputs": outputs_json(interface, &outputs.arrays),
        "tolerances": tolerances_json(interface),
        "warnings": error::warning_texts(&[of_key, of_outputs].concat(), &no_sources),
    }))
}
