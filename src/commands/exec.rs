//! `f1c exec`: the server's step, which has no secret key.

use std::path::PathBuf;

use f1c_target::bundle::Needed;

use super::inputs::InputArgs;
use super::party::{ModelFlags, read_bundle};
use crate::host::ledger;
use crate::library::Party;
use crate::{PublicKey, Query, Result};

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
    ledger::reserve([&args.output])?;
    let mut program = read_bundle(&args.bundle, Needed::Whole)?;
    program.options = args.model.options();
    let key = PublicKey::open(&program, &args.public)?;
    let query = Query::load(&key, &args.ciphertexts)?;
    let plain = args.plain.read_as(Party::Server, program.interface())?;
    program.execute(&key, &query, &plain)?.save(&args.output)
}
