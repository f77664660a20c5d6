//! Joint centres in mm with Z up, and joint angles as the points that `POINT:ANGLES` names, as Nexus has them.

use std::io::{self, Write};

use kinegraph_models::biomechanics::{AngleSeries, joint_angles};

use super::{Clip, Export, plain_names};
use crate::read::c3d::{BLOCK, KEY};

/// Each segment can give three points, and one parameter lists 255.
const MOST_SEGMENTS: usize = 85;
const INTEL: u8 = 84;
/// A negative scale says that points are floats.
const SCALE: f32 = -0.1;

pub(super) const EXPORT: Export = Export {
    name: "c3d",
    description: "motion.c3d with the joint centres and angles",
    files: &["motion.c3d"],
    suits: |body| {
        if body.segments().len() <= MOST_SEGMENTS { Ok(()) } else { Err("it has room for 85 segments") }
    },
    warning: |_| None,
    write,
};

/// The parameter section, as it grows.
struct Section {
    bytes: Vec<u8>,
    group: i8,
}

impl Section {
    fn record(&mut self, id: i8, name: &str, content: &[u8]) {
        self.bytes.extend([name.len() as u8, id.cast_unsigned()]);
        self.bytes.extend(name.bytes());
        // The distance to the next record counts itself, and the length of an empty description.
        self.bytes.extend((content.len() as u16 + 3).to_le_bytes());
        self.bytes.extend(content.iter().chain(&[0]));
    }

    fn group(&mut self, name: &str) {
        self.group += 1;
        self.record(-self.group, name, &[]);
    }

    fn parameter(&mut self, name: &str, kind: i8, dimensions: &[u8], data: &[u8]) {
        self.record(
            self.group,
            name,
            &[&[kind.cast_unsigned(), dimensions.len() as u8], dimensions, data].concat(),
        );
    }

    fn word(&mut self, name: &str, value: u16) {
        self.parameter(name, 2, &[], &value.to_le_bytes());
    }

    fn float(&mut self, name: &str, value: f32) {
        self.parameter(name, 4, &[], &value.to_le_bytes());
    }

    fn text(&mut self, name: &str, text: &str) {
        self.parameter(name, -1, &[text.len() as u8], text.as_bytes());
    }

    fn texts(&mut self, name: &str, texts: &[String]) {
        let length = texts.iter().map(String::len).max().unwrap_or(1);
        let padded = texts.iter().flat_map(|text| text.bytes().chain(std::iter::repeat(b' ')).take(length));
        self.parameter(name, -1, &[length as u8, texts.len() as u8], &padded.collect::<Vec<u8>>());
    }
}

/// What header and parameters both state.
struct Outline {
    /// The markers', and then the angles'.
    labels: Vec<String>,
    markers: usize,
    frames: u32,
    rate: f32,
}

impl Outline {
    /// Beyond this, `TRIAL` has the count.
    fn short_frames(&self) -> u16 {
        self.frames.try_into().unwrap_or(u16::MAX)
    }

    /// In whole blocks. The data begin in the block `start`, counted from 1.
    fn parameters(&self, start: u16) -> Vec<u8> {
        let mut section = Section { bytes: vec![1, KEY, 0, INTEL], group: 0 };
        section.group("POINT");
        section.word("USED", self.labels.len() as u16);
        section.word("FRAMES", self.short_frames());
        section.float("LONG_FRAMES", self.frames as f32);
        section.word("DATA_START", start);
        section.float("SCALE", SCALE);
        section.float("RATE", self.rate);
        for (name, text) in [("UNITS", "mm"), ("ANGLE_UNITS", "deg"), ("X_SCREEN", "+X"), ("Y_SCREEN", "+Z")]
        {
            section.text(name, text);
        }
        section.texts("LABELS", &self.labels);
        section.texts("DESCRIPTIONS", &vec![" ".to_owned(); self.labels.len()]);
        section.texts("ANGLES", &self.labels[self.markers..]);
        section.group("ANALOG");
        section.word("USED", 0);
        section.float("RATE", 0.0);
        section.group("FORCE_PLATFORM");
        section.word("USED", 0);
        section.group("TRIAL");
        section.parameter("ACTUAL_START_FIELD", 2, &[2], &1_u32.to_le_bytes());
        section.parameter("ACTUAL_END_FIELD", 2, &[2], &self.frames.to_le_bytes());
        let mut bytes = section.bytes;
        bytes.resize((bytes.len() + 2).next_multiple_of(BLOCK), 0);
        bytes[2] = (bytes.len() / BLOCK) as u8;
        bytes
    }

    fn header_and_parameters(&self) -> Vec<u8> {
        let start = 2 + (self.parameters(0).len() / BLOCK) as u16;
        let mut header = vec![2, KEY];
        // The points, the analog values, the first and the last frame, and the longest gap that was filled.
        header.extend(
            [self.labels.len() as u16, 0, 1, self.short_frames(), 0].into_iter().flat_map(u16::to_le_bytes),
        );
        header.extend(SCALE.to_le_bytes());
        header.extend([start, 0].into_iter().flat_map(u16::to_le_bytes));
        header.extend(self.rate.to_le_bytes());
        header.resize(BLOCK, 0);
        [header, self.parameters(start)].concat()
    }
}

fn write(out: &mut dyn Write, clip: &Clip, _: usize) -> io::Result<()> {
    let (markers, angles) = (clip.markers(), joint_angles(&clip.result).map_err(io::Error::other)?);
    let joints: Vec<&[AngleSeries]> = angles.chunk_by(|left, right| left.segment == right.segment).collect();
    let of_joints =
        joints.iter().map(|joint| format!("{}_angles", clip.skeleton.body.joint_name(joint[0].segment)));
    let outline = Outline {
        labels: plain_names(markers.iter().map(|marker| marker.name.clone()).chain(of_joints)),
        markers: markers.len(),
        frames: clip.result.times.len() as u32,
        rate: clip.step.recip() as f32,
    };
    out.write_all(&outline.header_and_parameters())?;
    let mut frame = Vec::new();
    for row in 0..clip.result.times.len() {
        let poses = clip.skeleton.poses(&clip.result, row);
        let places = markers.iter().map(|marker| marker.at(&poses).map(|metres| 1e3 * metres));
        let turns = joints
            .iter()
            .map(|joint| [0, 1, 2].map(|axis| joint.get(axis).map_or(0.0, |series| series.degrees[row])));
        frame.clear();
        // The fourth number is the residual, where zero marks a point as computed.
        frame.extend(
            places
                .chain(turns)
                .flat_map(|[x, y, z]| [x, y, z, 0.0])
                .flat_map(|value| (value as f32).to_le_bytes()),
        );
        out.write_all(&frame)?;
    }
    // Where the header cannot count the frames, ezc3d reads to the end of the file, and would take padding for more.
    if outline.short_frames() == u16::MAX {
        return Ok(());
    }
    let written = frame.len() * clip.result.times.len();
    out.write_all(&vec![0; written.next_multiple_of(BLOCK) - written])
}
