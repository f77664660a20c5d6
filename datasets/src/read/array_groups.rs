//! The sensors of an HDF5 or MATLAB file whose arrays are named after their instruments, as APDM's
//! `Sensors/12/Gyroscope` and Mobilise-D's `data/TimeMeasure1/Test1/Trial1/SU/LowerBack/Gyr` are.

use super::label::{Label, Role, instrument_named};
use super::{Layout, Place, Places};
use crate::units::Quantity;

/// A group or struct that holds one sensor's arrays.
pub(super) struct Group {
    /// Empty for the top of the file.
    pub path: String,
    pub layout: Layout,
    /// The array that holds the rate in Hz.
    pub rate: Option<String>,
}

impl Group {
    /// Mobilise-D keeps its sensor units under `SU`, in g and deg/s (Palmerini et al. 2023).
    pub fn is_mobilise_d(&self) -> bool {
        self.path.split('/').any(|part| part == "SU" || part == "SU_INDIP")
    }
}

fn parent_and_name(path: &str) -> (&str, &str) {
    path.rsplit_once('/').unwrap_or(("", path))
}

fn is_rate(name: &str) -> bool {
    ["fs", "fs/gyr", "rate", "samplerate", "sample_rate", "sampling_rate"]
        .contains(&name.to_lowercase().as_str())
}

/// One for each array that is named as a gyroscope. `arrays` are in order.
pub(super) fn groups(arrays: &[String]) -> Vec<Group> {
    let group = |gyr: &String| {
        let path = parent_and_name(gyr).0;
        let prefix = if path.is_empty() { String::new() } else { format!("{path}/") };
        let members = &arrays[arrays.partition_point(|other| *other < prefix)..];
        let find = |test: &dyn Fn(&str) -> bool| {
            let mut members =
                members.iter().map_while(|member| Some((member, member.strip_prefix(&prefix)?)));
            members.find(|(_, name)| test(name)).map(|(member, _)| member.clone())
        };
        let instrument = |quantity| find(&|name| instrument_named(name) == Some(quantity)).map(Places::Array);
        let layout = Layout {
            time: find(&|name| !name.contains('/') && Label::parse(name).role == Role::Time).map(Place::Name),
            counter: None,
            gyr: Some(Places::Array(gyr.clone())),
            acc: instrument(Quantity::Acc),
            mag: instrument(Quantity::Mag),
        };
        Group { path: path.to_owned(), layout, rate: find(&is_rate) }
    };
    let is_gyroscope = |array: &&String| {
        let (parent, name) = parent_and_name(array);
        instrument_named(name) == Some(Quantity::Gyr) && !is_rate(parent_and_name(parent).1)
    };
    arrays.iter().filter(is_gyroscope).take(crate::limits::STREAMS).map(group).collect()
}
