//! `f1c encrypt`: encrypts the client's inputs.

use std::path::PathBuf;

use f1c_target::bundle::Needed;

use super::inputs::InputArgs;
use super::party::{BundleArg, SeedFlag, warn_if_insecure};
use super::terminal;
use crate::host::key_file::Keep;
use crate::host::ledger;
use crate::library::Party;
use crate::{PublicKey, Result, batch};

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
    ledger::reserve([&args.output])?;
    let mut program = args.bundle.read(Needed::Promises)?;
    warn_if_insecure(program.interface(), "ciphertexts");
    program.options.insecure_seed = args.seed.get();
    let key = PublicKey::read(&program, &args.public, Keep::Nothing)?;
    let inputs = args.inputs.read_as(Party::Client, program.interface())?;
    program.encrypt(&key, &inputs)?.save(&args.output)?;
    let interface = program.interface();
    if let Some((rows, room)) = inputs.rows(interface).zip(batch::rows_in_a_run(interface))
        && rows < room
    {
        terminal::message(format_args!(
            "note: a query holds {room} rows, so copies of the last row fill this one; \
             `f1c decrypt --rows {rows}` leaves them out"
        ));
    }
    Ok(())
}
