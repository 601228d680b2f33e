//! `--listing`: every instruction as a row of CSV.

use std::io::{self, Write};
use std::ops::Range;

use f1c_chip::{Checked, Issue, Resource, component_name};
use f1c_target::isa::{Domain, Op};

/// Writes the instructions that issue within `window`, in order of their cycles.
pub fn write_listing(out: &mut dyn Write, checked: &Checked, window: Range<u64>) -> io::Result<()> {
    writeln!(out, "cycle,unit,op,dst,a,b,modulus,domain,line")?;
    let issues = checked.issues().skip_while(|issue| issue.cycle < window.start);
    issues
        .take_while(|issue| issue.cycle < window.end)
        .try_for_each(|issue| row(out, checked, &issue))
}

fn row(out: &mut dyn Write, checked: &Checked, issue: &Issue) -> io::Result<()> {
    match Resource::of(issue.component) {
        Resource::Fill | Resource::Spill | Resource::Move => write!(out, "{},xbar", issue.cycle)?,
        _ => write!(out, "{},{}", issue.cycle, component_name(issue.component))?,
    }
    write!(out, ",{},{},", issue.mnemonic(), issue.operands(","))?;
    if let Some(modulus) = issue.modulus() {
        write!(out, "{}", checked.interface().params.modulus(modulus))?;
    }
    out.write_all(match issue.op {
        Op::Aut { domain: Domain::Coeff, .. } => b",coeff,",
        Op::Aut { domain: Domain::Ntt, .. } => b",ntt,",
        _ => b",,",
    })?;
    match checked.code().sources.span(issue.loc) {
        Some(span) => writeln!(out, "{}", span.line),
        None => writeln!(out),
    }
}
