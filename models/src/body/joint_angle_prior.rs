//! How people hold and move their joints, in the angles of a [`Chart`](super::chart::Chart).
//!
//! Ranges of the arm are the AAOS's, as tabulated in Norkin and White, "Measurement of Joint Motion",
//! Table A.1. Those of the leg are the limits of the model of Rajagopal et al. (2016), widened to the
//! clinical 140° of knee flexion and 50° of plantar flexion. The spine's and the scapula's are generous
//! bounds of our own. The arm's standing angles and its carrying angle were measured on the optical
//! captures of M. McInnes (S2S_Calibration_2024). The other spreads are estimates. Those of the shoulder's
//! usual angles are wide, since who stands unusually also moves so, and that must not count twice.

use std::f64::consts::TAU;

use nalgebra::{Matrix3, Vector3};

use crate::body::Part;

/// A mean and a standard deviation, in rad.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Spread {
    pub mean: f64,
    pub deviation: f64,
}

const fn degrees(mean: f64, deviation: f64) -> Spread {
    Spread { mean: mean.to_radians(), deviation: deviation.to_radians() }
}

/// One of a joint's three angles, in rad.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Freedom {
    /// In the N-pose, from person to person. `None` where something else says the same.
    pub standing: Option<Spread>,
    /// The middle of what a person does, from person to person.
    pub usual: Spread,
    /// Of one person's poses about that middle.
    pub scatter: f64,
    /// Whether bones and ligaments, rather than the task, set that scatter.
    pub is_bound: bool,
    pub range: [f64; 2],
}

impl Freedom {
    fn new(usual: Spread, scatter: f64, [lowest, highest]: [f64; 2]) -> Self {
        let range = [lowest.to_radians(), highest.to_radians()];
        Self { standing: None, usual, scatter: scatter.to_radians(), is_bound: false, range }
    }

    fn standing(self, mean: f64, deviation: f64) -> Self {
        Self { standing: Some(degrees(mean, deviation)), ..self }
    }

    fn bound(self) -> Self {
        Self { is_bound: true, ..self }
    }

    /// An angle, moved by whole turns to be nearest the middle of the range.
    pub fn unwrapped(&self, angle: f64) -> f64 {
        angle - TAU * ((angle - 0.5 * (self.range[0] + self.range[1])) / TAU).round()
    }

    /// How far an angle lies beyond the range, once that is widened by `laxity` at both ends.
    pub fn excess(&self, angle: f64, laxity: f64) -> f64 {
        let angle = self.unwrapped(angle);
        (angle - self.range[1] - laxity).max(0.0) + (angle - self.range[0] + laxity).min(0.0)
    }
}

/// An arm hangs up to this elevation, in rad. From twice that on, it has no usual direction or rotation.
const HANGING: f64 = 30.0_f64.to_radians();
/// A knee turns inwards as it bends: by 15° at 110° in the model of Rajagopal et al.
const SCREW_HOME: f64 = 15.0 / 110.0;

/// The joint that a segment hangs from.
#[derive(Clone, Copy, Debug)]
pub(crate) struct JointAnglePrior {
    part: Part,
    /// Flexion, adduction and rotation.
    pub freedoms: [Freedom; 3],
}

