//! How simulated feet meet the ground, and what that ground is.

use std::f64::consts::TAU;

use kinegraph_models::simulator::smooth_step;
use nalgebra::{Isometry3, Vector3};

use super::gait::{ANKLE_HEIGHT, zxy};

/// How far the heel and the ball of a foot are ahead of its ankle, in m.
const HEEL: f64 = -0.05;
const BALL: f64 = 0.14;
/// A shoe rings about the ankle, by the full impact this far ahead of it, in m. This share goes up the leg.
const INSTEP: f64 = 0.1;
const UP_THE_LEG: f64 = 0.15;

/// Flights that go up and down in turn, with level ground before and between them.
#[derive(Clone, Copy, Debug)]
pub(super) struct Flights {
    /// Per step, in m.
    pub rise: f64,
    /// How far a foot on them is pitched, in rad. Treads are level.
    pub grade: f64,
}

impl Flights {
    /// The steps before the first flight, on each, and between two.
    const APPROACH: f64 = 20.0;
    const FLIGHT: f64 = 14.0;
    const LANDING: f64 = 6.0;

    /// How many rises above the start a step is.
    fn level(step: f64) -> f64 {
        let within = (step - Self::APPROACH).max(0.0) % (2.0 * (Self::FLIGHT + Self::LANDING));
        within.min(Self::FLIGHT) - (within - Self::FLIGHT - Self::LANDING).clamp(0.0, Self::FLIGHT)
    }

    /// Of a step's footprint, in m.
    pub fn height(&self, step: f64) -> f64 {
        self.rise * Self::level(step)
    }

    /// Of the same, in rad.
    pub fn pitch(&self, step: f64) -> f64 {
        self.grade * 0.5 * (Self::level(step + 1.0) - Self::level(step - 1.0))
    }

    /// The height at any fraction of a step, with each rise spread over three steps.
    pub fn smooth_height(&self, step: f64) -> f64 {
        let first = step.floor() - 2.0;
        let rise = |from: f64| {
            (self.height(from + 1.0) - self.height(from)) * smooth_step((step - from + 1.0) / 3.0)
        };
        self.height(first) + (0..4).map(|index| rise(first + f64::from(index))).sum::<f64>()
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Style {
    /// The share of a stride for which a foot is in the air.
    pub swing: f64,
    /// The share of its way that it has gone, by the share of that time.
    pub progress: fn(f64) -> f64,
    /// How high it is lifted, per m of stride.
    pub lift: f64,
    /// How much it turns in the air, with 1 for a stroll.
    pub waving: f64,
    /// How far the toes are up as it lands, the heel as it leaves, and the heel all the time, in rad.
    pub heel_strike: f64,
    pub push_off: f64,
    pub tiptoe: f64,
    /// The peak of the ringing after it lands, in m/s².
    pub impact: f64,
    /// How far the pelvis sinks in double support, in m. A runner's rises then, in flight.
    pub bounce: f64,
    /// How far it gets ahead and falls behind in each step, in m. It is fastest in double support or in flight.
    pub surge: f64,
    /// How much lower it is than the stride needs, in m.
    pub crouch: f64,
    pub flights: Flights,
}

/// As [`smooth_step`], with a quicker start and two continuous derivatives.
fn brisk_step(x: f64) -> f64 {
    x.powi(3) * (10.0 - x * (15.0 - 6.0 * x))
}

/// A turn about the right axis, through the point of the sole that is `ahead` of the ankle.
fn roll_about(ahead: f64, angle: f64) -> Isometry3<f64> {
    Isometry3::rotation_wrt_point(zxy(angle, 0.0, 0.0), [ahead, -ANKLE_HEIGHT, 0.0].into())
}

impl Style {
    /// Feet that are set down flat and softly.
    pub const FLAT: Self = Self {
        swing: 0.55,
        progress: smooth_step,
        lift: 0.08,
        waving: 1.0,
        heel_strike: 0.0,
        push_off: 0.0,
        tiptoe: 0.0,
        impact: 0.0,
        bounce: 0.015,
        surge: 0.0,
        crouch: 0.0,
        flights: Flights { rise: 0.0, grade: 0.0 },
    };
    pub const HEEL_TO_TOE: Self = Self {
        swing: 0.45,
        progress: brisk_step,
        waving: 0.2,
        heel_strike: 0.3,
        push_off: 0.9,
        impact: 50.0,
        surge: 0.012,
        ..Self::FLAT
    };
    pub const TOE_WALK: Self =
        Self { heel_strike: 0.0, push_off: 0.5, tiptoe: 0.4, impact: 30.0, ..Self::HEEL_TO_TOE };
    pub const SHUFFLE: Self = Self {
        swing: 0.35,
        lift: 0.01,
        heel_strike: 0.0,
        push_off: 0.08,
        impact: 3.0,
        bounce: 0.003,
        surge: 0.003,
        ..Self::HEEL_TO_TOE
    };
    pub const RUN: Self = Self {
        swing: 0.72,
        lift: 0.12,
        heel_strike: 0.2,
        push_off: 1.1,
        impact: 150.0,
        bounce: -0.035,
        ..Self::HEEL_TO_TOE
    };

    /// What rolling and ringing add to a foot's pose at its ankle. `phase` is the share of the stride since the foot
    /// left the ground, and `duration` the stride's, in s.
    pub fn on_sole(&self, phase: f64, duration: f64, activity: f64) -> Isometry3<f64> {
        let (in_swing, in_stance) = (phase / self.swing, (phase - self.swing) / (1.0 - self.swing));
        let toes_up = smooth_step(2.0 * in_swing - 1.0) * (1.0 - smooth_step(3.0 * in_stance));
        // The heel rises over the second half of the stance, fastest as the foot leaves, and sinks through the swing.
        let since_toe_off = if in_stance > 0.0 { in_stance - 1.0 } else { phase / (1.0 - self.swing) };
        let sinking = if in_stance > 0.0 { 0.0 } else { smooth_step(in_swing) };
        let heel_up = smooth_step(0.5 + 0.8 * since_toe_off) * (1.0 - sinking);
        let ringing = activity * self.impact * ringing((phase - self.swing) * duration);
        roll_about(HEEL, activity * self.heel_strike * toes_up)
            * roll_about(BALL, -activity * (self.push_off * heel_up + self.tiptoe))
            * Isometry3::new(Vector3::y() * (UP_THE_LEG * ringing), Vector3::z() * (ringing / INSTEP))
    }
}

/// The shift of a shoe some seconds after it lands, in m, for a peak of about 1 m/s². At 35 Hz and over in a tenth of a
/// second, it is too sharp for 100 samples a second, as a real one is.
fn ringing(since: f64) -> f64 {
    const FREQUENCY: f64 = TAU * 35.0;
    const DECAY: f64 = 0.008;
    let age = since.max(0.0) / DECAY;
    (age / 3.0).powi(3) * (3.0 - age).exp() * (FREQUENCY * since).sin() / FREQUENCY.powi(2)
}
