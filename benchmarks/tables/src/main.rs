//! Prints the F1 paper's tables beside ours, as Markdown.
//!
//! Every figure comes from a schedule that has passed the checker.

mod bench;
mod deep;
mod examples;
mod forms;
mod functions;
mod keys;
mod markdown;
mod micro;
mod ports;
mod programs;
mod studies;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{Parser, ValueEnum};
use f1c::internal::terminal;

use crate::bench::{Bench, Decrypt};

type Result<T> = std::result::Result<T, Box<dyn std::error::Error + Send + Sync>>;

/// Prints the F1 paper's tables beside f1c's, as Markdown
#[derive(Parser)]
struct Args {
    /// What to print [default: all]
    sections: Vec<Section>,
    /// Use only these programs, named as their files are
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    only: Vec<String>,
    /// Leave these programs out
    #[arg(long, value_name = "NAME,...", value_delimiter = ',')]
    skip: Vec<String>,
    /// Put each table into this page as soon as it is made, in place of its old one
    #[arg(long, value_name = "PAGE.md")]
    update: Option<PathBuf>,
    /// Use LoLa-CIFAR and the look-up at full size in the studies too, which then take hours
    #[arg(long)]
    full: bool,
    /// Which schedules are also run under encryption, and compared with the cleartext result
    #[arg(long, value_enum, default_value_t = Decrypt::Main)]
    decrypt: Decrypt,
}

#[derive(Clone, Copy, ValueEnum)]
enum Section {
    /// The seven ports at -O1 and -O2, beside the paper and the lower bound
    Times,
    /// Six of them with any number of special primes, and with one
    Special,
    /// Their homomorphic operations and instructions
    Counts,
    /// Their parameters, security and decryption error
    Parameters,
    /// The bootstraps and the deepest test cases, under many fresh keys
    Keys,
    /// The ports' off-chip traffic, by kind
    Traffic,
    /// How busy the units are
    Units,
    /// Their average power, by part
    Power,
    /// NTT, automorphism, multiply and permutation, with operands on chip
    Micro,
    /// The networks that the compiler packs itself
    Networks,
    /// Ordinary programs at -O1 and -O2
    Ordinary,
    /// Programs with packed bootstraps, at the largest ring
    Deep,
    /// Sign, ReLU, maximum, softmax and sort, at two tolerances
    Functions,
    /// Families of programs, each in several spellings and at several sizes
    Forms,
    /// What each -O2 optimisation is worth
    Worth,
    /// Slow units, other off-chip schedulers, and an ideal register file
    Sensitivity,
    /// The Pareto frontier of area against time
    Frontier,
}

fn main() -> ExitCode {
    terminal::enable_progress();
    match run(Args::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            terminal::message(error);
            ExitCode::FAILURE
        }
    }
}

fn run(args: Args) -> Result<()> {
    let bench = Bench::new(args.only, args.skip, args.full, args.decrypt)?;
    let all = Section::value_variants();
    for section in if args.sections.is_empty() { all } else { &args.sections } {
        let table = match section {
            Section::Times => ports::times(&bench),
            Section::Special => ports::special(&bench),
            Section::Counts => ports::counts(&bench),
            Section::Parameters => ports::parameters(&bench),
            Section::Keys => keys::table(&bench),
            Section::Traffic => ports::traffic(&bench),
            Section::Units => ports::units(&bench),
            Section::Power => ports::power(&bench),
            Section::Micro => micro::table(&bench),
            Section::Networks => examples::networks(&bench),
            Section::Ordinary => examples::ordinary(&bench),
            Section::Deep => deep::table(&bench),
            Section::Functions => functions::table(),
            Section::Forms => forms::table(&bench),
            Section::Worth => studies::worth(&bench),
            Section::Sensitivity => studies::sensitivity(&bench),
            Section::Frontier => studies::frontier(&bench),
        }?;
        terminal::print(&table)?;
        if let Some(page) = &args.update {
            let name = section.to_possible_value().expect("no section is hidden");
            markdown::update(page, name.get_name(), &table)?;
        }
    }
    Ok(())
}
