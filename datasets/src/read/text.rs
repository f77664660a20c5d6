//! The one place where files become text: gzip, byte-order marks, UTF-16 and legacy code pages.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use flate2::read::MultiGzDecoder;

use crate::{Error, limits};

/// Opens a regular file of at most `limit` bytes, and gives its size too.
pub(crate) fn open(path: &Path, limit: u64) -> Result<(File, u64), Error> {
    let unreadable = |error: std::io::Error| Error::unreadable(path, &error);
    let metadata = std::fs::metadata(path).map_err(unreadable)?;
    if !metadata.is_file() {
        return Err(Error::new(
            path,
            if metadata.is_dir() { "this is a folder, not a file" } else { "this is not a regular file" },
        ));
    }
    if metadata.len() > limit {
        return Err(Error::new(
            path,
            format!("the file has {} bytes, above the limit of {limit}", metadata.len()),
        ));
    }
    Ok((File::open(path).map_err(unreadable)?, metadata.len()))
}

/// The most that `compressed` bytes may grow to.
pub(crate) fn inflation_limit(compressed: u64) -> u64 {
    compressed.saturating_mul(limits::COMPRESSION_RATIO).clamp(limits::LEAST_INFLATION, limits::FILE_BYTES)
}

/// A file's text, with `\n` or `\r\n` between lines.
pub(crate) fn read_text(path: &Path, limit: u64) -> Result<String, Error> {
    let (mut file, size) = open(path, limit)?;
    let mut magic = Vec::new();
    file.by_ref().take(2).read_to_end(&mut magic).map_err(|error| Error::unreadable(path, &error))?;
    let source = magic.as_slice().chain(file);
    let bytes = match magic[..] {
        [0x1f, 0x8b] => read_lines(path, MultiGzDecoder::new(source), inflation_limit(size).min(limit)),
        _ => read_lines(path, source, limit),
    };
    decode(path, bytes?)
}

/// Reads block by block, so that a file that breaks a limit is refused before it fills the memory.
fn read_lines(path: &Path, mut source: impl Read, limit: u64) -> Result<Vec<u8>, Error> {
    let (mut bytes, mut line_start) = (Vec::new(), 0);
    loop {
        let block_start = bytes.len();
        let block = source.by_ref().take(limits::LINE_BYTES as u64 / 4).read_to_end(&mut bytes);
        if block.map_err(|error| Error::unreadable(path, &error))? == 0 {
            return Ok(bytes);
        }
        if bytes.len() as u64 > limit {
            return Err(Error::new(
                path,
                format!(
                    "the data decompress to more than the limit of {limit} bytes for a file of this size"
                ),
            ));
        }
        line_start = bytes[block_start..]
            .iter()
            .rposition(|byte| matches!(byte, b'\n' | b'\r'))
            .map_or(line_start, |end| block_start + end);
        if bytes.len() - line_start > limits::LINE_BYTES {
            let line = bytes.iter().filter(|byte| **byte == b'\n').count() + 1;
            return Err(Error::at(
                path,
                line,
                format!("the line is longer than the limit of {} bytes", limits::LINE_BYTES),
            ));
        }
    }
}

pub(crate) fn decode(path: &Path, bytes: Vec<u8>) -> Result<String, Error> {
    let start = &bytes[..bytes.len().min(512)];
    if start.starts_with(b"PK\x03\x04") || start.starts_with(b"\xd0\xcf\x11\xe0") {
        return Err(Error::new(
            path,
            "this is a spreadsheet or a zip archive. Save the sheet as CSV, or unpack the archive. A sensor's data may also be .xlsx.",
        ));
    }
    if start.starts_with(b"\xff\xfe\0\0") || start.starts_with(b"\0\0\xfe\xff") {
        return Err(Error::new(path, "the text is in UTF-32. Save it as UTF-8."));
    }
    // UTF-16 without a mark has a zero in every other byte of digits and Latin letters.
    let mostly_zero = |parity: usize| {
        3 * start.iter().skip(parity).step_by(2).filter(|byte| **byte == 0).count() > start.len()
    };
    let unmarked = [(1, UTF_16LE), (0, UTF_16BE)]
        .into_iter()
        .find(|(parity, _)| mostly_zero(*parity))
        .map(|(_, encoding)| encoding);
    let mut text = match Encoding::for_bom(start).map(|(encoding, _)| encoding).or(unmarked) {
        Some(encoding) => encoding.decode(&bytes).0.into_owned(),
        None => String::from_utf8(bytes)
            .unwrap_or_else(|error| WINDOWS_1252.decode(error.as_bytes()).0.into_owned()),
    };
    // A logger that loses power leaves zeros, and DOS programs leave an end-of-file mark.
    text.truncate(text.trim_end_matches(['\0', '\x1a']).len());
    if text.bytes().take(4096).any(|byte| byte == 0) {
        return Err(Error::new(path, "this is not a text file"));
    }
    let text =
        if text.starts_with('\u{feff}') { text.trim_start_matches('\u{feff}').to_owned() } else { text };
    Ok(if text.trim_end().contains('\n') { text } else { text.replace("\r\n", "\n").replace('\r', "\n") })
}
