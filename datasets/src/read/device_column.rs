//! Tables in which a column says whose each row is: a device's, or an instrument's.

use super::bundle::Part;
use super::label::{Label, Role, words};
use super::sensor_table::SensorTable;
use super::table::Table;
use crate::limits;

/// The words that the heading of such a column is made of.
const WORDS: &str = "device devicename deviceid sensor sensorid sensorname imu node unit segment location placement \
    mac address serial id name number no tag type";
/// Rows take turns if the text changes in more than this share of them.
const TURNS: f64 = 0.2;

fn may_name_devices(label: &Label) -> bool {
    let words = words(&label.heading);
    !words.is_empty() && words.iter().all(|word| WORDS.split(' ').any(|known| known == word))
}

/// Whether rows of different texts were recorded side by side. The phases of one take come one after another.
fn are_side_by_side(table: &Table, labels: &[Label], indices: &[f64]) -> bool {
    let changes: Vec<usize> = (1..indices.len()).filter(|row| indices[*row] != indices[row - 1]).collect();
    let time_goes_back = || {
        let clock = labels.iter().position(|label| matches!(label.role, Role::Time | Role::Counter))?;
        let times = table.timed_columns(&[clock], &[clock]).ok()?.values.pop()?;
        let back = changes.iter().filter(|row| times.get(**row).is_some_and(|time| *time <= times[*row - 1]));
        Some(back.count() as f64 > TURNS * changes.len() as f64)
    };
    changes.len() as f64 > TURNS * indices.len() as f64 || time_goes_back().unwrap_or_default()
}

/// A part for each device in a table. If there is but one, that has the `name` given.
pub(super) fn parts(name: &str, table: Table) -> Vec<Part> {
    let whole = SensorTable::new(table.clone());
    let mut tag = None;
    for (column, label) in whole.labels().iter().enumerate().filter(|(_, label)| may_name_devices(label)) {
        let Some((mut texts, indices)) = table.categories(column, limits::SEGMENTS) else { continue };
        // A text for nearly every row is a counter.
        if texts.len() > 1
            && 2 * texts.len() < indices.len()
            && are_side_by_side(&table, whole.labels(), &indices)
        {
            let part = |text: String| {
                let rows = SensorTable::new(table.only(column, &text));
                Part::new(if name.is_empty() { text } else { format!("{name}/{text}") }, rows)
            };
            return texts.into_iter().map(part).collect();
        }
        if texts.len() == 1 && label.heading.to_lowercase().starts_with("device") {
            tag = texts.pop();
        }
    }
    vec![Part::new(name.to_owned(), tag.into_iter().fold(whole, SensorTable::with_tag))]
}
