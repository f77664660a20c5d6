//! Guarded access to HDF5 files.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::Path;

use rust_hdf5::H5File;

use super::text;
use crate::{Error, limits};
use std::ops::Deref;

/// Whether HDF5 begins at the start of a file, or after a user block of 512 bytes or a double of that.
pub(super) fn has_signature(file: &mut File) -> bool {
    let read_at = |offset: u64| {
        let mut bytes = [0; 8];
        file.seek(SeekFrom::Start(offset)).and_then(|_| file.read_exact(&mut bytes)).ok().map(|()| bytes)
    };
    [0].into_iter()
        .chain((9..40).map(|power| 1 << power))
        .map_while(read_at)
        .any(|bytes| bytes == *b"\x89HDF\r\n\x1a\n")
}

/// An open file, with the most bytes that one dataset of a file of its size may have.
pub(crate) struct Hdf5File {
    file: H5File,
    limit: u64,
}

impl Deref for Hdf5File {
    type Target = H5File;

    fn deref(&self) -> &H5File {
        &self.file
    }
}

pub(crate) fn open(path: &Path) -> Result<Hdf5File, Error> {
    let (_, size) = text::open(path, limits::FILE_BYTES)?;
    let file = H5File::options()
        .no_locking()
        .open(path)
        .map_err(|error| Error::new(path, format!("cannot read as HDF5: {error}")))?;
    Ok(Hdf5File { file, limit: text::inflation_limit(size) })
}

/// A dataset of any numeric type, in row-major order.
pub(crate) fn numbers(Hdf5File { file, limit }: &Hdf5File, name: &str) -> Result<Vec<f64>, String> {
    let dataset = file.dataset(name).map_err(|_| format!("there is no dataset {name}"))?;
    let bytes = dataset.shape().iter().fold(8_u64, |bytes, size| bytes.saturating_mul(*size as u64));
    if bytes > *limit {
        return Err(format!(
            "{name} claims {bytes} bytes, above the limit of {limit} for a file of this size"
        ));
    }
    if bytes == 0 {
        Ok(Vec::new())
    } else {
        // The library converts only where no digit can be lost, which leaves out 64-bit time stamps.
        let signed = |_| {
            dataset
                .read_numeric_as::<i64>()
                .map(|values| values.into_iter().map(|value| value as f64).collect())
        };
        let unsigned = |_| {
            dataset
                .read_numeric_as::<u64>()
                .map(|values| values.into_iter().map(|value| value as f64).collect())
        };
        dataset
            .read_numeric_as()
            .or_else(signed)
            .or_else(unsigned)
            .map_err(|error| format!("{name}: {error}"))
    }
}
