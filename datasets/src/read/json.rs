//! JSON logs, whole or with one value per line. Each object that holds a sample becomes a row of a table, with its
//! keys as headings, so that it is understood as a table's would be. An object may also hold a packet: a stamp
//! and lists of samples, as Movesense writes them.

use std::collections::HashMap;
use std::path::Path;

use kinegraph_models::statistics::median;
use serde_json::{Map, Value};

use super::binary::{Content, Fault, cut_off_note};
use super::bundle::Bundle;
use super::label::{Label, Role};
use super::table::Table;
use super::{device_column, text};
use crate::{Error, limits};

/// The bytes of memory that one value takes, with its key.
const VALUE_BYTES: u64 = 128;
const AXES: [&str; 3] = ["x", "y", "z"];

/// Whether a file begins as a JSON log does.
pub(super) fn is_json(path: &Path, head: &[u8]) -> bool {
    let mut marks = head.iter().filter(|byte| byte.is_ascii_graphic());
    matches!((marks.next(), marks.next()), (Some(b'{'), Some(b'"')) | (Some(b'['), Some(b'{')))
        || has_json_ending(path)
}

fn has_json_ending(path: &Path) -> bool {
    path.extension()
        .is_some_and(|ending| ["json", "jsonl", "ndjson"].iter().any(|own| ending.eq_ignore_ascii_case(own)))
}

/// A text that breaks off, up to the last whole element of its outermost list, and closed again.
fn closed(text: &str) -> String {
    let (mut open, mut in_string, mut is_escaped) = (Vec::new(), false, false);
    let mut last: Option<(usize, Vec<char>)> = None;
    for (index, letter) in text.char_indices() {
        match letter {
            _ if in_string => {
                (in_string, is_escaped) = (is_escaped || letter != '"', !is_escaped && letter == '\\')
            }
            '"' => in_string = true,
            '{' => open.push('}'),
            '[' => open.push(']'),
            '}' | ']' => {
                open.pop();
                if open.iter().position(|mark| *mark == ']').is_none_or(|list| list + 1 == open.len())
                    && open.last() != Some(&'}')
                {
                    last = Some((index + 1, open.clone()));
                }
            }
            _ => {}
        }
    }
    last.map(|(end, open)| text[..end].chars().chain(open.into_iter().rev()).collect()).unwrap_or_default()
}

fn values(text: &str) -> Result<Vec<Value>, serde_json::Error> {
    serde_json::Deserializer::from_str(text).into_iter().collect()
}

/// Adds the numbers and texts within a value, each under its keys joined. A list of three numbers is a vector.
fn flatten(heading: &str, value: &Value, cells: &mut Vec<(String, String)>) {
    let below = |key: &str| if heading.is_empty() { key.to_owned() } else { format!("{heading}_{key}") };
    match value {
        Value::Number(number) => cells.push((heading.to_owned(), number.to_string())),
        Value::String(text) => cells.push((heading.to_owned(), text.replace(['\t', '\r', '\n', '"'], " "))),
        Value::Object(object) => object.iter().for_each(|(key, value)| flatten(&below(key), value, cells)),
        Value::Array(list) if list.len() == 3 && list.iter().all(Value::is_number) => {
            AXES.iter().zip(list).for_each(|(axis, value)| flatten(&below(axis), value, cells));
        }
        _ => {}
    }
}

/// Samples that share one stamp, which is the first one's.
struct Packet<'a> {
    stamp: f64,
    lists: Vec<(&'a str, &'a [Value])>,
}

impl<'a> Packet<'a> {
    fn of(object: &'a Map<String, Value>) -> Option<Self> {
        let stamp =
            ["Timestamp", "timestamp", "Timestamp_ms"].iter().find_map(|key| object.get(*key)?.as_f64())?;
        let samples = |(key, value): (&'a String, &'a Value)| {
            let (list, first) = (value.as_array()?, value.get(0)?.as_object()?);
            (first.len() == 3 && AXES.iter().all(|axis| first.contains_key(*axis)))
                .then_some((key.as_str(), &list[..]))
        };
        let lists: Vec<_> = object.iter().filter_map(samples).collect();
        (!lists.is_empty()).then_some(Self { stamp, lists })
    }

    fn count(&self) -> usize {
        self.lists[0].1.len()
    }
}

/// The table, as it grows.
#[derive(Default)]
struct Rows<'a> {
    headings: Vec<String>,
    columns: HashMap<String, usize>,
    /// Per heading that has been seen, whether it names an axis.
    is_axis: HashMap<String, bool>,
    rows: Vec<Vec<(usize, String)>>,
    /// By the key of their first list.
    packets: Vec<(&'a str, Vec<Packet<'a>>)>,
}

