//! `f1c passes`: lists the passes and their switches.

use std::fmt::Write;

use super::terminal;
use crate::Result;

#[derive(clap::Args)]
pub struct Args {}

pub fn run(_: Args) -> Result<()> {
    let names = f1c_passes::all_passes().flat_map(|pass| {
        pass.switches.iter().map(|switch| switch.0.len() + 2).chain([pass.name.len()])
    });
    let width = names.max().unwrap_or(0);
    let mut table = format!("{:width$}  reads  from", "pass, or switch");
    for pass in f1c_passes::all_passes() {
        let (name, dialect, level) = (pass.name, pass.dialect, pass.level);
        let _ = write!(table, "\n{name:width$}  {dialect:5}  -{level:?}   {}", pass.summary);
        for (switch, summary) in pass.switches {
            let _ = write!(table, "\n{:width$}         -O2   {summary}", format!("  {switch}"));
        }
    }
    let _ = write!(table, "\n\nthe tuner's switches");
    for (switch, summary) in f1c_passes::TUNER_SWITCHES {
        let _ = write!(table, "\n{:width$}         -O2   {summary}", format!("  {switch}"));
    }
    let _ = write!(table, "\n\nnames for several passes");
    for (group, members) in f1c_passes::GROUPS {
        let _ = write!(table, "\n{:width$}  {}", format!("  {group}"), members.join(", "));
    }
    terminal::print(table)
}
