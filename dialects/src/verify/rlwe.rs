//! The rules of the `rlwe` dialect: bases, digits, and which ops may read a raised polynomial.

use f1c_target::interface::HintId;
use f1c_target::memory::Polynomial;

use super::{Reference, Rules, Verdict, check_galois};
use crate::poly::Basis;
use crate::rlwe::{Form, Gadget, Op, Rlwe, Type};
use crate::{Body, Header, Operation, Value};

impl Rules for Rlwe {
    fn references(op: &Op, ty: &Type, mut visit: impl FnMut(Reference)) {
        ty.basis.iter().next_back().into_iter().for_each(|last| visit(Reference::Modulus(last)));
        match *op {
            Op::Input { of } | Op::Output { of, .. } => visit(Reference::of_polynomial(of)),
            Op::HintProduct { hint, .. } => visit(Reference::Hint(hint)),
            _ => {}
        }
    }

    fn check(header: &Header, body: &Body<Self>, value: Value) -> Verdict {
        let (op, ty) = (&body[value], *body.ty(value));
        let reads_digits = matches!(op, Op::Digit { .. } | Op::HintProduct { .. });
        for operand in op.operands() {
            let wanted = if reads_digits { Form::Digits } else { Form::Poly };
            ensure!(body.ty(operand).form == wanted, "{operand} must have the form {wanted:?}");
        }
        check_attributes(header, body, op)?;
        let Some(expected) = result_type(header, body, op, ty)? else { return Ok(()) };
        ensure!(!ty.basis.is_empty(), "the result has no limbs");
        ensure!(ty == expected, "the result must have the type {expected:?}");
        Ok(())
    }
}

fn check_attributes(header: &Header, body: &Body<Rlwe>, op: &Op) -> Verdict {
    let params = &header.interface.params;
    let check_unit = |divisor: u32| {
        let is_unit = params.moduli.iter().all(|&q| !divisor.is_multiple_of(q));
        ensure!(is_unit, "this divides by {divisor}, a number with no inverse");
        Ok(())
    };
    match *op {
        Op::Input { of } => {
            ensure!(!matches!(of, Polynomial::Output { .. }), "an output cannot be read");
        }
        Op::Output { of, .. } => {
            ensure!(matches!(of, Polynomial::Output { .. }), "only an output can be written");
        }
        Op::AddInteger { value, .. } | Op::MulInteger { value, .. } => {
            ensure!(value.fract() == 0.0, "{value} is not an integer");
        }
        Op::MulRatio { numerator, denominator, .. } => {
            ensure!(numerator.fract() == 0.0, "{numerator} is not an integer");
            return check_unit(denominator);
        }
        Op::Aut { galois, .. } => return check_galois(galois, params.n),
        Op::Digit { digits, index } => {
            let count = decomposition(body, digits).1.digits().len();
            ensure!(usize::from(index) < count, "{digits} has only {count} digits");
        }
        Op::HintProduct { hint, index, .. } => {
            ensure!(index < 2, "a hint's rows have two polynomials");
            return check_unit(header.interface.hints[hint].error_multiple);
        }
        Op::Rescale { t, .. } => return check_unit(t),
        _ => {}
    }
    Ok(())
}

/// The type that `op` gives, if it has a result. `written` is followed where the op is free.
fn result_type(
    header: &Header,
    body: &Body<Rlwe>,
    op: &Op,
    written: Type,
) -> Result<Option<Type>, String> {
    let ordinary = |x: Value| {
        ensure!(!body.ty(x).is_raised(), "{x} is raised, and needs a `mod_down` first");
        Ok(*body.ty(x))
    };
    let fewer_limbs = |x: Value| {
        let limbs = written.lowered().basis;
        ensure!(body.ty(x).lowered().basis.covers(limbs), "{x} lacks a limb of the result");
        Ok(Type::poly(limbs))
    };
    Ok(Some(match *op {
        Op::Input { .. } | Op::Zero {} => Type::poly(written.basis),
        Op::Output { x, .. } => return limbs_of(ordinary(x)?).map(|_| None),
        Op::Drop { x } => fewer_limbs(x)?.raised_like(*body.ty(x)),
        Op::Add { a, b } | Op::Sub { a, b } => {
            let (a, b) = (*body.ty(a), *body.ty(b));
            ensure!(a.lowered() == b.lowered(), "the operands have different limbs");
            ensure!(a == b || !(a.is_raised() && b.is_raised()), "the operands are raised unlike");
            if a.is_raised() { a } else { b }
        }
        Op::Mul { a, b } => {
            let is_plain = matches!(body[b], Op::Input { of: Polynomial::Plaintext(_) });
            let ty = if is_plain { *body.ty(a) } else { ordinary(a)? };
            ensure!(ordinary(b)?.basis.covers(ty.basis), "{b} lacks a limb of {a}");
            ty
        }
        Op::AddInteger { x, .. } | Op::MulInteger { x, .. } | Op::Aut { x, .. } => *body.ty(x),
        Op::AddUnit { x, .. } | Op::MulRatio { x, .. } => ordinary(x)?,
        Op::Decompose { x, gadget: Gadget { digit_limbs, end, .. } } => {
            let limbs = limbs_of(ordinary(x)?)?;
            let moduli = header.interface.params.moduli.len();
            ensure!(
                digit_limbs > 0
                    && (limbs.into()..=moduli).contains(&end.into())
                    && end.div_ceil(digit_limbs) == limbs.div_ceil(digit_limbs),
                "the last digit must hold the last of the {limbs} limbs"
            );
            Type { form: Form::Digits, ..Type::poly(written.basis | Basis::first(limbs)) }
        }
        Op::Digit { digits, .. } => Type::poly(body.ty(digits).basis),
        Op::HintProduct { digits, hint, .. } => hint_product_type(header, body, digits, hint)?,
        Op::ModDown { x, .. } => {
            ensure!(body.ty(x).is_raised(), "{x} is not raised");
            body.ty(x).lowered()
        }
        Op::Rescale { x, .. } => {
            ensure!(written != body.ty(x).lowered(), "the result must have fewer limbs than {x}");
            fewer_limbs(x)?
        }
    }))
}

/// The limbs of a polynomial of a ciphertext, which has the first so many moduli.
fn limbs_of(ty: Type) -> Result<u8, String> {
    let limbs = ty.basis.len() as u8;
    ensure!(ty.basis == Basis::first(limbs), "the operand must have the first {limbs} moduli");
    Ok(limbs)
}

/// The limbs and the gadget of the `decompose` that made `digits`.
fn decomposition(body: &Body<Rlwe>, digits: Value) -> (u8, Gadget) {
    let Op::Decompose { x, gadget } = body[digits] else {
        unreachable!("no other op gives digits")
    };
    (body.ty(x).basis.len() as u8, gadget)
}

fn hint_product_type(
    header: &Header,
    body: &Body<Rlwe>,
    digits: Value,
    id: HintId,
) -> Result<Type, String> {
    let ((limbs, gadget), hint) = (decomposition(body, digits), &header.interface.hints[id]);
    let is_basis = hint.special.iter().all(|id| usize::from(id.0) < Basis::CAPACITY);
    ensure!(is_basis, "{id} has a modulus beyond the first {}", Basis::CAPACITY);
    let ty = Type::of_hint_product(hint, limbs);
    let suits = gadget == Gadget::of_hint(hint, limbs) && body.ty(digits).basis == ty.basis;
    ensure!(suits, "{digits} are not the digits that {id} needs");
    Ok(ty)
}