impl<'a> Rows<'a> {
    fn names_axis(&mut self, heading: &str) -> bool {
        let parse = |heading: &String| {
            AXES.contains(&heading.as_str())
                || matches!(Label::parse(heading).role, Role::Axis(..) | Role::FreeAcceleration)
        };
        *self.is_axis.entry(heading.to_owned()).or_insert_with_key(parse)
    }

    fn add_row(&mut self, cells: Vec<(String, String)>) {
        let mut row = Vec::new();
        for (heading, cell) in cells {
            let column = *self.columns.entry(heading).or_insert_with_key(|heading| {
                self.headings.push(heading.replace(['\t', '\r', '\n', '"'], " "));
                self.headings.len() - 1
            });
            row.push((column, cell));
        }
        self.rows.push(row);
    }

    fn visit(&mut self, value: &'a Value) {
        let Value::Object(object) = value else {
            return value.as_array().into_iter().flatten().for_each(|element| self.visit(element));
        };
        if let Some(packet) = Packet::of(object) {
            match self.packets.iter_mut().find(|(key, _)| *key == packet.lists[0].0) {
                Some((_, packets)) => packets.push(packet),
                None => self.packets.push((packet.lists[0].0, vec![packet])),
            }
            return;
        }
        let mut cells = Vec::new();
        flatten("", value, &mut cells);
        let holds_samples =
            |value: &Value| value.as_array().is_some_and(|list| list.len() > 3 && list[0].is_object());
        if cells.iter().any(|(heading, _)| self.names_axis(heading)) && !object.values().any(holds_samples) {
            self.add_row(cells);
        } else {
            object.values().for_each(|value| self.visit(value));
        }
    }

    /// Gives each sample of some packets a row, at the period that their stamps show.
    fn add_packets(&mut self, packets: &[Packet]) {
        let periods =
            packets.array_windows().map(|[packet, next]| (next.stamp - packet.stamp) / packet.count() as f64);
        let period = median(periods).unwrap_or_default();
        for packet in packets {
            for index in 0..packet.count() {
                let mut cells =
                    vec![("Timestamp".to_owned(), (packet.stamp + period * index as f64).to_string())];
                for (key, list) in packet.lists.iter().filter(|(_, list)| list.len() == packet.count()) {
                    flatten(key, &list[index], &mut cells);
                }
                self.add_row(cells);
            }
        }
    }

    fn text(&self) -> String {
        let line = |row: &Vec<(usize, String)>| {
            let mut cells = vec![""; self.headings.len()];
            row.iter().for_each(|(column, cell)| cells[*column] = cell);
            cells.join("\t") + "\n"
        };
        self.rows.iter().map(line).collect()
    }
}

/// `None` for a table that merely has a line of JSON above it.
pub(super) fn open(path: &Path, mut content: Content) -> Result<Option<Bundle>, Error> {
    let in_file = |fault: Fault| fault.in_file(path, "JSON");
    let text = text::decode(path, content.allowance.read(content.reader, u64::MAX).map_err(in_file)?)?;
    content
        .allowance
        .spend(VALUE_BYTES * text.matches([',', '[', '{', '\n']).count() as u64)
        .map_err(in_file)?;
    let (values, note) = match values(&text) {
        Err(error) if error.is_eof() => (values(&closed(&text)), Some(cut_off_note())),
        values => (values, None),
    };
    let values = match values {
        Err(error) if error.line() > 1 && !has_json_ending(path) => return Ok(None),
        values => {
            values.map_err(|error| Error::at(path, error.line(), format!("this is not JSON: {error}")))?
        }
    };
    let mut rows = Rows::default();
    values.iter().for_each(|value| rows.visit(value));
    std::mem::take(&mut rows.packets).iter().for_each(|(_, packets)| rows.add_packets(packets));
    if rows.rows.is_empty() || rows.headings.len() > limits::CHANNELS {
        return Err(Error::new(
            path,
            "this JSON holds no samples: objects with keys such as time, gyr_x and acc_x",
        ));
    }
    if rows.columns.contains_key("seconds_elapsed") {
        return Err(Error::new(
            path,
            "this is Sensor Logger's JSON, which is not read. Export it as zipped CSV, and unpack that.",
        ));
    }
    content.allowance.spend((rows.rows.len() * rows.headings.len()) as u64).map_err(in_file)?;
    let parts = device_column::parts("", Table::of_json(path, &rows.headings, &rows.text()));
    Ok(Some(Bundle::new(path, parts, note, "")))
}
