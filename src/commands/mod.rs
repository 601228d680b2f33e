//! The command line. Each command is a module with its own `Args` and `run`.

mod arch;
mod build;
mod completions;
mod decrypt;
mod encrypt;
mod eval;
mod exec;
mod explore;
mod inputs;
mod ir_output;
mod keygen;
mod opt;
mod party;
mod passes;
mod program;
mod run;
mod sim;
mod strip;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::Result;

/// An optimising compiler and cycle model for F1, the accelerator for fully homomorphic encryption
#[derive(Parser)]
#[command(name = "f1c", version, arg_required_else_help = true)]
#[command(args_conflicts_with_subcommands = true, subcommand_negates_reqs = true)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    build: build::Args,
}

#[derive(Subcommand)]
enum Command {
    /// Make keys, encrypt, execute on the chip model, and decrypt
    Run(run::Args),
    /// Compute what a program means, in the clear
    Eval(eval::Args),
    /// Check and time a schedule, without data
    Sim(sim::Args),
    /// Print the default chip as TOML
    Arch(arch::Args),
    /// Sweep chips, for area against time
    Explore(explore::Args),
    /// Make a secret key, and the public keys that a bundle needs
    Keygen(keygen::Args),
    /// Encrypt inputs with the public key
    Encrypt(encrypt::Args),
    /// Execute a bundle on encrypted inputs, as the server
    Exec(exec::Args),
    /// Decrypt the server's outputs
    Decrypt(decrypt::Args),
    /// Remove a bundle's constants and code, for the client
    Strip(strip::Args),
    /// Run passes on IR, and print it
    Opt(opt::Args),
    /// List the passes, and the switches that --disable takes
    Passes(passes::Args),
    /// Print a completion script for a shell
    Completions(completions::Args),
}

/// Runs the command that the process was started with.
pub fn main() -> ExitCode {
    match dispatch(Cli::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            error.report();
            ExitCode::from(error.exit_status())
        }
    }
}

fn dispatch(cli: Cli) -> Result<()> {
    match cli.command {
        None => build::run(cli.build),
        Some(Command::Run(args)) => run::run(args),
        Some(Command::Eval(args)) => eval::run(args),
        Some(Command::Sim(args)) => sim::run(args),
        Some(Command::Arch(args)) => arch::run(args),
        Some(Command::Explore(args)) => explore::run(args),
        Some(Command::Keygen(args)) => keygen::run(args),
        Some(Command::Encrypt(args)) => encrypt::run(args),
        Some(Command::Exec(args)) => exec::run(args),
        Some(Command::Decrypt(args)) => decrypt::run(args),
        Some(Command::Strip(args)) => strip::run(args),
        Some(Command::Opt(args)) => opt::run(args),
        Some(Command::Passes(args)) => passes::run(args),
        Some(Command::Completions(args)) => completions::run(args),
    }
}
