//! A result as the bytes of its `result.h5`, for programs that keep or send it themselves.

use kinegraph_models::Reconstruction;
use kinegraph_models::biomechanics::Measures;

use super::result_h5::{self, ResultFile};
use crate::Error;
use crate::output_folder::RESULT;

fn in_scratch_file<T>(work: impl FnOnce(&std::path::Path) -> Result<T, Error>) -> Result<T, Error> {
    let folder = tempfile::tempdir().map_err(|error| Error::writing(&std::env::temp_dir(), error))?;
    work(&folder.path().join(RESULT))
}

/// The content of a result's `result.h5`.
///
/// # Errors
/// If no temporary file can be written.
pub fn result_to_bytes(result: &Reconstruction) -> Result<Vec<u8>, Error> {
    in_scratch_file(|path| {
        let measures = Measures::of(result).map_err(|error| Error::new(path, error))?;
        let write =
            |mut file: ResultFile| file.add(result, &measures).and_then(|()| file.close(&result.summary));
        ResultFile::create(path, &result.summary, false)
            .and_then(write)
            .map_err(|error| Error::writing(path, error))?;
        std::fs::read(path).map_err(|error| Error::writing(path, error))
    })
}

/// The result that [`result_to_bytes`] was given, by this release or an earlier one.
///
/// # Errors
/// If they are no result, or no temporary file can be written.
pub fn result_from_bytes(bytes: &[u8]) -> Result<Reconstruction, Error> {
    in_scratch_file(|path| {
        std::fs::write(path, bytes).map_err(|error| Error::writing(path, error))?;
        result_h5::read_result(path)
    })
}
