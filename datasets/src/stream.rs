//! The JSON Lines of a live stream: measurements in, poses out.

use std::io::{self, BufRead, Read, Write};

use kinegraph_models::{Body, Estimate, Event, FieldSample, ImuSample, PoseConvention, Source};
use nalgebra::{Isometry3, Quaternion, UnitQuaternion, Vector3};
use serde::{Deserialize, Serialize};

use crate::error::quoted;
use crate::write::numbers::Row;
use crate::{limits, suggestion};

/// Other keys are ignored, so that senders may add their own.
#[derive(Default, Deserialize, Serialize)]
struct Message {
    #[serde(skip_serializing_if = "Option::is_none")]
    t: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    segment: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    gyr: Option<Vector3<f64>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    acc: Option<Vector3<f64>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    mag: Option<Vector3<f64>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    camera: Option<Vec<f64>>,
    /// Whose pose `camera` is. Of any type, since with one source it is a sender's own key.
    #[serde(skip_serializing_if = "Option::is_none")]
    source: Option<serde_json::Value>,
    /// Of any type, since beside a measurement it is a sender's own key.
    #[serde(skip_serializing_if = "Option::is_none")]
    posture: Option<serde_json::Value>,
}

/// The one posture that a stream can announce.
const N_POSE: &str = "n_pose";

/// Reads the measurements of one recording file's body. Get one from
/// [`RecordingFile::stream_reader`](crate::RecordingFile::stream_reader).
#[derive(Clone, Debug)]
pub struct StreamReader {
    pub(crate) body: Body,
    pub(crate) ignores_magnetometer: Vec<bool>,
    pub(crate) sources: Vec<Source>,
    /// Per source.
    pub(crate) conventions: Vec<PoseConvention>,
}

impl StreamReader {
    /// The measurements in one line: none if it is blank, and two for a sample with `mag`.
    ///
    /// # Errors
    /// With the cause, if the line is malformed or too long.
    pub fn parse(&self, line: &[u8]) -> Result<Vec<Event>, String> {
        if line.len() > limits::MESSAGE_BYTES {
            return Err(format!("the line is longer than the limit of {} bytes", limits::MESSAGE_BYTES));
        }
        if line.starts_with(b"\xff\xfe")
            || line.starts_with(b"\xfe\xff")
            || line.iter().take(3).any(|byte| *byte == 0)
        {
            return Err("the stream is in UTF-16, as Windows PowerShell writes it. Send UTF-8".into());
        }
        let line = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line).trim_ascii();
        if line.is_empty() {
            return Ok(Vec::new());
        }
        if !line.starts_with(b"{") {
            return Err("this is not a JSON object".into());
        }
        let message: Message = serde_json::from_slice(line).map_err(|error| {
            error.to_string().replace(" at line 1 column", " at column").chars().take(200).collect::<String>()
        })?;
        let time = message.t.ok_or("missing field `t`");
        match (&message.segment, &message.camera, &message.posture) {
            (Some(name), None, _) => self.samples(name, time?, &message),
            (None, Some(numbers), _) => {
                self.frame(self.source_of(&message)?, time?, numbers).map(|event| vec![event])
            }
            (None, None, Some(posture)) if posture == N_POSE => Ok(vec![Event::NPose]),
            (None, None, Some(_)) => Err(format!("`posture` must be \"{N_POSE}\"")),
            _ => Err("a message needs either `segment` or `camera`, or else `posture`".into()),
        }
    }

    fn samples(&self, name: &str, time: f64, message: &Message) -> Result<Vec<Event>, String> {
        let names = self.body.segments().iter().map(|segment| segment.name.as_str());
        let segment = self
            .body
            .index(name)
            .ok_or_else(|| format!("there is no segment {}.{}", quoted(name), suggestion(name, names)))?;
        let imu = match (message.gyr, message.acc) {
            (Some(gyr), Some(acc)) => Some(Event::Imu(segment, ImuSample::new(time, gyr, acc))),
            (None, None) if message.mag.is_some() => None,
            _ => return Err("a sample needs both `gyr` and `acc`".into()),
        };
        let field = message
            .mag
            .filter(|_| !self.ignores_magnetometer[segment])
            .map(|field| Event::Field(segment, FieldSample::new(time, field)));
        Ok(imu.into_iter().chain(field).collect())
    }

    /// The index of the source that a message names. It need not if there is only one.
    fn source_of(&self, message: &Message) -> Result<usize, String> {
        let names = Source::names(&self.sources);
        let name = message.source.as_ref().and_then(serde_json::Value::as_str);
        match names.len() {
            0 => Err("the recording file has no [camera] and no [[source]]".into()),
            1 => Ok(0),
            _ => names.iter().position(|own| Some(own.as_str()) == name).ok_or_else(|| {
                format!(
                    "`source` must be one of {}",
                    names.iter().map(|name| quoted(name)).collect::<Vec<_>>().join(", ")
                )
            }),
        }
    }

    fn frame(&self, source: usize, time: f64, numbers: &[f64]) -> Result<Event, String> {
        let (convention, positions_only) = (self.conventions[source], self.sources[source].positions_only);
        match *numbers {
            [x, y, z] => Ok(Event::position(source, time, Vector3::new(x, y, z))),
            [x, y, z, _, _, _, _] if positions_only && !convention.inverted => {
                Ok(Event::position(source, time, Vector3::new(x, y, z)))
            }
            [x, y, z, qx, qy, qz, qw] => {
                let quaternion = Some(Quaternion::new(qw, qx, qy, qz))
                    .filter(|quaternion| (quaternion.norm() - 1.0).abs() < 0.05);
                let rotation = UnitQuaternion::new_normalize(
                    quaternion.ok_or("the camera's quaternion is not of unit length")?,
                );
                let pose = convention.apply(&Isometry3::from_parts([x, y, z].into(), rotation));
                Ok(if positions_only {
                    Event::position(source, time, pose.translation.vector)
                } else {
                    Event::pose(source, time, pose)
                })
            }
            _ => Err("`camera` needs x, y, z, qx, qy, qz, qw, or x, y, z".into()),
        }
    }

    fn source_message(&self, source: usize, time: f64, numbers: &[f64]) -> Message {
        let name = Source::names(&self.sources).into_iter().nth(source).filter(|_| self.sources.len() > 1);
        Message {
            t: Some(time),
            camera: Some(numbers.to_vec()),
            source: name.map(Into::into),
            ..Message::default()
        }
    }

    fn pose_message(&self, source: usize, time: f64, pose: &Isometry3<f64>) -> Message {
        let pose = self.conventions.get(source).copied().unwrap_or_default().undo(pose);
        self.source_message(
            source,
            time,
            &[pose.translation.vector.as_slice(), pose.rotation.coords.as_slice()].concat(),
        )
    }

    /// Writes a measurement as the line that [`Self::parse`] reads it from. `field` joins a sample's line.
    ///
    /// # Errors
    /// If writing fails.
    pub fn write(&self, out: &mut dyn Write, event: &Event, field: Option<&FieldSample>) -> io::Result<()> {
        let of = |segment: &usize, t: f64| Message {
            t: Some(t),
            segment: Some(self.body.name(*segment).to_owned()),
            ..Message::default()
        };
        let message = match event {
            Event::Imu(segment, sample) => Message {
                gyr: Some(sample.gyr),
                acc: Some(sample.acc),
                mag: field.map(|sample| sample.field),
                ..of(segment, sample.time)
            },
            Event::Field(segment, sample) => Message { mag: Some(sample.field), ..of(segment, sample.time) },
            Event::CameraPose(t, pose) => self.pose_message(0, *t, pose),
            Event::SourcePose(source, t, pose) => self.pose_message(*source, *t, pose),
            Event::CameraPosition(t, position) => self.source_message(0, *t, position.as_slice()),
            Event::SourcePosition(source, t, position) => {
                self.source_message(*source, *t, position.as_slice())
            }
            Event::NPose => Message { posture: Some(N_POSE.into()), ..Message::default() },
            _ => return Ok(()),
        };
        serde_json::to_writer(&mut *out, &message)?;
        out.write_all(b"\n")
    }
}

