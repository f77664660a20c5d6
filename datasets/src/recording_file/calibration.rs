//! The `[calibration]` of a recording file.

use kinegraph_models::biomechanics::Postures;
use kinegraph_models::{Body, Recording};

use super::RecordingFile;
use super::schema::Document;
use super::source::Source;
use crate::Error;
use crate::read::reference_angles;

/// A take that `lacks_segments` of its visit passes over the angles that it has no joint for.
pub(super) fn postures(
    source: &Source,
    document: &Document,
    body: &Body,
    lacks_segments: bool,
) -> Result<Postures, Error> {
    let (entry, mut postures) = (&document.calibration, Postures::default());
    (postures.n_pose, postures.t_pose) = (entry.n_pose, entry.t_pose);
    (postures.hands_together, postures.zero) = (entry.hands_together, document.zero);
    let has_joint = |angle: &str| body.joints().any(|(_, child)| angle.starts_with(&body.joint_name(child)));
    for (angle, degrees) in entry.measured.iter().filter(|(angle, _)| !lacks_segments || has_joint(angle)) {
        postures
            .measure(body, angle, *degrees.get_ref())
            .map_err(|error| source.error(degrees.span().start, error))?;
    }
    Ok(postures)
}

impl RecordingFile {
    /// Adds the angles of another system, if the file names any.
    pub(super) fn with_reference(&self, recording: Recording) -> Result<Recording, Error> {
        let Some(name) = &self.document.calibration.reference else { return Ok(recording) };
        let path = self.source.existing(name.get_ref(), name.span().start)?;
        Ok(recording.with_reference(reference_angles::read(&path, &self.body)?))
    }
}
