//! A serial chain in Denavit–Hartenberg form, as the chain filters are told it.

use std::f64::consts::FRAC_PI_2;

use nalgebra::{Isometry3, UnitQuaternion, Vector2, Vector3};

/// One revolute joint and the link after it: T = Rz(θ + q) · Tz(d) · Tx(a) · Rx(α), in m and rad.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct DhRow {
    /// Along the new x axis.
    pub a: f64,
    /// About the new x axis.
    pub alpha: f64,
    /// Along the joint's axis.
    pub d: f64,
    /// About the joint's axis, where the joint's variable q is zero.
    pub theta: f64,
    /// The index of the segment that this link is, and frame_from_sensor.
    pub sensor: Option<(usize, Isometry3<f64>)>,
}

impl DhRow {
    /// A link without a sensor.
    pub const fn new(a: f64, alpha: f64, d: f64, theta: f64) -> Self {
        Self { a, alpha, d, theta, sensor: None }
    }

    pub(crate) fn transform(&self, angle: f64) -> Isometry3<f64> {
        let turn = UnitQuaternion::from_axis_angle(&Vector3::z_axis(), self.theta + angle);
        Isometry3::from_parts(
            (turn * Vector3::new(self.a, 0.0, self.d)).into(),
            turn * UnitQuaternion::from_axis_angle(&Vector3::x_axis(), self.alpha),
        )
    }
}

/// A chain with sensors on some of its links.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Chain {
    /// From the base outwards.
    pub rows: Vec<DhRow>,
    /// The index of the segment that the chain hangs from. `None` for a base that stands still.
    pub carrier: Option<usize>,
    /// The base frame in the carrier's sensor frame, or else in the world.
    pub base: Isometry3<f64>,
    /// The joints' variables at the first sample, in rad. Missing ones are zero.
    pub start: Vec<f64>,
}

/// A camera on the chain's carrier that sees the chain's end (Filippeschi et al., eq. 19).
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct WristCamera {
    /// The camera's frame, whose z looks ahead, in the same frame as [`Chain::base`].
    pub pose: Isometry3<f64>,
    /// Times, each with x/z and y/z of the wrist in the camera's frame.
    pub sightings: Vec<(f64, Vector2<f64>)>,
}

impl Chain {
    /// The arm of Peppoloni et al., Table I: scapular protraction and elevation, then [`Self::arm`].
    pub fn arm_with_scapula(clavicle: f64, upper_arm: f64, forearm: f64) -> Self {
        let girdle = vec![DhRow::new(0.0, FRAC_PI_2, 0.0, 0.0), DhRow::new(clavicle, FRAC_PI_2, 0.0, 0.0)];
        Self { rows: [girdle, Self::arm(upper_arm, forearm).rows].concat(), ..Self::default() }
    }

    /// The five-joint arm: shoulder abduction, rotation and flexion, then elbow flexion and rotation.
    pub fn arm(upper_arm: f64, forearm: f64) -> Self {
        let rows = vec![
            DhRow::new(0.0, FRAC_PI_2, 0.0, 0.0),
            DhRow::new(0.0, FRAC_PI_2, 0.0, -FRAC_PI_2),
            DhRow::new(upper_arm, 0.0, 0.0, FRAC_PI_2),
            DhRow::new(0.0, FRAC_PI_2, 0.0, FRAC_PI_2),
            DhRow::new(0.0, 0.0, forearm, 0.0),
        ];
        Self { rows, ..Self::default() }
    }

    /// The frame of each link at the given joint angles, in the frame that [`Self::base`] is given in.
    pub fn frames(&self, angles: &[f64]) -> Vec<Isometry3<f64>> {
        let step = |pose: &mut Isometry3<f64>, (index, row): (usize, &DhRow)| {
            *pose *= row.transform(angles.get(index).copied().unwrap_or_default());
            Some(*pose)
        };
        self.rows.iter().enumerate().scan(self.base, step).collect()
    }

    /// The ISB frames of upper arm and forearm in the third last and the last frame of either arm.
    pub fn arm_segment_frames() -> [UnitQuaternion<f64>; 2] {
        let from_axes = |axes: [Vector3<f64>; 3]| UnitQuaternion::from_basis_unchecked(&axes);
        [
            from_axes([Vector3::y(), -Vector3::x(), Vector3::z()]),
            from_axes([Vector3::x(), -Vector3::z(), Vector3::y()]),
        ]
    }
}
