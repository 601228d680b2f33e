//! The command line. Each command is a module with its own `Args` and `run`.

mod arch;
mod build;
mod completions;
mod decrypt;
mod encrypt;
mod eval;
mod examples;
mod exec;
mod explore;
mod inputs;
mod ir_output;
mod keygen;
mod opt;
mod outputs;
mod party;
mod passes;
mod program;
mod run;
mod score;
mod sim;
mod strip;
pub mod terminal;

use std::path::Path;
use std::process::ExitCode;

use clap::error::{ContextKind, ErrorKind};
use clap::{CommandFactory, Parser, Subcommand};
use f1c_dialects::nearest_name;

use crate::error::Cause;
use crate::host::ledger;
use crate::{Error, Result};

/// An optimising compiler and cycle model for F1, the accelerator for fully homomorphic encryption
#[derive(Parser)]
#[command(name = "f1c", version, arg_required_else_help = true, after_help = examples::BUILD)]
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
    #[command(after_help = examples::RUN)]
    Run(run::Args),
    /// Compute what a program means, in the clear
    #[command(after_help = examples::EVAL)]
    Eval(eval::Args),
    /// Score a test set: the true function against its fits, and against encrypted runs
    #[command(after_help = examples::SCORE)]
    Score(score::Args),
    /// Check and time a schedule, without data
    #[command(after_help = examples::SIM)]
    Sim(sim::Args),
    /// Print the default chip as TOML
    #[command(after_help = examples::ARCH)]
    Arch(arch::Args),
    /// Sweep chips, for area against time
    #[command(after_help = examples::EXPLORE)]
    Explore(explore::Args),
    /// Make a secret key, and the public keys that a bundle needs
    #[command(after_help = examples::KEYGEN)]
    Keygen(keygen::Args),
    /// Encrypt inputs with the public key
    #[command(after_help = examples::ENCRYPT)]
    Encrypt(encrypt::Args),
    /// Execute a bundle on encrypted inputs, as the server
    #[command(after_help = examples::EXEC)]
    Exec(exec::Args),
    /// Decrypt the server's outputs
    #[command(after_help = examples::DECRYPT)]
    Decrypt(decrypt::Args),
    /// Remove a bundle's constants and code, for the client
    #[command(after_help = examples::STRIP)]
    Strip(strip::Args),
    /// Run passes on IR, and print it
    #[command(after_help = examples::OPT)]
    Opt(opt::Args),
    /// List the passes, and the switches that --disable takes
    #[command(after_help = examples::PASSES)]
    Passes(passes::Args),
    /// Print a completion script for a shell
    #[command(after_help = examples::COMPLETIONS)]
    Completions(completions::Args),
}

/// Runs the command that the process was started with.
pub fn main() -> ExitCode {
    terminal::enable_progress();
    ledger::start();
    parse().and_then(dispatch).map_or_else(report, |()| ExitCode::SUCCESS)
}

/// Shows `error`, unless it is that the reader of the results left, and gives its exit status.
fn report(mut error: Error) -> ExitCode {
    let status = match &error.cause {
        Cause::ClosedPipe => return ExitCode::SUCCESS,
        Cause::Input => 1,
        Cause::Usage => 2,
        Cause::Missing(name) => {
            let help =
                format!("pass `--input {name}=FILE`, `--inputs ALL.json` or `--random SEED`");
            error = error.help(help);
            1
        }
    };
    let (diagnostics, sources) = error.diagnostics();
    terminal::report(diagnostics, sources);
    ExitCode::from(status)
}

/// Parses the command line. To clap, a misspelt or misplaced command is a source, which would give
/// a puzzling message.
fn parse() -> Result<Cli> {
    let words = std::env::args_os().skip(1).map(|word| word.to_string_lossy().into_owned());
    let (words, cli): (Vec<_>, _) = (words.collect(), Cli::command());
    let names = || cli.get_subcommands().map(clap::Command::get_name);
    let is_no_file = |word: &&String| !word.contains(['.', '-']) && !Path::new(word).exists();
    if let Some(first) = words.first().filter(is_no_file)
        && let Some(name) = nearest_name(first, names()).filter(|name| name != first)
    {
        let error = Error::usage(format!("`{first}` is neither a command nor a file"));
        return Err(error.help(format!("did you mean `f1c {name}`?")));
    }
    Cli::try_parse().map_err(|error| {
        let (ErrorKind::ArgumentConflict, Some(extra)) =
            (error.kind(), error.get(ContextKind::InvalidSubcommand))
        else {
            error.exit()
        };
        match names().find(|&name| words.iter().any(|word| word == name)) {
            Some(name) => Error::usage(format!("the command comes first: `f1c {name} ...`")),
            None => Error::usage(format!("f1c compiles one source, and `{extra}` is a second")),
        }
    })
}

fn dispatch(cli: Cli) -> Result<()> {
    match cli.command {
        None => build::run(cli.build),
        Some(Command::Run(args)) => run::run(args),
        Some(Command::Eval(args)) => eval::run(args),
        Some(Command::Score(args)) => score::run(args),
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
