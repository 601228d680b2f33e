//! The rules of the `fhe` dialect: forms, limbs, scales and hints.

use f1c_target::interface::{HintId, HintKey};
use f1c_target::params::{Params, Scheme};
use f1c_target::slots::Shift;

use super::header::{check_map, check_period};
use super::{Reference, Rules, Verdict, check_margin, check_range, check_sizes};
use crate::fhe::{Contract, Fhe, Form, Op, Type};
use crate::{Body, Header, Operation, Value};

impl Rules for Fhe {
    fn references(op: &Op, _: &Type, mut visit: impl FnMut(Reference)) {
        visit(match *op {
            Op::Input { ct } => Reference::InputCt(ct),
            Op::Output { ct, .. } => Reference::OutputCt(ct),
            Op::AddPlain { clear, .. } | Op::MulPlain { clear, .. } => Reference::Cleartext(clear),
            _ => match op.hint() {
                Some(hint) => Reference::Hint(hint),
                None => return,
            },
        });
    }

    fn check(header: &Header, body: &Body<Self>, value: Value) -> Verdict {
        let op = &body[value];
        let operands: Vec<_> = op.operands().iter().map(|&x| *body.ty(x)).collect();
        let ty = if op.info().has_result { *body.ty(value) } else { operands[0] };
        check_attributes(header, op, &ty)?;
        check_forms(op, &operands, &ty)?;
        if let Op::Leave { from, .. } = *op {
            ensure!(matches!(body[from], Op::Enter { .. }), "`from` must be an `fhe.enter`");
        }
        let is_managed = body.is_managed();
        ensure!((ty.limbs > 0) == is_managed, "either every type has limbs, or none has");
        if is_managed {
            check_limbs(header, op, &operands, &ty)
        } else {
            let manages = matches!(op, Op::Rescale { .. } | Op::Drop { .. });
            ensure!(!manages && ty.form != Form::Product, "this needs types with limbs");
            Ok(())
        }
    }
}

fn check_attributes(header: &Header, op: &Op, ty: &Type) -> Verdict {
    let params = &header.interface.params;
    ensure!(ty.form != Form::Gsw || params.scheme == Scheme::Gsw, "bits need the scheme gsw");
    match *op {
        Op::AddScalar { value, .. } | Op::MulScalar { value, .. } => {
            ensure!(value.is_finite(), "{value} is not a finite number");
            ensure!(params.t == 0 || value.fract() == 0.0, "{value} is not an integer");
        }
        Op::MulRatio { numerator, denominator, .. } => {
            ensure!(numerator.fract() == 0.0 && denominator > 0, "this is not a ratio of integers");
        }
        Op::Rotate { steps, swap, hint, .. } => {
            ensure!((steps as usize) < params.n / 2, "a row has fewer than {steps} slots");
            return check_hint(
                header,
                hint,
                HintKey::Galois(Shift { steps, swap }.galois(params.n)),
                ty,
            );
        }
        Op::Relinearize { hint, .. } => return check_hint(header, hint, HintKey::Square, ty),
        Op::Assume { lo, hi, ref slots, margin, .. } => {
            check_range(lo, hi)?;
            check_margin(margin)?;
            return check_map(params, slots, usize::MAX);
        }
        Op::SwitchKey { key, hint, .. } => {
            let is_sparse = matches!(key, HintKey::ToSparse(_) | HintKey::FromSparse(_));
            ensure!(is_sparse, "this switches only to and from a sparse secret");
            return check_hint(header, hint, key, ty);
        }
        Op::Enter { lo, hi, .. } => return check_range(lo, hi),
        Op::Leave { slope, .. } => return check_sizes(&[slope]),
        Op::Measured { random, bias, .. } => return check_sizes(&[random, bias]),
        Op::Bootstrap { period: Some(period), contract, .. } => {
            ensure!(
                contract.is_some() == (ty.limbs > 0),
                "managed code, and no other, has a contract"
            );
            return check_bootstrap(params, period, contract.unwrap_or_default());
        }
        Op::Bootstrapped { period, contract, .. } => {
            return check_bootstrap(params, period, contract);
        }
        _ => {}
    }
    Ok(())
}

