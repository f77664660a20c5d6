//! The samples of a long recording, cleaned one sensor at a time and set aside in scratch files.

use std::fs::File;
use std::hash::{DefaultHasher, Hasher};
use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::PathBuf;

use kinegraph_models::biomechanics::Postures;
use kinegraph_models::{Body, FieldSample, Finding, ImuSample, ImuStream, LongRecording};

use super::cut::Span;
use super::{RecordingFile, origins};
use crate::clean::CleanSensor;
use crate::clean::SharedVotes;
use crate::read::Origin;
use crate::{Error, OutputFolder};
use kinegraph_models::Recording;

/// No file takes fewer bytes for a sample, however it is compressed.
const LEAST_BYTES: u64 = 8;
/// The rows that are read to either side of a span, for interpolation.
const NEIGHBOURS: u64 = 2;
/// A sensor that has nothing new for longer than this could be missing from most of a chapter, in s.
const LONGEST_SILENCE: f64 = 30.0;
/// Time in which the sensors were not worn is looked for within this long of either end, in s.
const LONGEST_UNWORN: f64 = 900.0;

/// Rows of `N` numbers in a file that has no name. The first is a rising time.
#[derive(Debug)]
struct Rows<const N: usize> {
    file: File,
    count: u64,
    /// Of all the numbers.
    digest: u64,
}

impl<const N: usize> Rows<N> {
    fn new(file: File, rows: impl ExactSizeIterator<Item = [f64; N]>) -> io::Result<Self> {
        let (mut out, mut hasher, count) = (BufWriter::new(file), DefaultHasher::new(), rows.len() as u64);
        for row in rows.map(|row| row.map(f64::to_ne_bytes)) {
            hasher.write(row.as_flattened());
            out.write_all(row.as_flattened())?;
        }
        Ok(Self { file: out.into_inner()?, count, digest: hasher.finish() })
    }

    fn read(&self, rows: Range<u64>) -> io::Result<Vec<[f64; N]>> {
        let mut source = BufReader::new(&self.file);
        source.seek(SeekFrom::Start(rows.start * size_of::<[f64; N]>() as u64))?;
        let mut bytes = [[0; 8]; N];
        rows.map(|_| source.read_exact(bytes.as_flattened_mut()).map(|()| bytes.map(f64::from_ne_bytes)))
            .collect()
    }

    fn count_before(&self, time: f64) -> io::Result<u64> {
        let mut open = 0..self.count;
        while !open.is_empty() {
            let middle = open.start.midpoint(open.end);
            if self.read(middle..middle + 1)?[0][0] < time {
                open.start = middle + 1
            } else {
                open.end = middle
            }
        }
        Ok(open.start)
    }

    fn around(&self, start: f64, end: f64) -> io::Result<Vec<[f64; N]>> {
        self.read(
            self.count_before(start)?.saturating_sub(NEIGHBOURS)
                ..self.count.min(self.count_before(end)? + NEIGHBOURS),
        )
    }
}

#[derive(Debug)]
struct Sensor {
    samples: Rows<7>,
    fields: Rows<4>,
    /// As in its files.
    span: (f64, f64),
    /// The longest time without a new reading, in s.
    silence: f64,
    origin: Origin,
    notes: Vec<Finding>,
}

fn longest_silence(stream: &ImuStream) -> f64 {
    let changes = stream.samples().chunk_by(|earlier, later| earlier.gyr == later.gyr).map(|run| run[0].time);
    let times: Vec<f64> = changes.chain([stream.span().1]).collect();
    times.array_windows().map(|[earlier, later]| later - earlier).fold(0.0, f64::max)
}

impl Sensor {
    fn new(
        CleanSensor { stream, origin, notes, .. }: CleanSensor,
        folder: &OutputFolder,
    ) -> io::Result<Self> {
        let sample =
            |ImuSample { time, gyr, acc, .. }: &ImuSample| [*time, gyr.x, gyr.y, gyr.z, acc.x, acc.y, acc.z];
        let field = |FieldSample { time, field, .. }: &FieldSample| [*time, field.x, field.y, field.z];
        Ok(Self {
            samples: Rows::new(folder.scratch_file()?, stream.samples().iter().map(sample))?,
            fields: Rows::new(folder.scratch_file()?, stream.fields().iter().map(field))?,
            span: stream.span(),
            silence: longest_silence(&stream),
            origin,
            notes,
        })
    }
}

/// A recording whose samples lie in scratch files, which go when it is dropped.
#[derive(Debug)]
pub struct Spool<'a> {
    file: &'a RecordingFile,
    /// For messages.
    place: PathBuf,
    sensors: Vec<Sensor>,
    /// What puts each on the common clock, in s.
    shifts: Vec<f64>,
    used: Span,
    /// From the start of that span.
    postures: Postures,
    /// On what is left out.
    warnings: Vec<Finding>,
}

