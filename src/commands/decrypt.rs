//! `f1c decrypt`: reads the server's answer.

use std::path::PathBuf;

use f1c_target::bundle::Needed;
use f1c_target::source::Sources;
use serde_json::json;

use super::party::BundleArg;
use super::terminal;
use crate::data::{outputs_json, outputs_text, tolerances_json};
use crate::{Reply, Result, SecretKey, error, footprint, report};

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
}

pub fn run(args: Args) -> Result<()> {
    let program = args.bundle.read(Needed::Interface)?;
    footprint::printing(program.interface())?;
    let key = SecretKey::load(&program, &args.secret)?;
    let no_sources = Sources::default();
    let of_key = Vec::from_iter(report::secret_key_warning(&args.secret));
    terminal::report(&of_key, &no_sources);
    let reply = Reply::load(&key, &args.ciphertexts)?;
    let (interface, outputs) = (reply.interface(), program.decrypt(&key, &reply)?);
    let (arrays, of_outputs) = (outputs.arrays, outputs.diagnostics);
    terminal::report(&of_outputs, &no_sources);
    // The steps since the first check have left less room.
    footprint::printing(interface)?;
    if !args.json {
        return terminal::print(outputs_text(interface, &arrays));
    }
    terminal::print(json!({
        "outputs": outputs_json(interface, &arrays),
        "tolerances": tolerances_json(interface),
        "warnings": error::warning_texts(&[of_key, of_outputs].concat(), &no_sources),
    }))
}
