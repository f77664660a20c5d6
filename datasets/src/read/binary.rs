//! What the readers of binary files share: opening one through its compression, and taking numbers off it.

use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use flate2::read::MultiGzDecoder;
use kinegraph_models::{Code, Finding};

use super::text::{self, inflation_limit};
use crate::{Error, limits};
use std::fs::File;
use std::io::{Seek, SeekFrom};

pub(super) const ZSTD: &[u8] = b"\x28\xb5\x2f\xfd";
/// The bytes that tell a file's kind.
const HEAD: u64 = 16;
/// A whole file may end in this many zeros, as two numbers do.
const LONGEST_ZERO_FIELD: u64 = 16;

/// A file's content, which may have been packed whole by gzip or Zstandard.
pub(super) struct Content {
    pub head: Vec<u8>,
    /// All of it, from the first byte.
    pub reader: Box<dyn Read>,
    /// How much may come of decompressing its parts.
    pub allowance: Allowance,
}

impl Content {
    pub fn open(path: &Path) -> Result<Self, Error> {
        let (file, size) = text::open(path, limits::FILE_BYTES)?;
        Self::of_first_bytes(path, file, size)
    }

    /// Without the zeros that a recorder leaves at the end of its file when it loses power.
    pub fn open_without_zero_tail(path: &Path) -> Result<Self, Error> {
        let (mut file, size) = text::open(path, limits::FILE_BYTES)?;
        let zeros = zero_tail(&mut file, size).map_err(|error| Error::unreadable(path, &error))?;
        Self::of_first_bytes(path, file, if zeros > LONGEST_ZERO_FIELD { size - zeros } else { size })
    }

    fn of_first_bytes(path: &Path, file: File, size: u64) -> Result<Self, Error> {
        let unreadable = |error: io::Error| Error::unreadable(path, &error);
        let mut file = BufReader::new(file.take(size));
        let mut reader: Box<dyn Read> = match file.fill_buf().map_err(unreadable)? {
            [0x1f, 0x8b, ..] => Box::new(MultiGzDecoder::new(file)),
            start if start.starts_with(ZSTD) => Box::new(zstd(file).map_err(unreadable)?),
            _ => Box::new(file),
        };
        let mut head = Vec::new();
        reader.by_ref().take(HEAD).read_to_end(&mut head).map_err(unreadable)?;
        let reader = Box::new(io::Cursor::new(head.clone()).chain(reader));
        Ok(Self { head, reader, allowance: Allowance::of_file(size) })
    }
}

/// Counts the zeros at the end of a file, and goes back to its start.
fn zero_tail(file: &mut File, size: u64) -> io::Result<u64> {
    let (mut end, mut block) = (size, [0; 4096]);
    while end > 0 {
        let start = end.saturating_sub(block.len() as u64);
        let block = &mut block[..(end - start) as usize];
        file.seek(SeekFrom::Start(start))?;
        file.read_exact(block)?;
        end = start;
        if let Some(last) = block.iter().rposition(|byte| *byte != 0) {
            end += last as u64 + 1;
            break;
        }
    }
    file.rewind()?;
    Ok(size - end)
}

pub(super) fn zstd<R: Read>(packed: R) -> io::Result<impl Read> {
    ruzstd::decoding::StreamingDecoder::new(packed).map_err(io::Error::other)
}

/// The bytes of memory that a file may still be turned into.
pub(super) struct Allowance(u64);

impl Allowance {
    pub fn of_file(size: u64) -> Self {
        Self(inflation_limit(size).saturating_add(size))
    }

    /// Makes room for another file that belongs to this one.
    pub fn grant_for(&mut self, size: u64) {
        self.0 += Self::of_file(size).0;
    }

    /// To be called before `bytes` of memory are taken.
    pub fn spend(&mut self, bytes: u64) -> Result<(), Fault> {
        self.0 = self.0.checked_sub(bytes).ok_or("it decompresses to more than the limit for its size")?;
        Ok(())
    }

