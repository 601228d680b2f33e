//! `f1c decrypt`: reads the server's answer.

use std::path::PathBuf;

use f1c_target::interface::{Interface, Output};
use f1c_target::params::Scheme;

use super::eval::print_outputs;
use super::party::BundleArg;
use crate::host::files;
use crate::{Result, terminal};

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
    /// Print the outputs as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(args: Args) -> Result<()> {
    let bundle = args.bundle.read()?;
    let context = args.bundle.context(&bundle)?;
    let key = files::parse(&args.secret, |file| context.read_secret_key(file))?;
    let decrypt = |file: &[u8]| context.decrypt(&key, &context.read_outputs(&key, file)?);
    let arrays = files::parse(&args.ciphertexts, decrypt)?;
    warn_of_strays(&bundle.interface, &arrays);
    print_outputs(&bundle.interface, &arrays, args.json)
}

/// Neither party alone can check every `assume`, but a broken one often shows in the result.
fn warn_of_strays(interface: &Interface, arrays: &[Vec<f64>]) {
    for (Output { name, range, tolerance, .. }, array) in interface.outputs.iter().zip(arrays) {
        if let (Scheme::Ckks, Some((lo, hi))) = (interface.params.scheme, range)
            && array.iter().any(|x| !(lo - tolerance..=hi + tolerance).contains(x))
        {
            terminal::message(format_args!(
                "warning: output `{name}` is outside its range, [{lo}, {hi}], so it may be wrong; \
                 do not show it to the server"
            ));
        }
    }
}
