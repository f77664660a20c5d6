//! The analog channels of a C3D file, as laid out in the C3D Technical User Guide (c3d.org).

mod parameters;
pub(super) mod points;

use std::path::{Path, PathBuf};

use self::parameters::{Parameters, Processor};
use super::binary::{Bytes, Content, Fault, cut_off_note};
use super::bundle::{Bundle, Part};
use super::cells::Cells;
use super::label::{Label, Role};
use super::sensor_table::SensorTable;
use super::table::Columns;
use crate::Error;

pub(crate) const BLOCK: usize = 512;
/// The second byte of every file.
pub(crate) const KEY: u8 = 0x50;
const ADVICE: &str = "Export each IMU's accelerometer and gyroscope as analog channels. For other labels than gyr_x … acc_z, set `columns`.";

/// The first byte is the parameters' block. Text could begin in the same way, but has no zeros.
pub(super) fn is_c3d(head: &[u8]) -> bool {
    matches!(head, [2..=u8::MAX, KEY, ..]) && head.contains(&0)
}

/// Where the numbers are. Sizes are in values.
struct Frames {
    /// In bytes.
    start: usize,
    count: usize,
    /// What the points take before the analog values.
    points: usize,
    channels: usize,
    /// Of each channel in one frame.
    samples: usize,
    is_float: bool,
    /// The first frame's number from 0, and the frames per second.
    first: f64,
    rate: f64,
    is_cut_off: bool,
}

/// An integer parameter that counts up to 65,535.
fn unsigned(number: f64) -> f64 {
    if number < 0.0 { number + 65_536.0 } else { number }
}

/// A frame's number, in two words.
fn trial_field(parameters: &Parameters, name: &'static str) -> Option<f64> {
    let [low, high] = *parameters.numbers("TRIAL", name).first_chunk()?;
    Some(unsigned(low) + 65_536.0 * unsigned(high))
}

/// The number of frames by any of the parameters that can tell more than the header. `first` counts from 0.
fn long_count(parameters: &Parameters, first: f64) -> Option<usize> {
    let point = |name| parameters.numbers("POINT", name).first().copied().map(unsigned);
    let by_trial = trial_field(parameters, "ACTUAL_END_FIELD")
        .filter(|last| *last >= f64::from(u16::MAX))
        .map(|last| last - first);
    let by_points = point("LONG_FRAMES").or(point("FRAMES").filter(|count| *count != f64::from(u16::MAX)));
    // A count that ends before the header's last frame has overflowed.
    by_trial.or(by_points.filter(|count| first + count >= f64::from(u16::MAX))).map(|count| count as usize)
}

impl Frames {
    fn new(file: &[u8], parameters: &Parameters) -> Result<Self, Fault> {
        let (header, processor) = (Bytes(file).array::<24>()?, parameters.processor);
        let word = |index: usize| usize::from(processor.word(header.as_chunks().0[index]));
        let float = |index: usize| processor.float(header.as_chunks().0[index / 2]);
        let mut frames = Self {
            start: word(8).checked_sub(1).ok_or(Fault::CutOff)? * BLOCK,
            count: (word(4) + 1).saturating_sub(word(3)),
            points: 4 * word(1),
            channels: word(2).checked_div(word(9)).unwrap_or_default(),
            samples: word(9),
            is_float: float(6) < 0.0,
            first: word(3).saturating_sub(1) as f64,
            rate: Some(float(10))
                .filter(|rate| rate.is_normal() && *rate > 0.0)
                .ok_or("it states no frame rate")?,
            is_cut_off: false,
        };
        let present = file
            .len()
            .saturating_sub(frames.start)
            .checked_div(frames.bytes())
            .ok_or("it has no analog channels and no points")?;
        // The header cannot count any further.
        if word(4) == usize::from(u16::MAX) {
            frames.first = trial_field(parameters, "ACTUAL_START_FIELD")
                .map_or(frames.first, |first| first.max(1.0) - 1.0);
            frames.count = long_count(parameters, frames.first)
                .unwrap_or_else(|| frames.count_by_size(file, parameters));
        }
        (frames.is_cut_off, frames.count) = (present < frames.count, frames.count.min(present));
        Ok(frames)
    }

    /// The frames up to the rotations or the end of the file, without the zeros that fill the last block.
    fn count_by_size(&self, file: &[u8], parameters: &Parameters) -> usize {
        let rotations = parameters
            .numbers("ROTATION", "DATA_START")
            .first()
            .map(|block| (unsigned(*block) as usize).saturating_sub(1) * BLOCK);
        let end = rotations.filter(|end| (self.start + 1..file.len()).contains(end)).unwrap_or(file.len());
        let data = file.get(self.start..end).unwrap_or_default();
        let padding = data.iter().rev().take(BLOCK - 1).take_while(|byte| **byte == 0).count();
        (data.len() - padding).div_ceil(self.bytes()).min(data.len() / self.bytes())
    }

