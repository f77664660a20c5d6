//! APDM Opal as CSV. Format 7 has a row of sensors, a row of instruments and a row of axes, with
//! time in µs. The other layout has headings like `Lumbar/Acceleration/X` and a row of units.

use super::{Device, Header, filled, has_line, last_rows, plain};
use crate::read::label::Label;
use crate::read::table::Table;
use crate::units::{METRE, MICROSECOND, RADIAN};

pub(super) const DEVICE: Device = Device {
    name: "APDM CSV",
    advice: "In Motion Studio, export the calibrated accelerometer and gyroscope, as CSV or HDF5.",
    header: |table| match has_line(table, &["format=7"]) {
        true => format_7(table),
        false => has_line(table, &["test name:"]).then(|| plain::header(table)),
    },
};

fn format_7(table: &Table) -> Option<Header> {
    let [sensors, instruments, axes] = last_rows(table)?;
    let (mut labels, mut sensor) = (Vec::new(), "");
    for (column, instrument) in filled(&instruments, axes.len()).iter().enumerate() {
        if instruments.get(column).is_some_and(|instrument| instrument == "Accelerometer") {
            // The serial number stands above the accelerometer, and the label above the gyroscope.
            sensor = [column + 3, column]
                .into_iter()
                .find_map(|column| sensors.get(column).filter(|name| !name.is_empty()))?;
        }
        labels.push(Label::parse(&format!("{instrument} {}", axes[column])).of_sensor(sensor));
    }
    Some(Header { labels, ..Header::default() }.in_units(Some(MICROSECOND), RADIAN, METRE))
}
