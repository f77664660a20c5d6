//! Axivity's `.cwa`, as laid out in the makers' `Docs/ax3/cwa.h` (github.com/openmovementproject/openmovement).
//! After a header of 1,024 bytes come blocks of 512, each with some samples and the time of one of them.

use std::path::Path;

use kinegraph_models::{Code, Finding};

use super::binary::{Bytes, Content, Fault, cut_off_note};
use super::bundle::{Bundle, Part};
use super::cells::Grid;
use super::label::Label;
use super::sensor_table::SensorTable;
use crate::Error;
use crate::clean::clock::plural;

/// `MD`, and the length of the rest of the header.
pub(super) const MAGIC: &[u8] = b"MD\xfc\x03";
const BLOCK_MAGIC: &[u8] = b"AX\xfc\x01";
const HEADER: usize = 1024;
const BLOCK: usize = 512;
const ADVICE: &str = "An AX3 has no gyroscope. On an AX6, switch it on in OMGUI before recording.";
/// The true rate is within this share of the one that was set.
const RATE_TOLERANCE: f64 = 0.2;

struct Block<'a> {
    sequence: u32,
    /// The time of one sample in s, and its index from the block's first. It may lie outside the block.
    time: f64,
    timed_sample: f64,
    /// In Hz, as it was set.
    rate: f64,
    /// The size of one count in deg/s and in g.
    gyr_scale: f64,
    acc_scale: f64,
    /// Per sample: gyroscope, accelerometer, and in some devices three more axes.
    axes: usize,
    samples: &'a [u8],
}

/// Seconds since 1970 from `YYYYYYMM MMDDDDDh hhhhmmmm mmssssss`, taken as UTC.
fn seconds(packed: u32) -> Option<f64> {
    let field = |shift: u32, bits: u32| ((packed >> shift) & ((1 << bits) - 1)) as i8;
    let date = jiff::civil::Date::new(2000 + i16::from(field(26, 6)), field(22, 4), field(17, 5)).ok()?;
    let time = jiff::civil::Time::new(field(12, 5), field(6, 6), field(0, 6), 0).ok()?;
    Some(date.to_datetime(time).duration_since(jiff::civil::date(1970, 1, 1).into()).as_secs_f64())
}

impl<'a> Block<'a> {
    /// `None` for one that is damaged. The words of a sound one add up to zero.
    fn read(block: &'a [u8; BLOCK]) -> Result<Option<Self>, Fault> {
        let sum =
            block.as_chunks().0.iter().fold(0_u16, |sum, word| sum.wrapping_add(u16::from_le_bytes(*word)));
        let Some(mut bytes) = block.strip_prefix(BLOCK_MAGIC).filter(|_| sum == 0).map(Bytes) else {
            return Ok(None);
        };
        let (fractional, _session, sequence, stamp) =
            (bytes.u16()?, bytes.u32()?, bytes.u32()?, bytes.u32()?);
        let (scales, _temperature_events_and_battery) = (bytes.u16()?, bytes.take(4)?);
        let (rate_code, format, offset, count) =
            (bytes.u8()?, bytes.u8()?, bytes.u16()?.cast_signed(), bytes.u16()?);
        let axes = usize::from(format >> 4);
        if axes < 6 || format & 0x0f != 2 {
            return Err(format!("there are no gyroscope columns. {ADVICE}").into());
        }
        let rate = 3200.0 / f64::from(1 << (15 - (rate_code & 0x0f)));
        // The offset was shifted for readers that ignore the fraction of a second. That is undone.
        let fraction = if fractional & 0x8000 == 0 { 0.0 } else { f64::from(fractional & 0x7fff) / 32_768.0 };
        let gyr_range = match (scales >> 10) & 7 {
            0 => 2000.0,
            code => 8000.0 / f64::from(1 << code),
        };
        let samples = bytes.0[..bytes.0.len() - 2].get(..2 * axes * usize::from(count));
        Ok(seconds(stamp).zip(samples).map(|(whole, samples)| Self {
            sequence,
            time: whole + fraction,
            timed_sample: f64::from(offset) + (fraction * rate.floor()).floor(),
            rate,
            gyr_scale: gyr_range / 32_768.0,
            acc_scale: f64::from(1 << (8 + (scales >> 13))).recip(),
            axes,
            samples,
        }))
    }

