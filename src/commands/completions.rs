//! `f1c completions`: prints a script that teaches a shell the command line.

use clap::CommandFactory;

use super::terminal;
use crate::Result;

#[derive(clap::Args)]
pub struct Args {
    shell: clap_complete::Shell,
}

pub fn run(args: Args) -> Result<()> {
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut super::Cli::command(), "f1c", &mut script);
    terminal::print(String::from_utf8_lossy(&script).trim_end())
}
