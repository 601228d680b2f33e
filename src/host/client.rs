//! The client's long steps, with their progress.

use f1c_client::{Ciphertexts, Context, Entropy, PublicKey, SecretKey};
use f1c_passes::array::Elements;

use crate::{Result, terminal};

/// The operating system's randomness, unless a seed replaces it.
pub fn entropy(insecure_seed: Option<u64>) -> Result<Entropy> {
    Ok(insecure_seed.map_or_else(Entropy::from_os, |seed| Ok(Entropy::insecure(seed)))?)
}

/// Makes a key set.
pub fn keygen(context: &Context, entropy: &mut Entropy) -> (SecretKey, PublicKey) {
    let bar = terminal::progress("making keys", context.interface().hints.len() as u64);
    context.keygen(entropy, || bar.inc(1))
}

/// Encrypts those of `inputs` that are not plain.
pub fn encrypt(
    context: &Context,
    key: &PublicKey,
    inputs: &[Option<Elements>],
    entropy: &mut Entropy,
) -> Result<Ciphertexts> {
    let bar = terminal::progress("encrypting", context.interface().input_cts.len() as u64);
    Ok(context.encrypt(key, inputs, entropy, || bar.inc(1))?)
}
