//! Shimmer, from Consensys: headings like `Shimmer_CE9F_Accel_LN_X_CAL` over a row of units. Of the
//! two accelerometers the wide-range one is used, since the low-noise one ends at 2 g.

use super::{Device, plain};
use crate::read::label::Role;

pub(super) const DEVICE: Device = Device {
    name: "Shimmer",
    advice: "In Consensys, switch the gyroscope and an accelerometer on, and export calibrated data.",
    header: |table| {
        let mut header = plain::header(table);
        let headings: Vec<String> = header.labels.iter().map(|label| label.heading.clone()).collect();
        for label in &mut header.labels {
            let wide = label.heading.replace("_LN_", "_WR_");
            if !label.heading.ends_with("_CAL") || (wide != label.heading && headings.contains(&wide)) {
                label.role = Role::Other;
            }
            let instrument = ["_Accel", "_Gyro", "_Mag"].iter().find_map(|word| label.heading.find(word));
            label.sensor = label.heading[..instrument.unwrap_or(0)].to_owned();
        }
        headings
            .iter()
            .any(|heading| heading.contains("Timestamp") && heading.ends_with("CAL"))
            .then_some(header)
    },
};
