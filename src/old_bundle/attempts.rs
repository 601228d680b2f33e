//! The compilations that are tried, in turn, for the keys of an old bundle.

use f1c_dialects::{Diagnostic, Header, Ir, SchemeOptions};
use f1c_passes::array::{COARSER_FITS, MOST_COARSER_STEPS, coarseness, is_chosen};
use f1c_passes::{NEW_KEYS, Options, PassManager};
use f1c_target::bundle::Bundle;
use f1c_target::interface::Interface;
use f1c_target::source::Loc;

use crate::{Error, Result};

/// Fits that are chosen on samples may move an output by 2^-6 of its size. Beside that, it matters
/// little if the default precision, 12, falls by this much.
const SPARE_PRECISION_BITS: u32 = 3;

/// Compiles by `run` with the old bundle's settings; then less precisely, if samples choose the fits;
/// and last with a search for the packing. The error is that of the first.
pub fn compile(
    manager: &mut PassManager,
    ir: Ir,
    old: &Interface,
    run: impl Fn(&mut PassManager, Ir) -> Result<Bundle>,
) -> Result<Bundle> {
    let (options, verify_each) = (manager.options, manager.verify_each);
    let earlier = manager.diagnostics.clone();
    let attempt = |options: &Options, ir: Ir, warning: Option<Diagnostic>| {
        let mut own = PassManager::new(options);
        (own.verify_each, own.diagnostics) = (verify_each, earlier.clone());
        let bundle = run(&mut own, ir)?;
        own.diagnostics.extend(warning);
        Ok((bundle, own.diagnostics, own.reports))
    };
    let less_precisely = || {
        let mut each = coarser_forms(&ir).map(|(ir, warning)| attempt(options, ir, Some(warning)));
        each.find_map(Result::ok)
    };
    let with_search = || {
        let interface = Some(Interface { tuning: String::new(), ..old.clone() }.into());
        let searching = Options { interface, ..options.clone() };
        (!old.tuning.is_empty()).then(|| attempt(&searching, ir.clone(), None).ok())?
    };
    let result = attempt(options, ir.clone(), None)
        .or_else(|error: Error| less_precisely().or_else(with_search).ok_or(error));
    let bundle;
    (bundle, manager.diagnostics, manager.reports) = result?;
    if bundle.interface.fingerprint() != old.fingerprint() {
        let error = Error::new("with these flags, the old bundle's keys and queries cannot serve");
        return Err(error.help(NEW_KEYS));
    }
    Ok(bundle)
}

/// If samples choose the fits of `ir`: ever less precise forms of it, each with a warning.
fn coarser_forms(ir: &Ir) -> impl Iterator<Item = (Ir, Diagnostic)> {
    let has_fits = matches!(ir, Ir::Array(own) if own.body.iter().any(|(_, op)| is_chosen(op)));
    let Header { samples, options, interface, .. } = ir.header();
    let has_default_precision = !options.precision_written
        && options.precision == SchemeOptions::default().precision
        && interface.outputs.iter().any(|output| !output.is_stated);
    let spare_bits = if has_default_precision { SPARE_PRECISION_BITS } else { 0 };
    let is_sampled = has_fits && !samples.is_empty();
    let steps = (usize::from(spare_bits == 0)..=MOST_COARSER_STEPS).filter(move |_| is_sampled);
    steps.map(move |step| {
        let mut ir = ir.clone();
        let header = ir.header_mut();
        header.settings.set(COARSER_FITS, step);
        header.options.precision -= spare_bits;
        let changes = [
            (spare_bits > 0).then(|| format!("`precision` is {}", header.options.precision)),
            (step > 0).then(|| {
                format!("fits and comparisons are {:.1} times as coarse", coarseness(header))
            }),
        ];
        let changes = Vec::from_iter(changes.into_iter().flatten()).join(", and ");
        let message = format!("to fit the old bundle's limbs, {changes}");
        let warning = Diagnostic::warning(Loc::UNKNOWN, message);
        (ir, warning.help(format!("for the usual accuracy, {NEW_KEYS}")))
    })
}
