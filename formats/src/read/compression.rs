//! Undoing gzip and zstd, which are known by their first bytes. Damaged or cut input is an error, never a shorter
//! document.

use std::cell::Cell;
use std::io::{self, BufReader, Cursor, Read};
use std::rc::Rc;

use flate2::bufread::MultiGzDecoder;

use super::{Place, ReadError, ReadLimits};

/// A compressed file may be compressed again on its way.
const MAX_LAYERS: usize = 3;
const BUFFER_BYTES: usize = 32 << 10;

/// The plain bytes of `input`. Errors of the reader are for [`ReadError::from_io`].
pub(super) fn decompress<'a>(input: impl Read + 'a, limits: &'a ReadLimits) -> Result<Box<dyn Read + 'a>, ReadError> {
    let taken = Rc::new(Cell::new(0));
    let mut bytes: Box<dyn Read + 'a> = Box::new(Input { input, taken: Rc::clone(&taken), ended: false });
    for _ in 0..=MAX_LAYERS {
        let mut magic = Vec::with_capacity(8);
        bytes.by_ref().take(4).read_to_end(&mut magic).map_err(ReadError::from_io)?;
        let whole = Cursor::new(magic.clone()).chain(bytes);
        let plain: Box<dyn Read + 'a> = match magic[..] {
            [0x1f, 0x8b, ..] => Box::new(MultiGzDecoder::new(BufReader::with_capacity(BUFFER_BYTES, whole))),
            // The second is a skippable frame, with which parallel compressors start.
            [0x28, 0xb5, 0x2f, 0xfd] | [0x50..=0x5f, 0x2a, 0x4d, 0x18] => {
                Box::new(zstd::Decoder::new(whole).map_err(ReadError::from_io)?)
            }
            [b'B', b'Z', b'h', b'1'..=b'9'] => return Err(unsupported("bzip2")),
            [0xfd, b'7', b'z', b'X'] => return Err(unsupported("xz")),
            [b'P', b'K', 3, 4] => return Err(unsupported("zip")),
            _ => return Ok(Box::new(whole)),
        };
        bytes = Box::new(Bounded { plain, given: 0, taken: Rc::clone(&taken), limits });
    }
    Err(ReadError::limit(format!("the input is over the limit of {MAX_LAYERS} layers of compression")))
}

fn unsupported(compression: &str) -> ReadError {
    ReadError::syntax(format!("the input is compressed with {compression}; unpack it first, or use gzip or zstd"))
}

/// The caller's reader: counts its bytes, marks its errors as its own, and never asks it again after its end.
struct Input<R> {
    input: R,
    taken: Rc<Cell<u64>>,
    ended: bool,
}

impl<R: Read> Read for Input<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while !self.ended && !buffer.is_empty() {
            match self.input.read(buffer) {
                Ok(count) => {
                    self.taken.set(self.taken.get() + count as u64);
                    self.ended = count == 0;
                    return Ok(count);
                }
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(ReadError::Io { place: Place::default(), error }.into_io()),
            }
        }
        Ok(0)
    }
}

/// A decompressor that fails once it has given too much for what was taken from the input.
struct Bounded<'a> {
    plain: Box<dyn Read + 'a>,
    given: u64,
    taken: Rc<Cell<u64>>,
    limits: &'a ReadLimits,
}

impl Read for Bounded<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.plain.read(buffer)?;
        self.given += count as u64;
        let checked = self.limits.check_expansion("the decompressed size", self.taken.get(), self.given);
        checked.map(|()| count).map_err(ReadError::into_io)
    }
}
