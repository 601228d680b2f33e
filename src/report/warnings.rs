//! What a client should be told beside a decrypted answer. The interface alone gives all of it, so
//! it holds for a stored or stripped bundle too.

use std::path::Path;

use f1c_dialects::Diagnostic;
use f1c_passes::array::{Interval, range_lost_in_tolerance};
use f1c_target::interface::{Interface, Output};
use f1c_target::params::Scheme;
use f1c_target::source::Loc;

/// An output whose elements are all within this many tolerances of zero has no certain digit.
const MIN_TOLERANCES_IN_OUTPUT: f64 = 4.0;

/// The warnings about decrypted `arrays`, at most one for each output.
pub fn output_warnings(interface: &Interface, arrays: &[Vec<f64>]) -> Vec<Diagnostic> {
    if interface.params.scheme != Scheme::Ckks {
        return Vec::new();
    }
    let warning = |(output, array): (&Output, &Vec<f64>)| {
        let (range, found) = (Interval::from(output.range?), Interval::of(array));
        let outside = outside_range(output, range, found);
        if output.is_stated {
            return outside;
        }
        outside
            .or_else(|| range_lost_in_tolerance(&output.name, range, output.tolerance))
            .or_else(|| values_lost_in_tolerance(output, range, found))
    };
    interface.outputs.iter().zip(arrays).filter_map(warning).collect()
}

/// Neither party alone can check every `assume`, but a broken one often shows in the result.
fn outside_range(output: &Output, range: Interval, found: Interval) -> Option<Diagnostic> {
    let Output { name, tolerance, .. } = output;
    (found.lo < range.lo - tolerance || found.hi > range.hi + tolerance).then(|| {
        let message = format!(
            "output `{name}` is outside its range, {range}, so it may be wrong; do not show it to \
             the server"
        );
        Diagnostic::warning(Loc::UNKNOWN, message)
    })
}

fn values_lost_in_tolerance(
    Output { name, tolerance, .. }: &Output,
    range: Interval,
    found: Interval,
) -> Option<Diagnostic> {
    let is_constant = range.lo == range.hi;
    if is_constant || found.magnitude() >= MIN_TOLERANCES_IN_OUTPUT * tolerance {
        return None;
    }
    let message = format!(
        "the output `{name}` is lost in its tolerance, {tolerance:.1e}: no element is far enough \
         from zero to have a certain digit"
    );
    // The tolerance follows the range's magnitude, but only down to 1.
    let help = if range.magnitude() > 1.0 {
        format!(
            "the tolerance grows with the output's range, {range}: declare or measure a narrower \
             one, or raise `precision`"
        )
    } else {
        "raise `precision`, or multiply the output by a constant".into()
    };
    Some(Diagnostic::warning(Loc::UNKNOWN, message).help(help))
}

/// A warning if users other than its owner can read the secret key at `path`.
pub fn secret_key_warning(path: &Path) -> Option<Diagnostic> {
    is_readable_by_others(path).then(|| {
        let path = path.display();
        Diagnostic::warning(Loc::UNKNOWN, format!("other users can read the secret key {path}"))
            .help(format!("run `chmod 600 {path}`; if it may have been copied, make new keys"))
    })
}

#[cfg(unix)]
fn is_readable_by_others(path: &Path) -> bool {
    use std::os::unix::fs::PermissionsExt;
    const READ_BY_GROUP_OR_ALL: u32 = 0o044;
    let is_open = |file: std::fs::Metadata| file.permissions().mode() & READ_BY_GROUP_OR_ALL != 0;
    path.is_file() && path.metadata().is_ok_and(is_open)
}

#[cfg(not(unix))]
fn is_readable_by_others(_path: &Path) -> bool {
    false
}
