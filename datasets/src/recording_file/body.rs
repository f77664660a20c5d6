//! The body that a recording file's segments make.

use kinegraph_models::Body;

use super::schema::SegmentEntry;
use super::source::Source;
use crate::error::{quoted, suggestion};
use crate::is_same_file_name;
use crate::{Error, limits};

pub(super) fn body_of(source: &Source, entries: &[SegmentEntry]) -> Result<Body, Error> {
    if entries.is_empty() {
        return Err(source.error(0, "there is no [[segment]]"));
    }
    if let Some(entry) = entries.get(limits::SEGMENTS) {
        return Err(source.error(
            entry.name.span().start,
            format!("there are more segments than the limit of {}", limits::SEGMENTS),
        ));
    }
    let names = || entries.iter().map(|entry| entry.name.get_ref().as_str());
    for (index, entry) in entries.iter().enumerate() {
        let (name, offset) = (entry.name.get_ref(), entry.name.span().start);
        if name.trim().is_empty() || name.len() > limits::NAME_BYTES || name.contains(char::is_control) {
            return Err(source.error(
                offset,
                format!("a name needs 1 to {} bytes and no control characters", limits::NAME_BYTES),
            ));
        }
        if names().take(index).any(|other| other != name && is_same_file_name(other, name)) {
            return Err(source.error(
                offset,
                format!(
                    "{} differs from another name only in case or in how an accent is written, so their files would collide",
                    quoted(name)
                ),
            ));
        }
        if let Some(parent) =
            entry.parent.as_ref().filter(|parent| names().all(|other| other != parent.get_ref()))
        {
            let hint = suggestion(parent.get_ref(), names().filter(|other| other != name));
            return Err(source.error(
                parent.span().start,
                format!("the parent {} is not a segment.{hint}", quoted(parent.get_ref())),
            ));
        }
    }
    Body::new(entries.iter().map(SegmentEntry::segment).collect()).map_err(|error| match error {
        kinegraph_models::Error::Body { segment, .. } => {
            source.error(entries[segment].name.span().start, error)
        }
        _ => Error::new(&source.path, error),
    })
}
