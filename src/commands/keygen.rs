//! `f1c keygen`: makes a key set for a bundle.

use std::path::PathBuf;

use f1c_target::bundle::Needed;

use super::party::{BundleArg, SeedFlag, warn_if_insecure};
use crate::host::ledger;
use crate::{Error, Result};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    bundle: BundleArg,
    /// Where to write the secret key, which stays with the client
    #[arg(long, value_name = "KEY.f1sk")]
    secret: PathBuf,
    /// Where to write the public key and the hints, for the server
    #[arg(long, value_name = "KEY.f1pk")]
    public: PathBuf,
    /// Replace an existing secret key; what was encrypted under it is then lost
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    seed: SeedFlag,
}

pub fn run(args: Args) -> Result<()> {
    ledger::reserve([&args.secret, &args.public])?;
    let mut program = args.bundle.read(Needed::Interface)?;
    if args.secret.is_file() && !args.force {
        let help = "`--force` replaces it; what was encrypted under it is then lost";
        return Err(Error::file(&args.secret, "this file exists").help(help));
    }
    warn_if_insecure(program.interface(), "keys");
    program.options.insecure_seed = args.seed.get();
    // Neither file takes its name until both are whole.
    let (secret, public) = program.keygen_to_file(&args.public)?;
    secret.stage(&args.secret, args.force)?.commit()?;
    public.commit()
}
