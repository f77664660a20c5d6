//! The tidy tables of what a result's page draws over time.

use kinegraph_models::biomechanics::Measures;

use super::tidy::TidyTable;
use crate::Reconstruction;

#[derive(Clone, Debug)]
pub(crate) struct SeriesTables {
    angles: TidyTable,
    positions: TidyTable,
    residuals: TidyTable,
    costs: TidyTable,
}

impl SeriesTables {
    pub fn new() -> Self {
        Self {
            angles: TidyTable::new("angle_series", &["result", "take", "angle"], &["time", "degrees", "std"]),
            positions: TidyTable::new("positions", &["result", "take", "segment"], &["time", "x", "y", "z"]),
            residuals: TidyTable::new(
                "residuals",
                &["result", "take", "segment"],
                &["time", "joint_gap", "imu_misfit"],
            ),
            costs: TidyTable::new("costs", &["result", "take"], &["iteration", "cost"]),
        }
    }

    pub fn add(&mut self, [name, take]: [&str; 2], result: &Reconstruction, measures: &Measures) {
        for series in measures.angles.iter().chain(&measures.segment_angles) {
            for (row, (time, degrees)) in result.times.iter().zip(&series.degrees).enumerate() {
                let deviation = series.deviations.get(row).copied().unwrap_or(f64::NAN);
                self.angles.push(&[name, take, &series.name], &[*time, *degrees, deviation]);
            }
        }
        for (segment, track) in result.summary.segments.keys().zip(&result.tracks) {
            for (time, pose) in result.times.iter().zip(&track.poses) {
                let place = pose.translation;
                self.positions.push(&[name, take, segment], &[*time, place.x, place.y, place.z]);
            }
            for (time, state) in result.keyframe_times.iter().zip(&track.keyframes) {
                self.residuals
                    .push(&[name, take, segment], &[*time, state.joint_residual, state.imu_residual]);
            }
        }
        let solver = &result.summary.solver;
        for (cost, iteration) in [solver.initial_cost].iter().chain(&solver.costs).zip(0..) {
            self.costs.push(&[name, take], &[f64::from(iteration), *cost]);
        }
    }

    pub fn into_tables(self) -> [TidyTable; 4] {
        [self.angles, self.positions, self.residuals, self.costs]
    }
}