    /// What a source gives until it ends or fails.
    pub fn read_what_there_is(&mut self, source: impl Read) -> Result<Vec<u8>, Fault> {
        let mut bytes = Vec::new();
        // What came before the failure is kept.
        let _ = source.take(self.0 + 1).read_to_end(&mut bytes);
        self.spend(bytes.len() as u64).map(|()| bytes)
    }

    /// Copies all that a source gives, without holding it.
    pub fn copy(&mut self, source: impl Read, sink: &mut impl io::Write) -> Result<u64, Fault> {
        let count = io::copy(&mut source.take(self.0 + 1), sink)
            .map_err(|error| format!("it is damaged: {error}"))?;
        self.spend(count).map(|()| count)
    }

    /// All that a source gives, up to `most` bytes.
    pub fn read(&mut self, source: impl Read, most: u64) -> Result<Vec<u8>, Fault> {
        let mut bytes = Vec::new();
        match source.take(most.min(self.0 + 1)).read_to_end(&mut bytes) {
            Err(error) if error.kind() != io::ErrorKind::UnexpectedEof => {
                return Err(format!("it is damaged: {error}").into());
            }
            _ => {}
        }
        self.spend(bytes.len() as u64).map(|()| bytes)
    }

    /// Exactly `count` bytes.
    pub fn take(&mut self, source: impl Read, count: u64) -> Result<Vec<u8>, Fault> {
        Some(self.read(source, count)?).filter(|bytes| bytes.len() as u64 == count).ok_or(Fault::CutOff)
    }
}

/// Why a file cannot be read any further.
#[derive(Debug)]
pub(super) enum Fault {
    CutOff,
    Other(String),
}

impl<T: Into<String>> From<T> for Fault {
    fn from(cause: T) -> Self {
        Self::Other(cause.into())
    }
}

impl Fault {
    pub fn in_file(self, path: &Path, format: &str) -> Error {
        let cause = match self {
            Self::CutOff => "it is cut off or damaged".into(),
            Self::Other(cause) => cause,
        };
        Error::new(path, format!("cannot read as {format}: {cause}"))
    }

    /// A recorder that was stopped hard leaves a file that is good as far as it goes.
    pub fn forgiven(outcome: Result<(), Self>) -> Result<Option<Finding>, Self> {
        match outcome {
            Ok(()) => Ok(None),
            Err(Self::CutOff) => Ok(Some(cut_off_note())),
            Err(fault) => Err(fault),
        }
    }

    /// The same for a part that is whole, and so must not end early.
    pub fn within(self, part: &str) -> Self {
        if matches!(self, Self::CutOff) { format!("{part} is damaged").into() } else { self }
    }
}

pub(super) fn cut_off_note() -> Finding {
    Finding::new(Code::RowsRepaired, "the file breaks off, and was read as far as it goes.")
}

/// Bytes that are taken from the front. Numbers are little-endian.
#[derive(Clone, Copy)]
pub(super) struct Bytes<'a>(pub &'a [u8]);

impl<'a> Bytes<'a> {
    pub fn take(&mut self, count: usize) -> Result<&'a [u8], Fault> {
        self.0.split_off(..count).ok_or(Fault::CutOff)
    }

    pub fn array<const N: usize>(&mut self) -> Result<[u8; N], Fault> {
        self.take(N)?.try_into().map_err(|_| Fault::CutOff)
    }

    pub fn u8(&mut self) -> Result<u8, Fault> {
        self.array().map(u8::from_le_bytes)
    }

    pub fn u16(&mut self) -> Result<u16, Fault> {
        self.array().map(u16::from_le_bytes)
    }

    pub fn u32(&mut self) -> Result<u32, Fault> {
        self.array().map(u32::from_le_bytes)
    }

    pub fn u64(&mut self) -> Result<u64, Fault> {
        self.array().map(u64::from_le_bytes)
    }

    pub fn f64(&mut self) -> Result<f64, Fault> {
        self.array().map(f64::from_le_bytes)
    }

    /// Bytes after their count in four.
    pub fn counted(&mut self) -> Result<&'a [u8], Fault> {
        let count = self.u32()?;
        self.take(count as usize)
    }

    pub fn text(&mut self) -> Result<String, Fault> {
        Ok(String::from_utf8_lossy(self.counted()?).into_owned())
    }
}
