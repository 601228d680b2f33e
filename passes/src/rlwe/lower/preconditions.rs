//! What the lowering needs beyond what the verifier asks of any `fhe` code.

use f1c_dialects::fhe::{Fhe, Op};
use f1c_dialects::poly::Basis;
use f1c_dialects::{Diagnostic, Module, Operation, Value};
use f1c_ring::modular;
use f1c_target::params::Scheme;

use crate::PassResult;

pub(super) fn check(module: &Module<Fhe>) -> PassResult<()> {
    let moduli = module.header.interface.params.moduli.len();
    if moduli > Basis::CAPACITY {
        let message = format!("this needs {moduli} moduli; the limit is {}", Basis::CAPACITY);
        return Err(Diagnostic::error(module.header.options.loc, message));
    }
    for (value, op) in module.body.iter() {
        let error = |message| Diagnostic::error(module.body.loc(value), message);
        let name = op.info().name;
        if !is_managed(module, value) {
            return Err(error(format!("this `fhe.{name}` is not managed code"))
                .help("run the `fhe` passes first, which choose limbs, scales and hints"));
        }
        if !divides_by_units(module, value) {
            return Err(error(format!("this `fhe.{name}` divides by a number with no inverse")));
        }
    }
    Ok(())
}

fn is_managed(module: &Module<Fhe>, value: Value) -> bool {
    match module.body[value] {
        Op::Bootstrap { .. } => false,
        ref op if op.annotated().is_some() || (op.is_key_switch() && op.hint().is_none()) => false,
        Op::Output { .. } => true,
        _ => module.body.ty(value).limbs > 0,
    }
}

fn divides_by_units(module: &Module<Fhe>, value: Value) -> bool {
    let (interface, ty) = (&module.header.interface, module.body.ty(value));
    let params = &interface.params;
    let is_unit = |a: u32| params.moduli.iter().all(|&q| !a.is_multiple_of(q));
    let t_of = |t| if t == 0 { params.t } else { t };
    if let Some(hint) = module.body[value].hint() {
        return is_unit(interface.hints[hint].error_multiple);
    }
    match module.body[value] {
        Op::MulRatio { denominator, .. } => is_unit(denominator),
        _ if params.scheme == Scheme::Ckks => true,
        Op::Rescale { x } => is_unit(t_of(module.body.ty(x).t)),
        Op::MulScalar { x, .. } | Op::MulPlain { x, .. } => {
            let t = t_of(ty.t);
            modular::inverse(modular::from_f64(module.body.ty(x).scale, t), t).is_some()
        }
        _ => true,
    }
}