impl JointAnglePrior {
    pub fn of(part: Part) -> Self {
        let angle = Freedom::new;
        let freedoms = match part {
            Part::UpperArm => [
                angle(degrees(5.0, 15.0), 18.0, [-60.0, 180.0]).standing(-1.0, 7.0),
                angle(degrees(-16.0, 10.0), 10.0, [-180.0, 45.0]).standing(-10.0, 6.0),
                angle(degrees(22.0, 30.0), 22.0, [-90.0, 90.0]).standing(26.0, 17.0),
            ],
            Part::Forearm => [
                angle(degrees(55.0, 40.0), 50.0, [0.0, 150.0]).standing(15.0, 8.0),
                angle(degrees(-8.0, 6.0), 5.0, [-45.0, 45.0]).bound(),
                angle(degrees(103.0, 20.0), 35.0, [10.0, 170.0]).standing(103.0, 23.0),
            ],
            Part::Hand => [
                angle(degrees(0.0, 15.0), 25.0, [-70.0, 80.0]).standing(0.0, 8.0),
                angle(degrees(0.0, 8.0), 20.0, [-20.0, 30.0]).standing(0.0, 8.0),
                angle(degrees(0.0, 3.0), 10.0, [-45.0, 45.0]).bound(),
            ],
            Part::Thigh => [
                angle(degrees(25.0, 25.0), 35.0, [-30.0, 120.0]),
                angle(degrees(0.0, 6.0), 10.0, [-50.0, 30.0]),
                angle(degrees(0.0, 8.0), 10.0, [-40.0, 40.0]).standing(0.0, 8.0),
            ],
            Part::Shank => [
                angle(degrees(40.0, 30.0), 40.0, [0.0, 140.0]),
                angle(degrees(0.0, 2.5), 3.0, [-30.0, 30.0]).bound(),
                angle(degrees(0.0, 6.0), 4.0, [-45.0, 45.0]).standing(0.0, 4.0).bound(),
            ],
            Part::Foot => [
                angle(degrees(0.0, 12.0), 18.0, [-50.0, 30.0]),
                angle(degrees(0.0, 6.0), 8.0, [-30.0, 30.0]),
                angle(degrees(0.0, 8.0), 8.0, [-40.0, 40.0]).standing(0.0, 8.0),
            ],
            Part::Head => [
                angle(degrees(0.0, 15.0), 20.0, [-70.0, 70.0]),
                angle(degrees(0.0, 6.0), 12.0, [-45.0, 45.0]),
                angle(degrees(0.0, 10.0), 25.0, [-80.0, 80.0]).standing(0.0, 5.0),
            ],
            Part::Pelvis | Part::Lumbar | Part::Thorax | Part::Scapula => [
                angle(degrees(0.0, 15.0), 20.0, [-40.0, 90.0]),
                angle(degrees(0.0, 8.0), 12.0, [-45.0, 45.0]),
                angle(degrees(0.0, 8.0), 12.0, [-50.0, 50.0]).standing(0.0, 5.0),
            ],
        };
        Self { part, freedoms }
    }

    /// The same for a joint that is inferred, whose every pose rests on it. A shoulder's are then not those of a hanging
    /// arm alone, and a wrist's are those of a hand that holds something.
    pub fn inferred(part: Part) -> Self {
        let mut prior = Self::of(part);
        let (usual, scatters): (_, [f64; 3]) = match part {
            Part::UpperArm => {
                (Some([degrees(20.0, 30.0), degrees(-25.0, 25.0), degrees(15.0, 30.0)]), [40.0, 32.0, 40.0])
            }
            Part::Hand => (None, [10.0, 6.0, 4.0]),
            _ => return prior,
        };
        for (axis, freedom) in prior.freedoms.iter_mut().enumerate() {
            freedom.usual = usual.map_or(freedom.usual, |usual| usual[axis]);
            freedom.scatter = scatters[axis].to_radians();
        }
        prior
    }

    /// How far a pose is one of those that [`Freedom::usual`] is the middle of, from 0 to 1. It falls smoothly as an
    /// arm is raised, so that no estimate jumps with a pose near the limit.
    pub fn share_of(&self, angles: &Vector3<f64>) -> f64 {
        let elevation = if self.part == Part::UpperArm { angles.xy().norm() } else { 0.0 };
        (2.0 - elevation / HANGING).clamp(0.0, 1.0)
    }

    /// Whether it is more one of those than not.
    pub fn apply_to(&self, angles: &Vector3<f64>) -> bool {
        self.share_of(angles) > 0.5
    }

    /// The matrix that takes out of the angles what one of them drags another along by.
    pub fn uncoupling(&self) -> Matrix3<f64> {
        let mut matrix = Matrix3::identity();
        matrix.m31 = if self.part == Part::Shank { -SCREW_HOME } else { 0.0 };
        matrix
    }

    pub fn unwrapped(&self, angles: &Vector3<f64>) -> Vector3<f64> {
        Vector3::from_fn(|axis, _| self.freedoms[axis].unwrapped(angles[axis]))
    }

    /// One number of each freedom.
    pub fn each(&self, of: impl Fn(&Freedom) -> f64) -> Vector3<f64> {
        self.freedoms.each_ref().map(of).into()
    }

    /// The angles of an average person's N-pose.
    pub fn standing(&self) -> Vector3<f64> {
        self.each(|freedom| match freedom.standing {
            Some(standing) => standing.mean,
            None if freedom.is_bound => freedom.usual.mean,
            None => 0.0,
        })
    }
}
