//! Where a public key keeps its hints, which can take gigabytes.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::sync::{Mutex, PoisonError};

use crate::poly::{Limb, limb_from_bytes};

/// The limbs of each `h0`, in the order of the key's file. No `h1` is kept: the seed gives it.
pub struct Hints(Place);

enum Place {
    Memory(Vec<Limb>),
    /// The offset and the checksum of each limb, as it was when the whole file was checked.
    File(Mutex<File>, Vec<(u64, u32)>),
    Nowhere,
}

impl Hints {
    /// Keeps them in memory.
    pub fn in_memory() -> Self {
        Self(Place::Memory(Vec::new()))
    }

    /// Leaves them in the key's own `file`, and reads each limb again when it is needed.
    pub fn in_file(file: File) -> Self {
        Self(Place::File(file.into(), Vec::new()))
    }

    /// Drops them. The key can then only encrypt.
    pub fn dropped() -> Self {
        Self(Place::Nowhere)
    }

    pub(crate) fn from_limbs(limbs: Vec<Limb>) -> Self {
        Self(Place::Memory(limbs))
    }

    /// Adds the next limb, whose `bytes` lie at `offset` in the key's file.
    pub(crate) fn push(&mut self, bytes: &[u8], offset: u64) {
        match &mut self.0 {
            Place::Memory(limbs) => limbs.push(limb_from_bytes(bytes)),
            Place::File(_, limbs) => limbs.push((offset, crc32fast::hash(bytes))),
            Place::Nowhere => {}
        }
    }

    /// The limb at `index`, of `n` words.
    pub(crate) fn limb(&self, index: usize, n: usize) -> io::Result<Limb> {
        match &self.0 {
            Place::Memory(limbs) => Ok(limbs[index].clone()),
            Place::File(file, limbs) => {
                let ((offset, checksum), mut bytes) = (limbs[index], vec![0; n * size_of::<u32>()]);
                read_at(file, offset, &mut bytes)?;
                if crc32fast::hash(&bytes) != checksum {
                    return Err(io::Error::other("its file has changed since it was checked"));
                }
                Ok(limb_from_bytes(&bytes))
            }
            Place::Nowhere => Err(io::Error::other("it was read only for encrypting")),
        }
    }
}

fn read_at(file: &Mutex<File>, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
    let mut file = file.lock().unwrap_or_else(PoisonError::into_inner);
    file.seek(SeekFrom::Start(offset))?;
    file.read_exact(bytes)
}
