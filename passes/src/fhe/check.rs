//! `check-noise` gives each CKKS output its tolerance, and warns of outputs that may decrypt wrongly.
//!
//! What `place-rescales` made always passes. The warnings are for managed code that was written or
//! edited by hand, which may still be worth timing. One analysis, unless an earlier pass has
//! accepted this very code.

use f1c_dialects::fhe::{Fhe, Op};
use f1c_dialects::{Diagnostic, Module, Rewriter, Severity};
use f1c_target::interface::OutputCt;
use f1c_target::params::Scheme;

use crate::noise::ckks::{NOISE_SHARE, Verdict};
use crate::noise::{self, digest};
use crate::{Context, PassResult};

const CURE: &str = "give the key switches special limbs, use larger scales or more limbs, or \
                    leave out the types' limbs and scales, so that the compiler chooses them";

pub fn run(mut module: Module<Fhe>, context: &mut Context) -> PassResult<Module<Fhe>> {
    if !module.body.is_managed() {
        return Ok(module);
    }
    let mut warnings = match module.header.interface.params.scheme {
        Scheme::Ckks => check_ckks(&mut module, context),
        Scheme::Bgv | Scheme::Gsw => check_bgv(&module),
    };
    warnings.truncate(1);
    context.diagnostics.extend(warnings.into_iter().map(|warning| warning.help(CURE)));
    Ok(module)
}

fn check_bgv(module: &Module<Fhe>) -> Vec<Diagnostic> {
    let warning = |(value, excess_bits): (_, f64)| {
        let message = format!(
            "this may decrypt wrongly: its noise may outgrow its modulus by {excess_bits:.0} bits"
        );
        Diagnostic::warning(module.body.loc(value), message)
    };
    noise::bgv::overflows(module).into_iter().map(warning).collect()
}

fn check_ckks(module: &mut Module<Fhe>, context: &mut Context) -> Vec<Diagnostic> {
    let outputs = &module.header.interface.outputs;
    let is_unset: Vec<bool> = outputs.iter().map(|output| output.tolerance <= 0.0).collect();
    let reports = module.header.options.scale_bits.is_some() && is_unset.contains(&true);
    let verdict = match digest::is_accepted(module) && !reports {
        true => Ok(Verdict::default()),
        false => noise::analyse_managed(&with_output_ranges(module), |_, _| ()),
    };
    set_tolerances(module, verdict.as_ref().ok(), &is_unset);
    let verdict = match verdict {
        Ok(verdict) => verdict,
        Err(error) => return vec![Diagnostic { severity: Severity::Warning, ..error }],
    };
    context.diagnostics.extend(reports.then(|| precision_report(module, &verdict)));
    let warnings = ckks_warnings(module, &verdict);
    if warnings.is_empty() {
        digest::accept(module);
    }
    warnings
}

/// `module`, with the promise of each output's range, which `erase-ranges` may have removed.
fn with_output_ranges(Module { header, body }: &Module<Fhe>) -> Module<Fhe> {
    let mut rewriter = Rewriter::new(body);
    for (value, op) in body.iter() {
        if let Op::Output { x, ct } = *op
            && let packed = &header.interface.output_cts[ct]
            && let Some((lo, hi)) = header.interface.outputs[packed.array as usize].range
        {
            let assume =
                Op::Assume { x: rewriter.get(x), lo, hi, slots: packed.map.clone(), margin: None };
            let x = rewriter.new.push(assume, *body.ty(x), body.loc(value));
            rewriter.new.push(Op::Output { x, ct }, *body.ty(value), body.loc(value));
        } else {
            rewriter.keep(value);
        }
    }
    Module { header: header.clone(), body: rewriter.new }
}

/// Where none is set, an output's tolerance is what `precision` promises or, if the scale is
/// written, what the analysis finds.
fn set_tolerances(module: &mut Module<Fhe>, verdict: Option<&Verdict>, is_unset: &[bool]) {
    let (options, interface) = (&module.header.options, &mut module.header.interface);
    let mut found = vec![0.0f64; is_unset.len()];
    for &(ct, error) in verdict.iter().flat_map(|verdict| &verdict.errors) {
        let most = &mut found[interface.output_cts[ct].array as usize];
        *most = most.max(error / NOISE_SHARE);
    }
    for ((output, found), _) in
        interface.outputs.iter_mut().zip(found).zip(is_unset).filter(|(_, unset)| **unset)
    {
        let is_reported = options.scale_bits.is_some() && found > 0.0 && found.is_finite();
        output.tolerance = if is_reported { found } else { noise::promised_error(output, options) };
    }
}

fn precision_report(module: &Module<Fhe>, verdict: &Verdict) -> Diagnostic {
    let (options, interface) = (&module.header.options, &module.header.interface);
    let bits_of = |&(ct, error): &(OutputCt, f64)| {
        let output = &interface.outputs[interface.output_cts[ct].array as usize];
        (noise::unit(output) * NOISE_SHARE / error).log2()
    };
    let bits = verdict.errors.iter().map(bits_of).fold(f64::MANTISSA_DIGITS.into(), f64::min);
    let scale = options.scale_bits.unwrap_or(0);
    let message = format!("with `scale = {scale}`, the outputs have {bits:.1} bits of precision");
    let severity = if bits < 1.0 { Severity::Warning } else { Severity::Note };
    Diagnostic::new(severity, options.loc, message)
}

fn ckks_warnings(module: &Module<Fhe>, verdict: &Verdict) -> Vec<Diagnostic> {
    let (body, interface) = (&module.body, &module.header.interface);
    let outputs = body.iter().filter(|(_, op)| matches!(op, Op::Output { .. }));
    let too_noisy = outputs.zip(&verdict.errors).filter_map(|((value, _), &(ct, error))| {
        let index = interface.output_cts[ct].array as usize;
        let (name, tolerance) =
            (&interface.outputs[index].name, interface.outputs[index].tolerance);
        let fit_error = module.header.fit_errors.get(index).unwrap_or(&0.0);
        let is_within = (error + fit_error) / NOISE_SHARE <= tolerance;
        let message = format!(
            "`{name}` may decrypt wrongly: its noise may reach {error:.1e}, but its tolerance is \
             {tolerance:.1e}"
        );
        (!is_within).then(|| Diagnostic::warning(body.loc(value), message))
    });
    let overflow = (verdict.overflow_bits > 0.0).then(|| {
        let bits = verdict.overflow_bits.ceil();
        let message =
            format!("an output may decrypt wrongly: it may outgrow its modulus by {bits} bits");
        Diagnostic::warning(module.header.options.loc, message)
    });
    let erased = "ranges that `erase-ranges` removed from this code no longer narrow the analysis";
    let is_erased = module.header.interface.outputs.iter().any(|output| output.range.is_some())
        && !body.iter().any(|(_, op)| matches!(op, Op::Assume { .. }));
    let explained = |warning: Diagnostic| if is_erased { warning.note(erased) } else { warning };
    let beyond_margin = (verdict.total > 1.0 && !module.header.fit_errors.is_empty()).then(|| {
        let message = "an output may decrypt wrongly: noise may pass a margin that a fit relies on";
        Diagnostic::warning(module.header.options.loc, message)
    });
    too_noisy.chain(overflow).chain(beyond_margin).map(explained).collect()
}
