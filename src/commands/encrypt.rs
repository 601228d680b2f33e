//! `f1c encrypt`: encrypts the client's inputs.

use std::path::PathBuf;

use f1c_target::bundle::Needed;
use f1c_target::container::Kind;

use super::inputs::InputArgs;
use super::party::{BundleArg, Party, SeedFlag, input_files, read_bundle, warn_if_insecure};
use crate::Result;
use crate::host::program::HostProgram;
use crate::host::{client, files};

#[derive(clap::Args)]
pub struct Args {
    #[command(flatten)]
    bundle: BundleArg,
    /// The public key
    #[arg(long, value_name = "KEY.f1pk")]
    public: PathBuf,
    /// Where to write the encrypted inputs
    #[arg(short, value_name = "IN.f1ct")]
    output: PathBuf,
    #[command(flatten)]
    seed: SeedFlag,
    #[command(flatten)]
    inputs: InputArgs,
}

pub fn run(args: Args) -> Result<()> {
    let sources = input_files(&args.inputs).chain([&*args.bundle.path, &args.public]);
    files::refuse_overwrite(&args.output, sources)?;
    let bundle = read_bundle(&args.bundle.path, Needed::Promises)?;
    let context = args.bundle.context(&bundle)?;
    warn_if_insecure(&bundle.interface, "ciphertexts");
    let key = files::parse(&args.public, |file| context.read_public_key(file))?;
    let inputs = Party::Client.inputs(&args.inputs, &bundle.interface)?;
    if let Some(code) = &bundle.code {
        // This is the last chance to notice a broken `assume`.
        HostProgram::new(&bundle.interface, code)?.run(&inputs)?;
    }
    let mut entropy = client::entropy(args.seed.get())?;
    let encrypted = client::encrypt(&context, &key, &inputs, &mut entropy)?;
    files::write(&args.output, |out| {
        out.write_all(&context.ciphertexts_file(Kind::Inputs, &encrypted))
    })
}