impl RecordingFile {
    /// Reads the data into scratch files beside a result, if they have more than about `samples` samples in all.
    /// Gives `None` for fewer, and for a recording that has to be [loaded](Self::load) whole: one with a source or a link, or in
    /// which a sensor is silent for over 30 s.
    ///
    /// # Errors
    /// If a file is missing or cannot be understood, or writing fails.
    pub fn spool(&self, samples: u64, folder: &OutputFolder) -> Result<Option<Spool<'_>>, Error> {
        let has_aids = self.document.sources().next().is_some() || !self.document.link.is_empty();
        let needs_whole = has_aids || self.document.calibration.reference.is_some();
        if needs_whole || self.bytes() < samples * LEAST_BYTES {
            return Ok(None);
        }
        let (entries, place) = (self.sensor_entries(), folder.destination().to_owned());
        let (mut sensors, mut shared) = (Vec::new(), SharedVotes::default());
        for entry in &entries {
            let sensor = self.read_sensor(entry)?;
            shared.add(&sensor);
            let sensor = sensor.in_si_units(&shared)?;
            if sensors.is_empty() && (sensor.stream.samples().len() * entries.len()) as u64 <= samples {
                return Ok(None);
            }
            sensors.push(Sensor::new(sensor, folder).map_err(|error| Error::writing(&place, error))?);
        }
        self.check_twins(|own, other| {
            sensors[own].silence < sensors[own].span.1 - sensors[own].span.0
                && sensors[own].samples.digest == sensors[other].samples.digest
        })?;
        let shifts = origins::shifts(
            &sensors.iter().map(|sensor| (sensor.span.0, &sensor.origin)).collect::<Vec<_>>(),
        );
        let spool = Spool {
            file: self,
            place,
            sensors,
            shifts,
            used: (f64::NEG_INFINITY, f64::INFINITY),
            postures: self.postures(),
            warnings: Vec::new(),
        };
        spool.is_unbroken().then(|| spool.cut()).transpose()
    }

    /// Of its inputs, and of the files in those that are folders.
    fn bytes(&self) -> u64 {
        let inputs = self.inputs();
        let within = inputs.iter().flat_map(std::fs::read_dir).flatten().flatten().map(|entry| entry.path());
        within
            .chain(inputs.iter().cloned())
            .flat_map(|path| path.metadata())
            .map(|metadata| metadata.len())
            .sum()
    }
}

impl Spool<'_> {
    /// Whether every sensor records from about the first one's start to the last one's end.
    fn is_unbroken(&self) -> bool {
        let spans = self.spans();
        let are_alike = |own: &(f64, f64)| {
            spans.iter().all(|other| (own.0 - other.0).max(own.1 - other.1) <= LONGEST_SILENCE)
        };
        spans.iter().all(are_alike) && self.sensors.iter().all(|sensor| sensor.silence <= LONGEST_SILENCE)
    }

    /// The time in which the sensors were worn, of a span that fits the memory.
    fn worn_within(&self, (start, end): Span) -> Result<Span, Error> {
        let streams =
            (0..self.sensors.len()).map(|sensor| self.read(sensor, start, end)).collect::<Result<_, _>>()?;
        let part = Recording::new(self.file.body().clone(), streams)
            .map_err(|error| Error::new(self.file.path(), error))?;
        let (worn, whole) = (part.worn_span(), part.whole_span());
        Ok((if worn.0 > whole.0 { worn.0 } else { start }, if worn.1 < whole.1 { worn.1 } else { end }))
    }

    fn cut(self) -> Result<Self, Error> {
        let spans = self.spans();
        let whole = spans.iter().fold(spans[0], |whole, span| (whole.0.min(span.0), whole.1.max(span.1)));
        let (opening, ending) = (
            (whole.0, whole.1.min(whole.0 + LONGEST_UNWORN)),
            (whole.0.max(whole.1 - LONGEST_UNWORN), whole.1),
        );
        let (used, warnings) =
            self.file.used_span(whole, (self.worn_within(opening)?.0, self.worn_within(ending)?.1))?;
        let postures = self
            .postures
            .cut(used.0 - whole.0, used.1 - whole.0)
            .map_err(|error| Error::new(self.file.path(), error))?;
        Ok(Self { used, postures, warnings, ..self })
    }

    /// Of all sensors.
    pub fn samples(&self) -> u64 {
        self.sensors.iter().map(|sensor| sensor.samples.count).sum()
    }
}

impl LongRecording for Spool<'_> {
    type Error = Error;

    fn body(&self) -> &Body {
        self.file.body()
    }

    fn postures(&self) -> Postures {
        self.postures
    }

    fn findings(&self) -> Vec<Finding> {
        [self.file.findings(self.sensors.iter().map(|sensor| &sensor.notes[..])), self.warnings.clone()]
            .concat()
    }

    fn spans(&self) -> Vec<(f64, f64)> {
        self.sensors
            .iter()
            .zip(&self.shifts)
            .map(|(sensor, shift)| {
                (self.used.0.max(sensor.span.0 + shift), self.used.1.min(sensor.span.1 + shift))
            })
            .collect()
    }

    fn read(&self, sensor: usize, start: f64, end: f64) -> Result<ImuStream, Error> {
        let (Sensor { samples, fields, .. }, shift) = (&self.sensors[sensor], self.shifts[sensor]);
        let unreadable =
            |error: io::Error| Error::new(&self.place, format!("cannot read a scratch file: {error}"));
        let sample = |[time, gx, gy, gz, ax, ay, az]: [f64; 7]| {
            ImuSample::new(time + shift, [gx, gy, gz].into(), [ax, ay, az].into())
        };
        let field = |[time, x, y, z]: [f64; 4]| FieldSample::new(time + shift, [x, y, z].into());
        let samples = samples.around(start - shift, end - shift).map_err(unreadable)?;
        let fields = fields.around(start - shift, end - shift).map_err(unreadable)?;
        let stream = ImuStream::new(samples.into_iter().map(sample).collect())
            .map_err(|error| Error::new(self.file.path(), error))?;
        Ok(stream.with_fields(fields.into_iter().map(field).collect()))
    }
}
