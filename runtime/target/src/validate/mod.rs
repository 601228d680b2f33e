//! Refuses senseless content, so that whoever uses a decoded bundle may trust its indices and sizes.

mod interface;
mod memory;

/// The most bytes of keys and ciphertexts as files, or of vectors in the model, that a run may have.
pub const MAX_RUN_BYTES: u64 = 12 << 30;

/// Content that no compiler would produce.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct Invalid(pub String);

macro_rules! ensure {
    ($holds:expr, $($message:tt)*) => {{
        let holds: bool = $holds;
        if !holds {
            return Err(Invalid(format!($($message)*)));
        }
    }};
}
use ensure;

fn within(what: impl std::fmt::Display) -> impl FnOnce(Invalid) -> Invalid {
    move |Invalid(message)| Invalid(format!("{what}: {message}"))
}

/// Refuses `bytes` of `what`, a plural, beyond [`MAX_RUN_BYTES`].
pub fn validate_run_bytes(what: &str, bytes: u64) -> Result<(), Invalid> {
    let (gib, limit) = (bytes.div_ceil(1 << 30), MAX_RUN_BYTES >> 30);
    ensure!(gib <= limit, "{what} would take {gib} GiB, over the limit of {limit}");
    Ok(())
}

fn validate_period(period: usize, slots: usize) -> Result<(), Invalid> {
    ensure!(
        period.is_power_of_two() && period <= slots,
        "{period} values cannot fill {slots} slots"
    );
    Ok(())
}
