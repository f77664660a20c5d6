//! XDF 1.0, as LabRecorder writes it (github.com/sccn/xdf/wiki/Specifications).

use std::collections::BTreeMap;
use std::path::Path;

use super::binary::Allowance;
use super::binary::{Bytes, Content, Fault};
use super::bundle::{Bundle, Part};
use super::cells::Grid;
use super::label::Label;
use super::sensor_table::SensorTable;
use super::xdf_clock::{self, Offset};
use crate::{Error, limits};

pub(super) const MAGIC: &[u8] = b"XDF:";
const ADVICE: &str = "Label the stream's channels gyr_x … acc_z, or give their numbers in `columns`.";

const STREAM_HEADER: u16 = 2;
const SAMPLES: u16 = 3;
const CLOCK_OFFSET: u16 = 4;
/// The bytes of memory that a channel takes before it has any samples.
const CHANNEL_BYTES: u64 = 256;

type Decoder = fn(&mut Bytes) -> Result<f64, Fault>;

struct Stream {
    name: String,
    /// What tells it from another of the same name.
    source: String,
    labels: Vec<Label>,
    /// Between samples without a stamp, in s.
    step: f64,
    decoder: Decoder,
    times: Vec<f64>,
    columns: Vec<Vec<f64>>,
    offsets: Vec<Offset>,
}

/// `None` for text.
fn decoder(format: &str) -> Option<Decoder> {
    Some(match format {
        "double64" => |bytes| bytes.f64(),
        "float32" => |bytes| Ok(f32::from_le_bytes(bytes.array()?).into()),
        "int8" => |bytes| Ok(i8::from_le_bytes(bytes.array()?).into()),
        "int16" => |bytes| Ok(i16::from_le_bytes(bytes.array()?).into()),
        "int32" => |bytes| Ok(i32::from_le_bytes(bytes.array()?).into()),
        "int64" => |bytes| Ok(i64::from_le_bytes(bytes.array()?) as f64),
        _ => return None,
    })
}

/// A number after the count of its bytes.
fn variable_number(bytes: &mut Bytes) -> Result<u64, Fault> {
    match bytes.u8()? {
        1 => bytes.u8().map(u64::from),
        4 => bytes.u32().map(u64::from),
        8 => bytes.u64(),
        _ => Err("a length is damaged".into()),
    }
}

fn field<'a>(node: roxmltree::Node<'a, '_>, name: &str) -> &'a str {
    node.children()
        .find(|child| child.has_tag_name(name))
        .and_then(|child| child.text())
        .unwrap_or_default()
        .trim()
}

impl Stream {
    /// `None` for a stream of text.
    fn new(header: &[u8]) -> Result<Option<Self>, Fault> {
        let header = String::from_utf8_lossy(header);
        if header.matches('<').count() > limits::ARRAYS {
            return Err("a stream's header is too long".into());
        }
        let document = roxmltree::Document::parse(&header)
            .map_err(|error| format!("a stream's header is damaged: {error}"))?;
        let info = document.root_element();
        let Some(decoder) = decoder(field(info, "channel_format")) else { return Ok(None) };
        let count =
            field(info, "channel_count").parse().ok().filter(|count| (1..=limits::CHANNELS).contains(count));
        let count = count.ok_or("a stream has no channels, or more than the limit")?;
        let channels = info.descendants().filter(|node| node.has_tag_name("channel"));
        let mut labels: Vec<Label> =
            channels.map(|node| Label::of_channel(field(node, "label"), field(node, "unit"))).collect();
        labels.resize(count, Label::parse(""));
        let rate = field(info, "nominal_srate").parse::<f64>().ok().filter(|rate| *rate > 0.0);
        Ok(Some(Self {
            name: field(info, "name").to_owned(),
            source: field(info, "source_id").to_owned(),
            labels,
            step: rate.map_or(0.0, f64::recip),
            decoder,
            times: Vec::new(),
            columns: vec![Vec::new(); count],
            offsets: Vec::new(),
        }))
    }

    fn add_samples(&mut self, mut bytes: Bytes, allowance: &mut Allowance) -> Result<(), Fault> {
        for _ in 0..variable_number(&mut bytes)? {
            allowance.spend((size_of::<f64>() * self.columns.len()) as u64)?;
            let next = self.times.last().map_or(0.0, |last| last + self.step);
            self.times.push(if bytes.u8()? == 0 { next } else { bytes.f64()? });
            for column in &mut self.columns {
                column.push((self.decoder)(&mut bytes)?);
            }
        }
        Ok(())
    }

    fn into_part(mut self, path: &Path) -> Part {
        self.columns.push(xdf_clock::on_recorder_clock(&self.times, &self.offsets));
        self.labels.push(Label::seconds());
        Part::new(
            self.name,
            SensorTable::labelled(
                Grid { path: path.to_owned(), columns: self.columns },
                self.labels,
                "XDF",
                ADVICE,
            ),
        )
    }
}

fn add_chunk(
    streams: &mut BTreeMap<u32, Stream>,
    mut chunk: Bytes,
    allowance: &mut Allowance,
) -> Result<(), Fault> {
    let tag = chunk.u16()?;
    if !(STREAM_HEADER..=CLOCK_OFFSET).contains(&tag) {
        return Ok(());
    }
    let id = chunk.u32()?;
    match (tag, streams.get_mut(&id)) {
        (STREAM_HEADER, _) => {
            if let Some(stream) = Stream::new(chunk.0)? {
                allowance.spend(CHANNEL_BYTES * stream.columns.len() as u64)?;
                streams.insert(id, stream);
            }
        }
        (SAMPLES, Some(stream)) => stream.add_samples(chunk, allowance)?,
        (CLOCK_OFFSET, Some(stream)) => {
            stream.offsets.push(Offset { time: chunk.f64()?, value: chunk.f64()? })
        }
        _ => {}
    }
    if streams.len() > limits::STREAMS { Err("it has more streams than the limit".into()) } else { Ok(()) }
}

fn add_chunks(
    streams: &mut BTreeMap<u32, Stream>,
    mut bytes: Bytes,
    allowance: &mut Allowance,
) -> Result<(), Fault> {
    bytes.take(MAGIC.len())?;
    while !bytes.0.is_empty() {
        let length = usize::try_from(variable_number(&mut bytes)?).unwrap_or(usize::MAX);
        add_chunk(streams, Bytes(bytes.take(length)?), allowance).map_err(|fault| fault.within("a chunk"))?;
    }
    Ok(())
}

pub(super) fn open(path: &Path) -> Result<Bundle, Error> {
    let mut content = Content::open_without_zero_tail(path)?;
    let (in_file, mut streams) = (|fault: Fault| fault.in_file(path, "XDF"), BTreeMap::new());
    let bytes = content.allowance.read(content.reader, u64::MAX).map_err(in_file)?;
    let note =
        Fault::forgiven(add_chunks(&mut streams, Bytes(&bytes), &mut content.allowance)).map_err(in_file)?;
    streams.retain(|_, stream| !stream.times.is_empty());
    let names: Vec<String> = streams.values().map(|stream| stream.name.clone()).collect();
    for (id, stream) in &mut streams {
        if names.iter().filter(|name| **name == stream.name).count() > 1 {
            let mark = if stream.source.is_empty() { id.to_string() } else { stream.source.clone() };
            stream.name = format!("{} {mark}", stream.name);
        }
    }
    let parts = streams.into_values().map(|stream| stream.into_part(path)).collect();
    Ok(Bundle::new(path, parts, note, "it has no stream of numbers"))
}
