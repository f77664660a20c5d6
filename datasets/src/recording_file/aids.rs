//! What a recording file has beside its IMUs: sources, links, and the table of the chain filters.

use kinegraph_models::{Camera, Link, Recording};

use super::RecordingFile;
use super::schema::{LinkEntry, SourceEntry};
use crate::Error;
use crate::read::trajectory;
use crate::units::Quantity;

impl RecordingFile {
    /// The sources that it describes: any `[camera]`, and then each `[[source]]`.
    pub fn sources(&self) -> Vec<Camera> {
        self.document.sources().map(SourceEntry::camera).collect()
    }

    /// The first of them.
    pub fn camera(&self) -> Option<Camera> {
        self.document.sources().next().map(SourceEntry::camera)
    }

    /// The closed chains that it declares.
    pub fn links(&self) -> Vec<Link> {
        self.document.link.iter().map(LinkEntry::link).collect()
    }

    /// Refuses a source or a link that does not suit the body, and a segment that cannot do without a sensor.
    pub(super) fn check_aids(&self) -> Result<(), Error> {
        for entry in self.document.sources() {
            self.source.segment(&self.body, &entry.segment)?;
            entry
                .camera()
                .check(&self.body)
                .map_err(|error| self.source.error(entry.segment.span().start, error))?;
        }
        for entry in &self.document.link {
            [&entry.segment]
                .into_iter()
                .chain(&entry.other)
                .try_for_each(|name| self.source.segment(&self.body, name).map(drop))?;
            entry
                .link()
                .check(&self.body)
                .map_err(|error| self.source.error(entry.segment.span().start, error))?;
        }
        self.check_sources(&self.sources())
    }

    fn check_sources(&self, sources: &[Camera]) -> Result<(), Error> {
        Camera::check_all(sources, &self.body).map(drop).map_err(|error| {
            let place = match error {
                kinegraph_models::Error::Body { segment, .. } => Some(&self.document.segment[segment].name),
                _ => self.document.sources().last().map(|entry| &entry.segment),
            };
            self.source.error(place.map_or(0, |name| name.span().start), error)
        })
    }

    /// Reads one source's trajectory. Its findings are about `name`.
    fn with_source(&self, recording: Recording, entry: &SourceEntry, name: &str) -> Result<Recording, Error> {
        let in_entry = |cause: String| self.source.error(entry.segment.span().start, cause);
        let file = entry
            .trajectory
            .as_ref()
            .ok_or_else(|| in_entry("the camera has no `trajectory` file".into()))?;
        let expected = trajectory::Expected {
            convention: entry.convention(),
            time_unit: self.source.unit(Quantity::Time, entry.time_unit.as_ref())?,
            positions_only: entry.positions_only,
            scale: entry.camera().scale,
            span: Some(recording.span()),
        };
        let read = match self.table(file.get_ref()) {
            Some(table) => trajectory::from_table(&table.trajectory()?, expected)?,
            None => trajectory::read_camera(
                &self.source.existing(file.get_ref(), file.span().start)?,
                entry.sensor.as_deref(),
                expected,
            )?,
        };
        let shares_frame = |other: &Camera| other.frame.is_some() && other.frame == entry.camera().frame;
        if read.is_east_north_up && self.sources().iter().filter(|other| shares_frame(other)).count() > 1 {
            return Err(in_entry(
                "satellite fixes count from the first one of their file, so they cannot share a `frame`"
                    .into(),
            ));
        }
        let is_second_world =
            read.is_east_north_up && recording.sources().any(|(other, _)| other.world_from_map.is_some());
        let mut source = read.complete(entry.camera());
        // Only one map can be the world. This one's origin is then estimated.
        source.world_from_map =
            if is_second_world { entry.camera().world_from_map } else { source.world_from_map };
        Ok(recording
            .with_source(source, read.trajectory)
            .map_err(|error| in_entry(error.to_string()))?
            .with_findings(read.notes.into_iter().map(|note| note.about_source(name))))
    }

    /// Adds the chain, the links and the sources.
    pub(super) fn with_aids(&self, mut recording: Recording) -> Result<Recording, Error> {
        if let Some(entry) = &self.document.chain {
            let chain = entry.chain(&self.source, &self.body)?;
            recording = recording.with_chain(Some(chain), entry.wrist_camera(&self.source)?);
        }
        for entry in &self.document.link {
            let in_entry = |error| self.source.error(entry.segment.span().start, error);
            recording = recording.with_link(entry.link()).map_err(in_entry)?;
        }
        for (entry, name) in self.document.sources().zip(Camera::names(&self.sources())) {
            recording = self.with_source(recording, entry, &name)?;
        }
        // Only its file shows whether a source has orientations.
        self.check_sources(&recording.source_settings()).map(|()| recording)
    }
}
