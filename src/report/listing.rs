//! `--listing`: every instruction as a row of CSV.

use std::io::{self, Write};
use std::ops::Range;

use f1c_chip::{Checked, Issue, Resource, component_name};
use f1c_target::isa::Domain;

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
    if let Some(compute) = issue.compute() {
        write!(out, "{}", checked.interface().params.modulus(compute.modulus))?;
    }
    let domain = issue.compute().filter(|compute| compute.info().has_domain).map(|it| it.domain);
    out.write_all(match domain {
        Some(Domain::Coeff) => b",coeff,",
        Some(Domain::Ntt) => b",ntt,",
        None => b",,",
    })?;
    match checked.code().sources.span(issue.loc) {
        Some(span) => writeln!(out, "{}", span.line),
        None => writeln!(out),
    }
}
