//! The public key's file, which is written and read a limb at a time. `docs/formats.md` gives the
//! layout.

use std::io::{self, Read, Write};

use f1c_target::container::{self, ENVELOPE_BYTES, FileError, HEADER_BYTES, Kind};
use f1c_target::interface::Hint;
use f1c_target::params::ModulusId;

use crate::context::Context;
use crate::files::wrong_size;
use crate::hints::Hints;
use crate::keys::{PairId, PublicKey, SecretKey};
use crate::poly::{first_moduli, limb_from_bytes, limb_to_bytes};
use crate::sample::Entropy;
use crate::{Error, Result};

/// The most bytes of hints that wait to be written, unless one digit is larger. That is eight of
/// the largest digits at 128-bit security, so as many threads have work.
const BATCH_BYTES: u64 = 128 << 20;

impl Context<'_> {
    /// Makes the keys that [`Self::keygen`] would, and writes the public one as an `.f1pk` file
    /// while its hints are made.
    pub fn keygen_into(&self, out: &mut dyn Write, entropy: &mut Entropy) -> io::Result<SecretKey> {
        let (maker, public) = self.start_keys(entropy);
        let moduli = self.interface.hints.values().map(|hint| hint.moduli().count());
        let digit_bytes = moduli.max().unwrap_or(1) as u64 * self.limb_bytes();
        let batch_digits = (BATCH_BYTES / digit_bytes).max(1) as usize;
        let mut digits = self.digits(entropy);
        let batches = digits.chunks_mut(batch_digits).map(|batch| maker.limbs(batch, || {}));
        self.write_key(out, &public, batches.flatten().map(|limb| Ok(limb_to_bytes(&limb))))?;
        Ok(maker.secret)
    }

    /// The most memory that the hints take in [`Self::keygen_into`].
    pub fn keygen_into_bytes(&self) -> u64 {
        self.key_bytes().min(BATCH_BYTES)
    }

    /// Writes an `.f1pk` file.
    pub fn write_public_key(&self, out: &mut dyn Write, key: &PublicKey) -> io::Result<()> {
        let limb = |index| key.hints.limb(index, self.params.n).map(|limb| limb_to_bytes(&limb));
        self.write_key(out, key, (0..self.hint_moduli().count()).map(limb))
    }

    /// Reads an `.f1pk` file into `hints`. All of it is checked, whatever is kept.
    pub fn read_public_key(&self, file: impl Read, hints: Hints) -> Result<PublicKey> {
        container::open_stream(file, Kind::PublicKey, |payload, payload_bytes| {
            if read_array(payload)? != self.fingerprint {
                return Err(Error::WrongBundle);
            }
            if payload_bytes != self.key_bytes() - ENVELOPE_BYTES {
                return Err(wrong_size());
            }
            self.read_key(payload, hints)
        })?
    }

    fn write_key(
        &self,
        out: &mut dyn Write,
        key: &PublicKey,
        hint_limbs: impl Iterator<Item = io::Result<Vec<u8>>>,
    ) -> io::Result<()> {
        container::seal_stream(out, Kind::PublicKey, self.key_bytes() - ENVELOPE_BYTES, |out| {
            out.write_all(&[self.fingerprint, key.fingerprint, key.seed].concat())?;
            let encryption = key.encryption[0].iter().map(|limb| Ok(limb_to_bytes(limb)));
            encryption.chain(hint_limbs).try_for_each(|bytes| out.write_all(&bytes?))
        })
    }

    /// Reads what follows the interface's fingerprint.
    fn read_key(&self, payload: &mut dyn Read, mut hints: Hints) -> Result<PublicKey> {
        let (fingerprint, seed) = (read_array(payload)?, read_array(payload)?);
        let mut offset =
            (HEADER_BYTES + size_of_val(&[self.fingerprint, fingerprint, seed])) as u64;
        let mut bytes = vec![0; self.limb_bytes() as usize];
        let mut encryption = [Vec::new(), Vec::new()];
        for id in first_moduli(self.interface.encryption_limbs()) {
            self.read_limb(payload, id, &mut bytes)?;
            encryption[0].push(limb_from_bytes(&bytes));
            encryption[1].push(self.uniform_limb(&seed, PairId::Encryption, id));
            offset += self.limb_bytes();
        }
        if fingerprint != self.key_fingerprint(&seed, &encryption[0]) {
            return Err(Error::Malformed("the key does not match its fingerprint".into()));
        }
        for id in self.hint_moduli() {
            self.read_limb(payload, id, &mut bytes)?;
            hints.push(&bytes, offset);
            offset += self.limb_bytes();
        }
        Ok(PublicKey { fingerprint, seed, encryption, hints })
    }

    fn read_limb(&self, payload: &mut dyn Read, id: ModulusId, bytes: &mut [u8]) -> Result<()> {
        payload.read_exact(bytes).map_err(FileError::Io)?;
        self.check_residues(bytes, id)
    }

    /// The modulus of each limb of the hints, in the file's order.
    fn hint_moduli(&self) -> impl Iterator<Item = ModulusId> {
        fn of_hint(hint: &Hint) -> impl Iterator<Item = ModulusId> {
            (0..hint.digits()).flat_map(|_| hint.moduli())
        }
        self.interface.hints.values().flat_map(of_hint)
    }
}

/// A fingerprint or a seed.
fn read_array(payload: &mut dyn Read) -> Result<[u8; 32]> {
    let mut array = [0; 32];
    match payload.read_exact(&mut array) {
        Ok(()) => Ok(array),
        Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => Err(wrong_size()),
        Err(error) => Err(FileError::Io(error).into()),
    }
}
