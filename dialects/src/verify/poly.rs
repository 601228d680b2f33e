//! The rules of the `poly` dialect: bases, domains and constants.

use f1c_target::isa::Domain;
use f1c_target::memory::Polynomial;
use f1c_target::params::ModulusId;

use super::{Reference, Rules, Verdict, check_galois};
use crate::poly::{Op, Poly, Type};
use crate::{Body, Header, Operation, Value};

impl Rules for Poly {
    fn references(op: &Op, ty: &Type, mut visit: impl FnMut(Reference)) {
        if let Some(last) = ty.basis.iter().next_back() {
            visit(Reference::Modulus(ModulusId(last.0)));
        }
        match *op {
            Op::Input { of } | Op::Output { of, .. } => visit(Reference::of_polynomial(of)),
            Op::Expand { plaintext } => visit(Reference::Plaintext(plaintext)),
            _ => {}
        }
    }

    fn check(header: &Header, body: &Body<Self>, value: Value) -> Verdict {
        let (op, ty) = (&body[value], body.ty(value));
        let (reads, gives) = domains(op, ty.domain);
        ensure!(ty.domain == gives, "the result is in the {gives:?} domain");
        for operand in op.operands() {
            ensure!(body.ty(operand).domain == reads, "{operand} must be in the {reads:?} domain");
        }
        match op {
            Op::Input { of } => {
                ensure!(!matches!(of, Polynomial::Output { .. }), "an output cannot be read");
            }
            Op::Output { x, of, limbs } => {
                for limb in 0..*limbs {
                    ensure!(body.ty(*x).basis.contains(ModulusId(limb)), "{x} has no limb {limb}");
                }
                ensure!(matches!(of, Polynomial::Output { .. }), "only an output can be written");
            }
            Op::AddConst { constants, .. }
            | Op::MulConst { constants, .. }
            | Op::Convert { constants, .. } => {
                let (found, limbs) = (constants.len(), ty.basis.len());
                ensure!(found == limbs, "{limbs} limbs need as many constants, not {found}");
            }
            Op::Aut { galois, .. } => return check_galois(*galois, header.interface.params.n),
            _ => {}
        }
        Ok(())
    }
}

/// The domain of the operands and that of the result, for an op whose type says `written`.
fn domains(op: &Op, written: Domain) -> (Domain, Domain) {
    match op {
        Op::Ntt { .. } => (Domain::Coeff, Domain::Ntt),
        Op::Intt { .. } => (Domain::Ntt, Domain::Coeff),
        Op::Convert { .. } => (Domain::Coeff, Domain::Coeff),
        Op::Input { .. } | Op::Output { .. } | Op::Mul { .. } | Op::Aut { .. } => {
            (Domain::Ntt, Domain::Ntt)
        }
        _ => (written, written),
    }
}
