//! Moves a sensor to another segment, in the file that describes a body.

use toml_edit::Table;

use super::document::{Document, remark, remove, set};
use crate::Error;
use crate::datasets::is_same_file_name;
use crate::models::Anatomy;

/// What a draft's mark on a name is given once the user has changed that name.
const CORRECTED: &str = "placed by the user; was:";

pub(super) fn text<'a>(segment: &'a Table, key: &str) -> Option<&'a str> {
    segment.get(key)?.as_str()
}

pub(super) fn is_left_out(segment: &Table) -> bool {
    segment.get("left_out").and_then(|item| item.as_bool()) == Some(true)
}

pub(super) fn has_sensor(segment: &Table) -> bool {
    segment.get("has_sensor").and_then(|item| item.as_bool()) != Some(false)
}

/// The human segment that a `[[segment]]` stands for, unless it is left out.
pub(super) fn anatomy(segment: &Table) -> Option<Anatomy> {
    Anatomy::from_name(text(segment, "name")?).filter(|_| !is_left_out(segment))
}

/// Whether a key still has the mark that a draft gave it.
fn is_drafted(segment: &Table, key: &str) -> bool {
    ["guess,", "sure,"].iter().any(|mark| remark(segment, key).starts_with(mark))
}

/// Removes a key. Its comments go above the segment, but for the bare mark of a draft.
fn unset(segment: &mut Table, key: &str) {
    let is_bare = ["anatomy", "the motion", "of the files", "of the names"]
        .iter()
        .any(|end| remark(segment, key).ends_with(end));
    if is_drafted(segment, key) && is_bare {
        segment[key].as_value_mut().into_iter().for_each(|value| value.decor_mut().clear());
    }
    let comments = remove(segment, key);
    let above = segment.decor().prefix().and_then(|text| text.as_str()).unwrap_or("\n").to_owned();
    segment.decor_mut().set_prefix(above + &comments);
}

/// Sets a key, and says in a draft's mark that it no longer holds.
fn correct(segment: &mut Table, key: &str, name: &str) {
    let mark = is_drafted(segment, key).then(|| format!("  # {CORRECTED} {}", remark(segment, key)));
    set(segment, key, name);
    if let Some((value, mark)) = segment[key].as_value_mut().zip(mark) {
        value.decor_mut().set_suffix(mark);
    }
}

/// Puts a sensor on a human segment, or leaves it out under a plain name.
fn put(segments: &mut [&mut Table], index: usize, place: Option<Anatomy>) {
    let is_free = |name: &String| {
        segments.iter().filter_map(|other| text(other, "name")).all(|other| !is_same_file_name(other, name))
    };
    let own =
        text(segments[index], "name").filter(|name| Anatomy::from_name(name).is_none()).map(String::from);
    let plain = own.or_else(|| (1..).map(|number| format!("spare_{number}")).find(is_free));
    let name = place.map(Anatomy::name).or(plain).unwrap_or_default();
    correct(segments[index], "name", &name);
    match place {
        Some(_) => unset(segments[index], "left_out"),
        None => set(segments[index], "left_out", true),
    }
}

/// A body's joints as indices, which stay true when names change.
struct Layout {
    worn: Vec<Option<Anatomy>>,
    parents: Vec<Option<usize>>,
}

impl Layout {
    fn of(segments: &[&mut Table]) -> Self {
        let index = |name: &str| segments.iter().position(|other| text(other, "name") == Some(name));
        Self {
            worn: segments.iter().map(|segment| anatomy(segment)).collect(),
            parents: segments.iter().map(|segment| text(segment, "parent").and_then(index)).collect(),
        }
    }

    fn anatomical_parent(&self, child: usize) -> Option<usize> {
        self.worn[child]?.parent_among(&self.worn)
    }
}

/// Joins each segment whose place or neighbour has changed as anatomy has it. Any other keeps its parent's sensor.
fn rejoin(segments: &mut [&mut Table], before: &Layout) {
    let now = Layout::of(segments);
    for child in 0..segments.len() {
        let is_touched = now.worn[child] != before.worn[child]
            || now.anatomical_parent(child) != before.anatomical_parent(child);
        let parent = if is_touched { now.anatomical_parent(child) } else { before.parents[child] };
        let parent = parent.filter(|parent| !is_left_out(segments[*parent]) && !is_left_out(segments[child]));
        match parent.and_then(|parent| text(segments[parent], "name")).map(String::from) {
            Some(name) if text(segments[child], "parent") == Some(&name) => {}
            Some(name) => correct(segments[child], "parent", &name),
            None => unset(segments[child], "parent"),
        }
    }
}

/// Moves the sensor of this name, if the file has it. One that is in the way takes its place.
pub(super) fn place(file: &mut Document, name: &str, place: Option<Anatomy>) -> Result<(), Error> {
    let mut segments = file.segments_mut();
    let index = |name: &str| segments.iter().position(|segment| text(segment, "name") == Some(name));
    let Some(moved) = index(name) else { return Ok(()) };
    let in_the_way = place.and_then(|place| index(&place.name())).filter(|other| *other != moved);
    if let Some(filled_in) = in_the_way.into_iter().chain([moved]).find(|other| !has_sensor(segments[*other]))
    {
        let name = text(segments[filled_in], "name").unwrap_or_default();
        return Err(Error::Input(format!(
            "{name} has `has_sensor = false` in the recording file, so change it there."
        )));
    }
    let before = Layout::of(&segments);
    if let Some(other) = in_the_way {
        put(&mut segments, other, before.worn[moved]);
    }
    put(&mut segments, moved, place);
    // Once the body is a person's, a draft's chain of plain links no longer holds.
    let is_unplaced = |segment: &&mut &mut Table| anatomy(segment).is_none() && is_drafted(segment, "name");
    segments
        .iter_mut()
        .filter(|_| place.is_some())
        .filter(is_unplaced)
        .for_each(|segment| set(*segment, "left_out", true));
    rejoin(&mut segments, &before);
    Ok(())
}
