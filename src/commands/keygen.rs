//! `f1c keygen`: makes a key set for a bundle.

use std::path::PathBuf;

use super::party::{BundleArg, SeedFlag, warn_if_insecure};
use crate::host::client;
use crate::host::files::{self, Staged};
use crate::{Error, Result, terminal};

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
    args.check_paths()?;
    let bundle = args.bundle.read()?;
    let context = args.bundle.context(&bundle)?;
    warn_if_insecure(&bundle.interface, "keys");
    let (secret, public) = client::keygen(&context, &mut client::entropy(args.seed.get())?);
    let _spinner = terminal::spinner("writing the keys");
    // Neither file takes its name until both are whole.
    let public =
        Staged::public(&args.public, |out| out.write_all(&context.public_key_file(&public)))?;
    Staged::secret(&args.secret, &context.secret_key_file(&secret), args.force)?.commit()?;
    public.commit()
}

impl Args {
    fn check_paths(&self) -> Result<()> {
        files::refuse_overwrite(&self.secret, [&self.bundle.path])?;
        files::refuse_overwrite(&self.public, [&self.bundle.path])?;
        if files::resolve(&self.secret) == files::resolve(&self.public) {
            return Err(Error::file(
                &self.secret,
                "the secret and the public key need a file each",
            ));
        }
        if self.secret.is_file() && !self.force {
            let help = "`--force` replaces it; what was encrypted under it is then lost";
            return Err(Error::file(&self.secret, "this file exists").help(help));
        }
        Ok(())
    }
}
