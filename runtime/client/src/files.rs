//! Secret keys and ciphertexts as files. `docs/formats.md` gives the layouts.
//!
//! The interface fixes the size of every key and ciphertext, and a file's size is checked before
//! anything is allocated.

use f1c_target::codec;
use f1c_target::container::{self, FileError, Kind};
use f1c_target::interface::Interface;
use f1c_target::params::ModulusId;
use f1c_target::results::Results;
use f1c_target::sizes::FINGERPRINTS_BYTES;
use zeroize::Zeroizing;

use crate::context::{Context, Fingerprint};
use crate::integers::Small;
use crate::keys::{PublicKey, SecretKey};
use crate::poly::{Ciphertext, Ciphertexts, Poly, first_moduli, limb_from_bytes};
use crate::{Error, Result};

/// The version of a reply that carries its own results.
const REPLY_WITH_RESULTS: u32 = 2;

impl Context<'_> {
    /// The content of an `.f1sk` file.
    pub fn secret_key_file(&self, key: &SecretKey) -> Zeroizing<Vec<u8>> {
        let (kind, bytes) = (Kind::SecretKey, self.params.n as u64);
        Zeroizing::new(self.seal(kind, kind.version(), &key.fingerprint, bytes, |file| {
            file.extend(key.coefficients.iter().map(|&c| c as u8));
        }))
    }

    /// Reads the content of an `.f1sk` file.
    pub fn read_secret_key(&self, file: &[u8]) -> Result<SecretKey> {
        let (fingerprint, body) = self.open(Kind::SecretKey, file)?;
        if body.len() != self.params.n {
            return Err(wrong_size());
        }
        let coefficients = Small::from_exact(body.iter().map(|&byte| i32::from(byte as i8)));
        if coefficients.iter().fold(0, |bits, c| bits | (c * c)) > 1 {
            return Err(Error::Malformed("a coefficient is not -1, 0 or 1".into()));
        }
        Ok(SecretKey::new(self, coefficients, fingerprint))
    }

    /// The content of an `.f1ct` file, whose kind is [`Kind::Inputs`] or [`Kind::Outputs`].
    pub fn ciphertexts_file(&self, kind: Kind, ciphertexts: &Ciphertexts) -> Vec<u8> {
        let preface =
            if kind == Kind::Outputs { self.interface.reply_preface() } else { Vec::new() };
        let version = if preface.is_empty() { kind.usual_version() } else { REPLY_WITH_RESULTS };
        let bytes = preface.len() as u64 + self.ciphertext_bytes(kind);
        self.seal(kind, version, &ciphertexts.key, bytes, |file| {
            file.extend(preface);
            ciphertexts.list.iter().flat_map(|ct| &ct.polys).for_each(|poly| put_poly(file, poly));
        })
    }

    /// Reads the content of an `.f1ct` file of inputs that were made under `key`.
    pub fn read_inputs(&self, key: &PublicKey, file: &[u8]) -> Result<Ciphertexts> {
        let (claimed, body) = self.open(Kind::Inputs, file)?;
        self.read_ciphertexts(Kind::Inputs, key.fingerprint, claimed, body)
    }

    /// Reads the content of an `.f1ct` file of outputs that were made under `key`, by any bundle with
    /// this fingerprint. Only the interface that comes with them can decrypt them.
    pub fn read_outputs(&self, key: &SecretKey, file: &[u8]) -> Result<(Interface, Ciphertexts)> {
        let (claimed, mut body) = self.open(Kind::Outputs, file)?;
        let results = match container::version(file) {
            REPLY_WITH_RESULTS => take_results(&mut body)?,
            _ => self.interface.first_results(),
        };
        let interface = self.interface.with_results(results);
        let context = Context::new(&interface)?;
        let outputs = context.read_ciphertexts(Kind::Outputs, key.fingerprint, claimed, body)?;
        Ok((interface, outputs))
    }

    fn read_ciphertexts(
        &self,
        kind: Kind,
        key: Fingerprint,
        claimed: Fingerprint,
        mut rest: &[u8],
    ) -> Result<Ciphertexts> {
        if rest.len() as u64 != self.ciphertext_bytes(kind) {
            return Err(wrong_size());
        }
        if claimed != key {
            return Err(Error::WrongKey);
        }
        let ciphertext = |(polys, limbs)| {
            let polys = (0..polys).map(|_| self.take_poly(&mut rest, first_moduli(limbs)));
            Ok(Ciphertext { polys: polys.collect::<Result<_>>()? })
        };
        let list = self.shapes(kind).into_iter().map(ciphertext).collect::<Result<_>>()?;
        Ok(Ciphertexts { key, list })
    }

    fn seal(
        &self,
        kind: Kind,
        version: u32,
        key: &Fingerprint,
        body_bytes: u64,
        append: impl FnOnce(&mut Vec<u8>),
    ) -> Vec<u8> {
        container::seal_version(kind, version, (FINGERPRINTS_BYTES + body_bytes) as usize, |file| {
            file.extend(self.fingerprint);
            file.extend(key);
            append(file);
        })
    }

    /// The fingerprint of the key, and the body that follows it.
    fn open<'f>(&self, kind: Kind, file: &'f [u8]) -> Result<(Fingerprint, &'f [u8])> {
        let payload = container::open(kind, file)?;
        let rest = payload.strip_prefix(&self.fingerprint).ok_or(Error::WrongBundle)?;
        rest.split_first_chunk().map(|(&key, body)| (key, body)).ok_or_else(wrong_size)
    }

    fn take_poly(&self, rest: &mut &[u8], moduli: impl Iterator<Item = ModulusId>) -> Result<Poly> {
        let limb = |id| {
            let bytes = rest.split_off(..self.limb_bytes() as usize).expect("the size was checked");
            self.check_residues(bytes, id).map(|()| limb_from_bytes(bytes))
        };
        moduli.map(limb).collect()
    }

    pub(crate) fn check_residues(&self, limb: &[u8], id: ModulusId) -> Result<()> {
        let (q, words) = (self.params.modulus(id), limb.as_chunks().0.iter());
        if words.fold(false, |found, &word| found | (u32::from_le_bytes(word) >= q)) {
            return Err(Error::Malformed(format!("a residue is not below its prime, {q}")));
        }
        Ok(())
    }
}

/// Takes the results from the start of a reply's body.
fn take_results(body: &mut &[u8]) -> Result<Results> {
    let (&length, rest) = body.split_first_chunk().ok_or_else(wrong_size)?;
    let length = usize::try_from(u64::from_le_bytes(length)).map_err(|_| wrong_size())?;
    let (results, rest) = rest.split_at_checked(length).ok_or_else(wrong_size)?;
    *body = rest;
    Ok(codec::decode(results).map_err(FileError::from)?)
}

pub(crate) fn wrong_size() -> Error {
    Error::Malformed("its size does not suit the bundle".into())
}

pub(crate) fn put_poly(file: &mut Vec<u8>, poly: &Poly) {
    for limb in poly {
        file.extend(limb.iter().flat_map(|word| word.to_le_bytes()));
    }
}