fn check_bootstrap(params: &Params, period: u32, contract: Contract) -> Verdict {
    ensure!(params.scheme == Scheme::Ckks, "only CKKS has a packed bootstrap");
    check_period(params, period as usize)?;
    check_sizes(&[contract.magnitude, contract.deviation, contract.bias])
}

fn check_hint(header: &Header, id: Option<HintId>, key: HintKey, ty: &Type) -> Verdict {
    let Some(id) = id else { return Ok(()) };
    let hint = &header.interface.hints[id];
    ensure!(hint.key == key, "{id} is for {:?}, but this needs {key:?}", hint.key);
    ensure!(hint.limbs >= ty.limbs, "{id} has {} limbs, but this needs {}", hint.limbs, ty.limbs);
    Ok(())
}

fn check_forms(op: &Op, operands: &[Type], ty: &Type) -> Verdict {
    use Form::{Ct, Gsw, Product};
    let forms: Vec<_> = operands.iter().chain([ty]).map(|ty| ty.form).collect();
    let any_product = if forms[..operands.len()].contains(&Product) { Product } else { Ct };
    let fits = match op {
        Op::Input { .. } => ty.form != Product,
        Op::Zero { .. } => ty.form != Gsw,
        Op::Mul { .. } => forms == [Ct, Ct, if ty.limbs > 0 { Product } else { Ct }],
        Op::Relinearize { .. } => forms == [Product, Ct],
        Op::External { .. } => forms == [Gsw, Ct, Ct],
        Op::Internal { .. } | Op::Complement { .. } => forms.iter().all(|&form| form == Gsw),
        Op::Output { .. }
        | Op::Rotate { .. }
        | Op::SwitchKey { .. }
        | Op::Raise { .. }
        | Op::Bootstrap { .. }
        | Op::Bootstrapped { .. } => forms.iter().all(|&form| form == Ct),
        Op::Drop { .. } | Op::Leave { .. } => forms[0] == ty.form,
        _ => !forms.contains(&Gsw) && ty.form == any_product,
    };
    let found = &forms[..operands.len()];
    ensure!(fits, "operands of the forms {found:?} cannot give a {:?}", ty.form);
    Ok(())
}

fn check_limbs(header: &Header, op: &Op, operands: &[Type], ty: &Type) -> Verdict {
    let interface = &header.interface;
    let (limbs, most) = (ty.limbs, interface.params.limbs);
    ensure!(limbs <= most, "the type has {limbs} limbs, but the parameters have {most}");
    ensure!(ty.scale.is_finite() && ty.scale >= 0.0, "{} is not a scale", ty.scale);
    let (found, needed) = match *op {
        Op::Input { ct } => (limbs, interface.input_cts[ct].limbs),
        Op::Output { ct, .. } => (limbs, interface.output_cts[ct].limbs),
        Op::Raise { .. } => {
            let from = operands[0].limbs;
            ensure!(from == 1 || interface.params.t == 0, "expected 1 limbs, found {from}");
            ensure!(from <= limbs, "the result must not have fewer limbs than the operand");
            return Ok(());
        }
        Op::Bootstrap { period: Some(_), .. } => return Ok(()),
        Op::Refreshed { .. } | Op::Bootstrapped { .. } | Op::Leave { .. } => {
            (operands[0].limbs, limbs)
        }
        Op::Rescale { .. } | Op::Drop { .. } => {
            ensure!(operands[0].limbs > limbs, "the result must have fewer limbs than the operand");
            return Ok(());
        }
        Op::External { .. } | Op::Internal { .. } => {
            (operands.iter().map(|x| x.limbs).min().unwrap_or(limbs).min(limbs), limbs)
        }
        _ => {
            (operands.iter().map(|x| x.limbs).find(|&found| found != limbs).unwrap_or(limbs), limbs)
        }
    };
    ensure!(found == needed, "expected {needed} limbs, found {found}");
    if let (Op::Add { .. } | Op::Sub { .. }, [a, b]) = (op, operands) {
        // A smaller difference is noise, which the analysis accounts for.
        let tolerance = if interface.params.t == 0 { a.scale / 1024.0 } else { 0.0 };
        let comparable = a.t == b.t && a.t == 0;
        let (a, b) = (a.scale, b.scale);
        ensure!(!comparable || (a - b).abs() <= tolerance, "the scales {a} and {b} differ");
    }
    Ok(())
}
