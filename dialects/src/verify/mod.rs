//! The verifier: what a pass may take for granted, and must keep true.
//!
//! The chip's rules are not here. They belong to the checker, which shares no code with the IR.

/// Fails with a message unless a condition holds.
macro_rules! ensure {
    ($condition:expr, $($message:tt)*) => {
        let holds: bool = $condition;
        if !holds {
            return Err(format!($($message)*));
        }
    };
}

mod array;
mod fhe;
mod header;
mod machine;
mod poly;
mod references;
mod rlwe;

pub use references::Reference;

use f1c_target::interface::Interface;

use crate::array::Array;
use crate::{Body, Diagnostic, Dialect, Header, Ir, Operation, Value};

/// Nothing, or the rule that is broken.
type Verdict = Result<(), String>;

/// The rules of a dialect.
pub trait Rules: Dialect {
    /// The rows of the header's tables that an op of this type names.
    fn references(_: &Self::Op, _: &Self::Type, _: impl FnMut(Reference)) {}

    /// Checks an op whose operands and references are known to exist.
    fn check(header: &Header, body: &Body<Self>, value: Value) -> Verdict;
}

impl Ir {
    /// Checks the header, and each op against the rules of its dialect.
    pub fn verify(&self) -> Result<(), Diagnostic> {
        let header = self.header();
        header::check(header, self.dialect() != Array::NAME)
            .map_err(|rule| Diagnostic::error(header.options.loc, rule))?;
        check_body(header, &header.host, array::check_host)?;
        with_module!(self, module => check_body(header, &module.body, Rules::check))
    }
}

impl Body<Array> {
    /// Checks a host program, which may have been decoded from anything.
    pub fn verify_host(&self, interface: &Interface) -> Result<(), Diagnostic> {
        let header = Header { interface: interface.clone(), ..Header::default() };
        check_body(&header, self, array::check_host)
    }
}

fn check_body<D: Rules>(
    header: &Header,
    body: &Body<D>,
    rules: fn(&Header, &Body<D>, Value) -> Verdict,
) -> Result<(), Diagnostic> {
    body.iter().try_for_each(|(value, op)| {
        let verdict = check_links(header, body, value).and_then(|()| rules(header, body, value));
        verdict.map_err(|rule| {
            let message = format!("`{}.{}`: {rule}", D::NAME, op.info().name);
            Diagnostic::error(body.loc(value), message).note(format!("this is op {value}"))
        })
    })
}

/// Checks that all that the op names exists.
fn check_links<D: Rules>(header: &Header, body: &Body<D>, value: Value) -> Verdict {
    for operand in body[value].operands() {
        ensure!(operand < value, "{operand} is not defined before this use");
        ensure!(body[operand].info().has_result, "{operand} has no result");
    }
    let mut verdict = Ok(());
    D::references(&body[value], body.ty(value), |reference| {
        if verdict.is_ok() {
            verdict = reference.check(header);
        }
    });
    verdict
}

/// Checks the exponent of an automorphism of a ring of `n` coefficients.
fn check_galois(galois: u32, n: usize) -> Verdict {
    let is_valid = galois % 2 == 1 && (galois as usize) < 2 * n;
    ensure!(is_valid, "`galois` must be odd and below {}, not {galois}", 2 * n);
    Ok(())
}

fn check_range(lo: f64, hi: f64) -> Verdict {
    ensure!(lo <= hi, "[{lo}, {hi}] is not a range");
    Ok(())
}

fn check_sizes(sizes: &[f64]) -> Verdict {
    let bad = sizes.iter().find(|size| !size.is_finite() || **size < 0.0);
    bad.map_or(Ok(()), |size| Err(format!("{size} is negative, or not finite")))
}

fn check_margin(margin: Option<f64>) -> Verdict {
    ensure!(margin.is_none_or(|margin| margin > 0.0 && margin.is_finite()), "a margin is positive");
    Ok(())
}
