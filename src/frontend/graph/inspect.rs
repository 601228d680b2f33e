//! Looks back at how a value was computed, so that a front end can recognise an idiom.

use f1c_dialects::Operation;
use f1c_dialects::array::Op;

use super::{Graph, Term};

impl Term {
    /// Whether both are the same run-time value. Equal ops on equal operands give the same one.
    pub fn is_same(&self, other: &Self) -> bool {
        matches!((self, other), (Self::Runtime(a, _), Self::Runtime(b, _)) if a == b)
    }
}

impl Graph {
    /// The op that gives `x`, and its operands, unless `x` is known at compile time. An operand that
    /// is a constant comes as a run-time value, of which [`Graph::bounds`] has the range.
    pub fn definition(&self, x: &Term) -> Option<(Op, Vec<Term>)> {
        let (&Term::Runtime(value, _), body) = (x, self.builder.body()) else { return None };
        let operands = body[value].operands().into_iter();
        let operands = operands.map(|operand| Term::Runtime(operand, body.ty(operand).clone()));
        Some((body[value].clone(), operands.collect()))
    }
}
