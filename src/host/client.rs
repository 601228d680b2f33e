//! The client's long steps, with their progress.

use f1c_client::{Ciphertexts, Context, Entropy, PublicKey, SecretKey};
use f1c_passes::array::Elements;

use crate::{Result, footprint, progress};

/// The operating system's randomness, unless a seed replaces it.
pub fn entropy(insecure_seed: Option<u64>) -> Result<Entropy> {
    Ok(insecure_seed.map_or_else(Entropy::from_os, |seed| Ok(Entropy::insecure(seed)))?)
}

/// Makes a key set.
pub fn keygen(context: &Context, entropy: &mut Entropy) -> Result<(SecretKey, PublicKey)> {
    footprint::keygen(context)?;
    let digits = context.interface().hints.values().map(|hint| usize::from(hint.digits()));
    let step = progress::counted("making keys", digits.sum());
    Ok(context.keygen(entropy, || step.finish_part()))
}

/// Encrypts those of `inputs` that are not plain.
pub fn encrypt(
    context: &Context,
    key: &PublicKey,
    inputs: &[Option<Elements>],
    entropy: &mut Entropy,
) -> Result<Ciphertexts> {
    footprint::encrypting(context)?;
    let step = progress::counted("encrypting", context.interface().input_cts.len());
    Ok(context.encrypt(key, inputs, entropy, || step.finish_part())?)
}

/// The elements of each output: reals, or residues in `[0, t)`.
pub fn decrypt(context: &Context, key: &SecretKey, outputs: &Ciphertexts) -> Result<Vec<Vec<f64>>> {
    footprint::decrypting(context.interface())?;
    let _step = progress::step("decrypting");
    Ok(context.decrypt(key, outputs)?)
}
