//! The track points of a GPX 1.0 or 1.1 file. Routes, waypoints and extensions are passed over.

use std::path::Path;

use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

use super::Stamps;
use super::binary::{Content, Fault, cut_off_note};
use super::calendar::{self, Stamp};
use super::geodetic::{Fix, GeodeticTrack};
use super::text::decode;
use crate::Error;
use crate::error::quoted;

/// By its ending, or by how XML begins in any encoding.
pub(super) fn is_gpx(path: &Path, head: &[u8]) -> bool {
    let letters: Vec<u8> = head.iter().copied().filter(u8::is_ascii_graphic).collect();
    letters.starts_with(b"<?xml")
        || letters.starts_with(b"<gpx")
        || path.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("gpx"))
}

struct TrackPoint {
    line: usize,
    fix: Fix,
    stamp: Option<Stamp>,
}

/// Streams through the text, so that neither a long track nor deep nesting takes more than its size.
struct Parser<'a> {
    text: &'a str,
    reader: Reader<&'a [u8]>,
    /// The bytes whose lines have been counted, and the line after them.
    counted: usize,
    line: usize,
}

fn number(name: &str, text: &str) -> Result<f64, Fault> {
    text.trim().parse().map_err(|_| Fault::Other(format!("{} in `{name}` is not a number", quoted(text))))
}

fn stamp(text: &str) -> Result<Stamp, Fault> {
    let cause = || format!("{} in `time` is not a time such as 2025-03-14T09:59:50Z", quoted(text));
    Stamp::parse(text).ok_or_else(|| Fault::Other(cause()))
}

fn coordinate(point: &BytesStart, name: &str) -> Result<f64, Fault> {
    match point.try_get_attribute(name) {
        Ok(Some(attribute)) => number(name, &attribute.value),
        Ok(None) => Err(Fault::Other(format!("a track point has no `{name}`"))),
        Err(error) => Err(Fault::Other(format!("the XML is damaged: {error}"))),
    }
}

impl<'a> Parser<'a> {
    fn new(text: &'a str) -> Self {
        let mut reader = Reader::from_str(text);
        reader.config_mut().expand_empty_elements = true;
        Self { text, reader, counted: 0, line: 1 }
    }

    fn line(&mut self) -> usize {
        let position = (self.reader.buffer_position() as usize).clamp(self.counted, self.text.len());
        self.line +=
            self.text.as_bytes()[self.counted..position].iter().filter(|byte| **byte == b'\n').count();
        self.counted = position;
        self.line
    }

    fn fault(&self, error: &quick_xml::Error) -> Fault {
        let is_at_end = self.reader.buffer_position() as usize >= self.text.len();
        if is_at_end { Fault::CutOff } else { Fault::Other(format!("the XML is damaged: {error}")) }
    }

    fn next(&mut self) -> Result<Event<'a>, Fault> {
        match self.reader.read_event() {
            Ok(Event::Eof) => Err(Fault::CutOff),
            event => event.map_err(|error| self.fault(&error)),
        }
    }

    /// The rest of the point that `start` opens.
    fn point(&mut self, start: &BytesStart) -> Result<TrackPoint, Fault> {
        let fix = Fix {
            latitude: coordinate(start, "lat")?,
            longitude: coordinate(start, "lon")?,
            height: f64::NAN,
        };
        let mut point = TrackPoint { line: self.line(), fix, stamp: None };
        loop {
            let child = match self.next()? {
                Event::Start(child) => child,
                Event::End(_) => return Ok(point),
                _ => continue,
            };
            let content = self.reader.read_text(child.name()).map_err(|error| self.fault(&error))?;
            match (child.local_name().into_inner(), content.trim()) {
                (_, "") => {}
                ("ele", text) => point.fix.height = number("ele", text)?,
                ("time", text) => point.stamp = Some(stamp(text)?),
                _ => {}
            }
        }
    }

    /// Reads up to the end of the root element.
    fn read_into(&mut self, points: &mut Vec<TrackPoint>) -> Result<(), Fault> {
        loop {
            match self.next()? {
                Event::Start(start) if start.local_name().into_inner() == "trkpt" => {
                    points.push(self.point(&start)?)
                }
                Event::End(end) if end.local_name().into_inner() == "gpx" => return Ok(()),
                _ => {}
            }
        }
    }
}

/// Programs often write the whole file as one line, so lines have no limit here.
pub(super) fn read(path: &Path, mut content: Content) -> Result<GeodeticTrack, Error> {
    let bytes =
        content.allowance.read(content.reader, u64::MAX).map_err(|fault| fault.in_file(path, "GPX"))?;
    let text = decode(path, bytes)?;
    let (mut parser, mut points) = (Parser::new(&text), Vec::new());
    let notes = match parser.read_into(&mut points) {
        Ok(()) => Vec::new(),
        Err(Fault::CutOff) => vec![cut_off_note()],
        Err(Fault::Other(cause)) => return Err(Error::at(path, parser.line(), cause)),
    };
    let first = points.first().ok_or_else(|| {
        Error::new(path, "there is no GPX track point, `trkpt`. Export the recorded track, and not a route.")
    })?;
    if points.iter().all(|point| point.stamp.is_none()) {
        return Err(Error::at(
            path,
            first.line,
            "no track point has a `time`. Export the track with its times.",
        ));
    }
    let seconds = calendar::times(&points.iter().map(|point| point.stamp).collect::<Vec<_>>()).seconds;
    Ok(GeodeticTrack {
        stamps: Stamps::of_seconds(seconds, points.iter().map(|point| point.line).collect()),
        fixes: points.iter().map(|point| point.fix).collect(),
        notes,
    })
}