    fn value_bytes(&self) -> usize {
        if self.is_float { 4 } else { 2 }
    }

    fn bytes(&self) -> usize {
        (self.points + self.channels * self.samples) * self.value_bytes()
    }
}

/// The channels, and after them the time. They are decoded when wanted, since most are of other devices.
struct Analogs {
    path: PathBuf,
    file: Vec<u8>,
    processor: Processor,
    frames: Frames,
    is_unsigned: bool,
    offsets: Vec<f64>,
    scales: Vec<f64>,
}

impl Analogs {
    fn stored(&self, channel: usize) -> impl Iterator<Item = f64> {
        let frames = &self.frames;
        (0..frames.count * frames.samples).map(move |row| {
            let within = frames.points + row % frames.samples * frames.channels + channel;
            let bytes = &self.file
                [frames.start + row / frames.samples * frames.bytes() + within * frames.value_bytes()..];
            match (frames.is_float, self.processor.word([bytes[0], bytes[1]])) {
                (true, _) => self.processor.float(bytes.as_chunks().0[0]),
                (false, word) if self.is_unsigned => word.into(),
                (false, word) => word.cast_signed().into(),
            }
        })
    }

    fn column(&self, channel: usize) -> Vec<f64> {
        let Frames { count, samples, first, rate, channels, .. } = self.frames;
        if channel == channels {
            return (0..count * samples)
                .map(|row| (first * samples as f64 + row as f64) / (rate * samples as f64))
                .collect();
        }
        let offset = self.offsets.get(channel).copied().unwrap_or_default();
        let offset = if self.is_unsigned { offset.rem_euclid(65_536.0) } else { offset };
        self.stored(channel).map(|value| (value - offset) * self.scales[channel]).collect()
    }

    /// Nexus writes zeros for every sensor that a system could have, so those get no meaning.
    fn forget_unused(&self, labels: &mut [Label]) {
        for (index, instrument) in labels.to_vec().windows(3).enumerate() {
            let is_whole =
                (0..3).all(|axis| matches!(instrument[axis].role, Role::Axis(_, own) if own == axis));
            if is_whole && (index..index + 3).all(|channel| self.stored(channel).all(|value| value == 0.0)) {
                labels[index..index + 3].iter_mut().for_each(|label| label.role = Role::Other);
            }
        }
    }
}

impl Cells for Analogs {
    fn path(&self) -> PathBuf {
        self.path.clone()
    }

    fn width(&self) -> usize {
        self.frames.channels + 1
    }

    fn timed_columns(&self, wanted: &[usize], _: &[usize]) -> Result<Columns, Error> {
        Ok(wanted.iter().map(|channel| self.column(*channel)).collect::<Vec<_>>().into())
    }
}

fn parameters_of(file: &[u8]) -> Result<Parameters<'_>, Fault> {
    Parameters::read(Bytes(file.get((usize::from(file[0]) - 1) * BLOCK..).ok_or(Fault::CutOff)?))
}

fn read(path: &Path, file: Vec<u8>) -> Result<Bundle, Fault> {
    let parameters = parameters_of(&file)?;
    let frames = Some(Frames::new(&file, &parameters)?)
        .filter(|frames| frames.channels > 0)
        .ok_or("it has no analog channels")?;
    let (mut names, mut units) = (parameters.texts("ANALOG", "LABELS"), parameters.texts("ANALOG", "UNITS"));
    let mut scales = parameters.numbers("ANALOG", "SCALE");
    names.resize(frames.channels, String::new());
    units.resize(frames.channels, String::new());
    scales.resize(frames.channels, 1.0);
    // Volts are what writers put where they were told no unit.
    let label =
        |(name, unit): (&String, &String)| Label::of_channel(name, if unit == "V" { "" } else { unit });
    let mut labels: Vec<Label> = names.iter().zip(&units).map(label).collect();
    let general = parameters.numbers("ANALOG", "GEN_SCALE").first().copied().unwrap_or(1.0);
    let note = frames.is_cut_off.then(cut_off_note);
    let analogs = Analogs {
        path: path.to_owned(),
        processor: parameters.processor,
        is_unsigned: parameters.texts("ANALOG", "FORMAT").first().is_some_and(|format| format == "UNSIGNED"),
        offsets: parameters.numbers("ANALOG", "OFFSET"),
        scales: scales.iter().map(|scale| scale * general).collect(),
        frames,
        file,
    };
    analogs.forget_unused(&mut labels);
    labels.push(Label::seconds());
    let table = SensorTable::labelled(analogs, labels, "C3D", ADVICE);
    let name = table.sensors().pop().unwrap_or_default();
    Ok(Bundle::new(path, vec![Part::new(name, table)], note, ""))
}

pub(super) fn open(path: &Path, mut content: Content) -> Result<Bundle, Error> {
    let file = content.allowance.read(content.reader, u64::MAX);
    file.and_then(|file| read(path, file)).map_err(|fault| fault.in_file(path, "C3D"))
}
