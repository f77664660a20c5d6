use nalgebra::{Matrix3, UnitQuaternion, Vector3};

use crate::inertial::NavState;
use crate::initialisation::mountings::calibration::DOUBTFUL;
use crate::input::{Code, Finding};
use crate::result::KeyframeState;

/// The deviation of tilt and of a joint below which a segment has settled, in rad.
pub(super) const SETTLED_ANGLE: f64 = 3.0_f64.to_radians();

/// Whether a segment's tilt and joint are known, and so are the axes that the joint's angles are between.
/// A joint that `is_filled_in` is never known so well, and need only not be doubtful.
pub(super) fn is_settled(state: &KeyframeState, is_filled_in: bool) -> bool {
    let limit = if is_filled_in { DOUBTFUL } else { SETTLED_ANGLE };
    let tilt = state.orientation_covariance.fixed_view::<2, 2>(0, 0).trace();
    state.joint_covariance.trace().max(tilt) < limit.powi(2)
        && state.angle_covariance.diagonal().max() < DOUBTFUL.powi(2)
}

/// A body at one time.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// s.
    pub time: f64,
    /// Whether every sensor is sending, every segment has settled, and any camera is aligned.
    /// Until then the poses may jump.
    pub settled: bool,
    /// In the order of the body.
    pub segments: Vec<SegmentEstimate>,
}

/// One sensor at one time.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct SegmentEstimate {
    /// Orientation, velocity and position in the world.
    pub state: NavState,
    /// Biases and uncertainties at the nearest keyframe.
    pub keyframe: KeyframeState,
    /// Whether its tilt and its joint are known to 3°, and the frames of its joint's angles to 20°.
    /// If not, that joint still has to move. Beside a segment without a sensor, 20° is enough.
    pub settled: bool,
}

impl SegmentEstimate {
    /// A state that is hardly more than a guess.
    pub(super) fn unknown(state: NavState, mounting: Option<UnitQuaternion<f64>>) -> Self {
        let (unknown, position_std) = (Matrix3::identity(), Vector3::repeat(1.0));
        Self {
            state,
            settled: false,
            keyframe: KeyframeState {
                mounting,
                angle_covariance: mounting.map_or(Matrix3::zeros(), |_| unknown),
                orientation_covariance: unknown,
                joint_covariance: unknown,
                position_std,
                ..KeyframeState::default()
            },
        }
    }
}

/// One joint angle at one time.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct JointAngle {
    /// Such as `knee_r_flexion`.
    pub name: String,
    /// The index of the segment below the joint.
    pub segment: usize,
    /// As in an [`AngleSeries`](crate::biomechanics::AngleSeries).
    pub degrees: f64,
    /// In degrees. `None` for a flag.
    pub deviation: Option<f64>,
}

/// What a tracker could not use.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Skipped {
    /// Samples and poses that were not finite, impossibly large, far off in time, or of no known sensor.
    pub invalid: u64,
    /// Samples and poses whose time had been seen before.
    pub repeated: u64,
    /// Samples and poses that came after their time had been dealt with.
    pub late: u64,
    /// Samples and poses that found their queue full.
    pub overflow: u64,
    /// Camera poses that contradicted the IMU.
    pub outliers: u64,
    /// Seconds of data that were passed over to catch up.
    pub seconds: f64,
    /// Times that a sensor fell silent, or the clock jumped.
    pub dropouts: u64,
    /// Times that the camera's map was aligned anew.
    pub new_maps: u64,
    /// Times that the estimate was lost.
    pub restarts: u64,
}

impl Skipped {
    /// One sentence for each count that is not zero.
    pub fn warnings(&self) -> Vec<String> {
        self.findings().iter().map(Finding::to_string).collect()
    }

    pub(super) fn findings(&self) -> Vec<Finding> {
        let counts = [
            (self.invalid, Code::RowsRepaired, "invalid samples or poses were skipped"),
            (self.repeated, Code::RowsRepaired, "repeated samples or poses were skipped"),
            (self.late, Code::LostSamples, "samples or poses came too late and were skipped"),
            (self.overflow, Code::TrackingBroken, "samples or poses found their queue full and were skipped"),
            (
                self.outliers,
                Code::CameraRepaired,
                "camera poses contradicted the IMU and were rejected as outliers",
            ),
            (self.seconds.ceil() as u64, Code::TrackingBroken, "seconds of data were skipped to catch up"),
            (self.dropouts, Code::TrackingBroken, "times a sensor fell silent or the clock jumped"),
            (self.new_maps, Code::CameraRepaired, "times the camera's map was aligned anew"),
            (self.restarts, Code::TrackingBroken, "times the estimate was lost and tracking began afresh"),
        ];
        let counted = counts.into_iter().filter(|(count, ..)| *count > 0);
        counted.map(|(count, code, what)| Finding::new(code, format!("{count} {what}."))).collect()
    }
}
