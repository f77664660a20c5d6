//! TUM trajectories: `t x y z qx qy qz qw`.

use std::io::{self, Write};

use nalgebra::Isometry3;

use super::numbers::Row;

pub(crate) fn write(out: &mut dyn Write, times: &[f64], poses: &[Isometry3<f64>]) -> io::Result<()> {
    let mut row = Row::default();
    for (time, pose) in times.iter().zip(poses) {
        row.numbers([*time], 6, b' ').numbers(pose.translation.vector.iter().copied(), 6, b' ');
        row.numbers(pose.rotation.coords.iter().copied(), 9, b' ').end(out)?;
    }
    Ok(())
}