/// The next line, or `None` at the end. An oversized line is cut just past the limit, so that it is
/// refused without being held in memory.
///
/// # Errors
/// If reading fails.
pub fn read_line(input: &mut impl BufRead) -> io::Result<Option<Vec<u8>>> {
    let mut line = Vec::new();
    input.by_ref().take(limits::MESSAGE_BYTES as u64 + 1).read_until(b'\n', &mut line)?;
    if line.len() > limits::MESSAGE_BYTES && !line.ends_with(b"\n") {
        input.skip_until(b'\n')?;
    }
    Ok(Some(line).filter(|line| !line.is_empty()))
}

/// Writes `{"t":…,"settled":…,"poses":{…}}`, with `"angles":{…}` in degrees if there are any.
///
/// # Errors
/// If writing fails.
pub fn write_estimate(
    out: &mut dyn Write,
    body: &Body,
    estimate: &Estimate,
    angles: Option<&[(String, f64)]>,
) -> io::Result<()> {
    let (mut row, key) = (Row::default(), |name: &str| serde_json::Value::from(name).to_string());
    row.text(&format!(
        "{{\"t\":{},\"settled\":{},\"poses\":{{",
        serde_json::Value::from(estimate.time),
        estimate.settled
    ));
    for (index, segment) in estimate.segments.iter().enumerate() {
        row.text(&key(body.name(index))).text(":[").numbers(segment.state.position.iter().copied(), 6, b',');
        row.numbers(segment.state.rotation.coords.iter().copied(), 9, b',').close("],");
    }
    row.close("},");
    if let Some(angles) = angles {
        row.text("\"angles\":{");
        angles
            .iter()
            .for_each(|(name, degrees)| _ = row.text(&key(name)).text(":").numbers([*degrees], 3, b','));
        row.close("},");
    }
    row.close("},").end(out)
}
