//! The cryptography around the chip: keys, encoding, encryption, decryption and their files.
//!
//! A [`Context`] is made from a program's interface, and does the client's work. [`Vectors`] does
//! the server's: it supplies the chip's off-chip memory, and needs no secret. A limb is held as
//! the NTT of the whole ring, and split into the chip's parts only there.
//!
//! Whatever derives from a secret and lies on the heap is in a [`Wiped`] buffer or an [`Entropy`].

mod context;
mod decrypt;
mod encode;
mod encrypt;
mod files;
mod hints;
mod integers;
mod key_file;
mod keys;
mod poly;
mod recent;
mod rounding;
mod sample;
#[cfg(test)]
mod tests;
mod vectors;
mod wiped;

pub use context::Context;
pub use hints::Hints;
pub use keys::{PublicKey, SecretKey};
pub use poly::{Ciphertext, Ciphertexts};
pub use sample::Entropy;
pub use vectors::Vectors;
pub use wiped::Wiped;

/// A fault in a bundle, a key or a ciphertext.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    File(#[from] f1c_target::container::FileError),
    #[error("this file was made for another bundle, whose parameters, inputs or outputs differ")]
    WrongBundle,
    #[error("these ciphertexts were made under another key")]
    WrongKey,
    #[error("this file is malformed: {0}")]
    Malformed(String),
    #[error("cannot read a hint of the public key: {0}")]
    HintUnread(std::io::Error),
    #[error("the bundle is not valid: {0}")]
    Bundle(String),
    #[error("the bundle is not safe: {0}, so results would give the secret key away")]
    ExposedNoise(String),
    #[error(transparent)]
    TooLarge(#[from] f1c_target::validate::Invalid),
    #[error("output `{0}` decrypts to no finite number, so it is not this program's result")]
    NotFinite(String),
    #[error("the operating system gave no randomness: {0}")]
    Entropy(String),
}

/// The elements of an array, in row-major order.
type Elements = std::sync::Arc<[f64]>;

type Result<T> = std::result::Result<T, Error>;
