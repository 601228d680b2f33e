//! Envelopes that are too large to hold, written and read piece by piece.

use std::io::{self, Read, Write};

use crc32fast::Hasher;

use super::{CHECKSUM_BYTES, ENVELOPE_BYTES, FileError, HEADER_BYTES, Kind, check_header, header};

/// Writes an envelope whose payload `write` gives, which must come to `payload_bytes`.
pub fn seal_stream(
    out: &mut dyn Write,
    kind: Kind,
    payload_bytes: u64,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let mut out = Summed::new(out);
    out.write_all(&header(kind, kind.usual_version(), payload_bytes))?;
    write(&mut out)?;
    assert_eq!(out.bytes, HEADER_BYTES as u64 + payload_bytes, "the header has the payload's size");
    out.file.write_all(&out.checksum.finalize().to_le_bytes())
}

/// Gives `read` the payload and the size that it claims, and then checks that `file` is one whole
/// envelope. A fault in the envelope is reported in place of whatever `read` made of it.
pub fn open_stream<T>(
    file: impl Read,
    kind: Kind,
    read: impl FnOnce(&mut dyn Read, u64) -> T,
) -> Result<T, FileError> {
    let mut file = Summed::new(file);
    let expected = check_header(kind, &next_bytes(&mut file, HEADER_BYTES)?)?;
    let payload_bytes = expected - ENVELOPE_BYTES;
    let mut payload = file.by_ref().take(payload_bytes);
    let content = read(&mut payload, payload_bytes);
    io::copy(&mut payload, &mut io::sink())?;
    let checksum = file.checksum.clone().finalize();
    let end = next_bytes(&mut file, CHECKSUM_BYTES + 1)?;
    if file.bytes < expected {
        Err(FileError::Short { expected, found: file.bytes })
    } else if file.bytes > expected {
        Err(FileError::Long { expected })
    } else if end != checksum.to_le_bytes() {
        Err(FileError::Checksum)
    } else {
        Ok(content)
    }
}

/// The next `count` bytes, or as many as there are.
fn next_bytes(file: impl Read, count: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::with_capacity(count);
    file.take(count as u64).read_to_end(&mut bytes).map(|_| bytes)
}

/// A reader or a writer, with the count and the checksum of the bytes that have passed.
struct Summed<F> {
    file: F,
    bytes: u64,
    checksum: Hasher,
}

impl<F> Summed<F> {
    fn new(file: F) -> Self {
        Self { file, bytes: 0, checksum: Hasher::new() }
    }

    fn add(&mut self, bytes: &[u8]) {
        self.bytes += bytes.len() as u64;
        self.checksum.update(bytes);
    }
}

impl<F: Read> Read for Summed<F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.file.read(buffer).inspect(|&count| self.add(&buffer[..count]))
    }
}

impl<F: Write> Write for Summed<F> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.file.write(bytes).inspect(|&count| self.add(&bytes[..count]))
    }

    fn flush(&mut self) -> io::Result<()> {
        self.file.flush()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::container::{open, seal};

    #[test]
    fn a_stream_has_the_bytes_and_the_faults_of_a_whole_file() {
        let mut file = Vec::new();
        seal_stream(&mut file, Kind::Inputs, 7, |out| out.write_all(b"payload")).unwrap();
        assert_eq!(file, seal(Kind::Inputs, 0, |file| file.extend(b"payload")));
        let start = |payload: &mut dyn Read, bytes| (next_bytes(payload, 3).unwrap(), bytes);
        assert_eq!(open_stream(&file[..], Kind::Inputs, start).unwrap(), (b"pay".to_vec(), 7));

        for bit in 0..8 * file.len() {
            let mut flipped = file.clone();
            flipped[bit / 8] ^= 1 << (bit % 8);
            for damaged in [&flipped, &file[..bit / 8], &[&file[..], b"\n"].concat()] {
                let error = open_stream(damaged, Kind::Inputs, start).unwrap_err();
                assert_eq!(error.to_string(), open(Kind::Inputs, damaged).unwrap_err().to_string());
            }
        }
    }
}
