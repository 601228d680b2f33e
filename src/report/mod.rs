//! The figures of a run, drawn for people and for other tools.

mod account;
mod bootstraps;
mod listing;
mod page;
mod summary;
pub(crate) mod svg;
mod text;
mod timeline;
mod trace;
mod warnings;

pub use account::account;
pub use listing::write_listing;
pub use page::write_report;
pub use summary::{chip_costs, guarantee, sizes, summary};
pub use text::{Table, bytes, count, duration, excerpt, percent, significant};
pub use trace::write_trace;
pub use warnings::{output_warnings, secret_key_warning};

use f1c_chip::Checked;
use f1c_target::bundle::Bundle;

use crate::{Error, Result};

/// Runs the checker on a bundle.
pub fn check(bundle: &Bundle) -> Result<Checked<'_>> {
    let code = bundle.code.as_ref().ok_or_else(|| {
        Error::new("this bundle was stripped for the client, and has no code")
            .help("use the bundle that the compiler wrote")
    })?;
    crate::footprint::checking(code)?;
    f1c_chip::check(&bundle.interface, code).map_err(|violation| {
        Error::new(format_args!("the checker refuses this program: {violation}"))
            .note("unless its schedule was edited, this is a bug in f1c")
    })
}
