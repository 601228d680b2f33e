//! The checker: the only judge of whether a schedule may run on a chip.
//!
//! `streams` looks at each stream alone. `hazards` then replays them together, once.

mod hazards;
mod ports;
mod streams;
#[cfg(test)]
mod tests;

use std::fmt;

use f1c_target::bundle::Code;
use f1c_target::interface::Interface;
use f1c_target::validate::Invalid;

use crate::instruction::Issue;
use crate::timeline::Issues;

/// Checks that a program makes sense and breaks no rule of its chip, in linear time.
pub fn check<'a>(interface: &'a Interface, code: &'a Code) -> Result<Checked<'a>, Violation> {
    interface.params.validate_ring().map_err(Violation::under(Rule::Modulus))?;
    interface.validate().map_err(Violation::under(Rule::Content))?;
    code.memory.validate(interface).map_err(Violation::under(Rule::Content))?;
    check_streams(interface, code)
}

/// Checks only the rules of the chip, for streams whose vectors stand for no real ciphertexts.
pub fn check_streams<'a>(
    interface: &'a Interface,
    code: &'a Code,
) -> Result<Checked<'a>, Violation> {
    interface.params.validate_ring().map_err(Violation::under(Rule::Modulus))?;
    code.arch.validate().map_err(Violation::under(Rule::Content))?;
    let counts = streams::check(&interface.params, code)?;
    let timing = hazards::check(code, interface.params.rvec_words(), &counts)?;
    Ok(Checked { interface, code, counts, timing })
}

/// A program that has passed the checker.
pub struct Checked<'a> {
    pub(crate) interface: &'a Interface,
    pub(crate) code: &'a Code,
    pub(crate) counts: streams::Counts,
    pub(crate) timing: hazards::Timing,
}

impl<'a> Checked<'a> {
    /// The cycles until the last output is in off-chip memory.
    pub fn cycles(&self) -> u64 {
        self.timing.cycles
    }

    /// Every instruction, in order of issue.
    pub fn issues(&self) -> impl Iterator<Item = Issue> + use<'a> {
        Issues::new(&self.code.streams)
    }

    /// The client's side of the program.
    pub fn interface(&self) -> &'a Interface {
        self.interface
    }

    /// The server's side.
    pub fn code(&self) -> &'a Code {
        self.code
    }

    pub(crate) fn words(&self) -> usize {
        self.interface.params.rvec_words()
    }
}

impl fmt::Debug for Checked<'_> {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Checked").field("cycles", &self.cycles()).finish_non_exhaustive()
    }
}

/// What the checker enforces.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Rule {
    /// Indices are in range and sizes are sane.
    Content,
    /// Moduli are primes below 2^32 that are 1 modulo 2^16.
    Modulus,
    /// A component exists, has one stream, and runs only its own operations.
    Component,
    /// A place exists, and its instruction's component reaches it.
    Reach,
    /// A unit, a channel or a cluster's crossbar port serves one instruction at a time.
    Busy,
    /// The far end of a crossbar carries one stream a port.
    CrossbarPort,
    /// A register file has few live streams whose starts agree modulo its banks.
    RegisterPorts,
    /// A scratchpad bank has few live streams.
    BankPorts,
    /// No two writes to one place land together.
    WriteClash,
    /// A read sees a write that has landed.
    Unwritten,
    /// Inputs, plaintexts and hints are never stored to.
    ReadOnly,
    /// Every output is stored.
    OutputMissing,
    /// The outputs are computed as they were before scheduling.
    Dataflow,
}

/// The first broken rule.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{message}")]
pub struct Violation {
    pub rule: Rule,
    message: String,
}

impl Violation {
    #[cold]
    fn new(rule: Rule, message: fmt::Arguments) -> Self {
        Self { rule, message: message.to_string() }
    }

    fn under(rule: Rule) -> impl FnOnce(Invalid) -> Self {
        move |Invalid(message)| Self { rule, message }
    }
}

macro_rules! require {
    ($holds:expr, $rule:ident, $($message:tt)*) => {
        if !$holds {
            return Err($crate::Violation::new($crate::Rule::$rule, format_args!($($message)*)));
        }
    };
}
use require;