    fn count(&self) -> usize {
        self.samples.len() / (2 * self.axes)
    }

    /// Whether the device recorded on from this block to the next.
    fn leads_to(&self, next: &Self) -> bool {
        let expected = (self.count() as f64 + next.timed_sample - self.timed_sample) / self.rate;
        next.sequence == self.sequence.wrapping_add(1)
            && (next.time - self.time - expected).abs() < 1.0 + RATE_TOLERANCE * expected
    }
}

/// A sample's index in a run of blocks, and its time.
#[derive(Clone, Copy)]
struct Anchor {
    index: f64,
    time: f64,
}

/// The time of each sample in an unbroken run of blocks, on straight lines between those that have one.
fn times(run: &[Block]) -> Vec<f64> {
    let (mut anchors, mut count): (Vec<Anchor>, usize) = (Vec::new(), 0);
    for block in run {
        let anchor = Anchor { index: count as f64 + block.timed_sample, time: block.time };
        if anchors.last().is_none_or(|last| anchor.index > last.index && anchor.time > last.time) {
            anchors.push(anchor);
        }
        count += block.count();
    }
    if let [only] = anchors[..] {
        anchors.push(Anchor { index: only.index + run[0].rate, time: only.time + 1.0 });
    }
    let time = |index: f64| {
        let next = anchors.partition_point(|anchor| anchor.index <= index).clamp(1, anchors.len() - 1);
        let (from, to) = (anchors[next - 1], anchors[next]);
        from.time + (to.time - from.time) * (index - from.index) / (to.index - from.index)
    };
    (0..count).map(|index| time(index as f64)).collect()
}

fn read(path: &Path, file: &[u8]) -> Result<Bundle, Fault> {
    let (header, data) = file.split_at_checked(HEADER).ok_or(Fault::CutOff)?;
    let (whole, rest) = data.as_chunks();
    let blocks: Vec<Block> =
        whole.iter().filter_map(|block| Block::read(block).transpose()).collect::<Result<_, _>>()?;
    let mut columns = vec![blocks.chunk_by(Block::leads_to).flat_map(times).collect()];
    for axis in 0..6 {
        let of_block = |block: &Block| {
            let scale = if axis < 3 { block.gyr_scale } else { block.acc_scale };
            let counts = block.samples.as_chunks().0.iter().skip(axis).step_by(block.axes);
            counts.map(|count| f64::from(i16::from_le_bytes(*count)) * scale).collect::<Vec<_>>()
        };
        columns.push(blocks.iter().flat_map(of_block).collect());
    }
    let axes = |(name, unit): (&str, &str)| {
        ["x", "y", "z"].map(|axis| Label::of_channel(&format!("{name}_{axis}"), unit))
    };
    let labels = [Label::seconds()]
        .into_iter()
        .chain([("gyr", "deg/s"), ("acc", "g")].into_iter().flat_map(axes))
        .collect();
    let table = SensorTable::labelled(Grid { path: path.to_owned(), columns }, labels, "Axivity", ADVICE);
    let [lower, upper] = [5, 11].map(|at| u32::from(u16::from_le_bytes([header[at], header[at + 1]])));
    let device = lower + if upper == 0xffff { 0 } else { upper << 16 };
    let damaged = whole.len() - blocks.len();
    let dropped = (damaged > 0)
        .then(|| Finding::new(Code::RowsRepaired, format!("{} dropped.", plural(damaged, "damaged block"))));
    let notes = dropped.into_iter().chain((!rest.is_empty()).then(cut_off_note));
    Ok(Bundle::new(path, vec![Part::new(device.to_string(), table)], notes, ""))
}

pub(super) fn open(path: &Path, mut content: Content) -> Result<Bundle, Error> {
    let file = content.allowance.read(content.reader, u64::MAX);
    file.and_then(|file| read(path, &file)).map_err(|fault| fault.in_file(path, "Axivity .cwa"))
}
