//! When a camera's step is a jump of its map rather than motion. Offline and live use the same rule.

/// A jump misses the IMU's step by at least this many times the usual miss.
const STANDING_OUT: f64 = 5.0;

/// How far a step may miss the IMU's.
#[derive(Clone, Copy, Debug)]
pub(crate) struct JumpLimit {
    least: f64,
    /// The IMU's own error across a hole is `growth` · seconds ^ `power`.
    growth: f64,
    power: i32,
}

impl JumpLimit {
    /// In rad, growing as a gyroscope's bias does.
    pub const TURN: Self = Self { least: 0.2, growth: 0.02, power: 1 };
    /// In m, growing with time as the drift from one degree of tilt error does.
    pub const SHIFT: Self = Self { least: 0.25, growth: 0.15, power: 2 };

    /// Whether a miss over `gap` seconds is a jump, for a camera that usually misses by `usual`.
    pub fn is_exceeded(&self, miss: f64, usual: f64, gap: f64) -> bool {
        miss > self.least.max(STANDING_OUT * usual) + self.growth * gap.powi(self.power)
    }
}
