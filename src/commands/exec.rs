//! `f1c exec`: the server's step, which has no secret key.

use std::path::PathBuf;

use f1c_client::Context;
use f1c_target::bundle::Needed;
use f1c_target::container::Kind;

use super::inputs::InputArgs;
use super::party::{ModelFlags, Party, input_files, read_bundle};
use crate::host::files;
use crate::host::server::Server;
use crate::{Error, Result};

#[derive(clap::Args)]
pub struct Args {
    /// A bundle (.f1bin)
    #[arg(value_name = "BUNDLE")]
    bundle: PathBuf,
    /// The client's encrypted inputs
    #[arg(value_name = "IN.f1ct")]
    ciphertexts: PathBuf,
    /// The client's public key
    #[arg(long, value_name = "KEY.f1pk")]
    public: PathBuf,
    /// Where to write the encrypted outputs
    #[arg(short, value_name = "OUT.f1ct")]
    output: PathBuf,
    #[command(flatten)]
    model: ModelFlags,
    #[command(flatten)]
    plain: InputArgs,
}

pub fn run(args: Args) -> Result<()> {
    let named = [&*args.bundle, &args.ciphertexts, &args.public];
    files::refuse_overwrite(&args.output, input_files(&args.plain).chain(named))?;
    let bundle = read_bundle(&args.bundle, Needed::Whole)?;
    let context =
        Context::new(&bundle.interface).map_err(|error| Error::file(&args.bundle, error))?;
    let server = Server::new(&bundle)?;
    let key = files::parse(&args.public, |file| context.read_public_key(file))?;
    let inputs = files::parse(&args.ciphertexts, |file| context.read_inputs(&key, file))?;
    let host_arrays = server.host_arrays(&Party::Server.inputs(&args.plain, &bundle.interface)?)?;
    let outputs = server.execute(&context, &key, &inputs, &host_arrays, &args.model.options())?;
    files::write(&args.output, |out| {
        out.write_all(&context.ciphertexts_file(Kind::Outputs, &outputs))
    })
}
