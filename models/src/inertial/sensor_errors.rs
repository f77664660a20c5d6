//! The systematic errors of an IMU.
//!
//! ```text
//! ω(t) = (I + S) (ω̃(t) − b_g)        a(t) = ã(t + τ) − b_a
//! ```
//!
//! S is symmetric, because the gyroscope defines the sensor's axes, as it defines its clock.

use nalgebra::{Matrix3, SVector, Vector3, Vector6, stack};

use crate::signal::ImuSample;
use crate::signal::stream::Piece;

/// b_g in rad/s, then b_a in m/s².
pub(crate) type Bias = Vector6<f64>;

/// The diagonal of S, then S_yz, S_zx and S_xy, then the accelerometer's delay τ in s.
pub(crate) type Intrinsics = SVector<f64, 7>;

pub(crate) const ACC_DELAY: usize = 6;

pub(crate) fn gyr_part(bias: &Bias) -> Vector3<f64> {
    bias.fixed_rows::<3>(0).into()
}

pub(crate) fn acc_part(bias: &Bias) -> Vector3<f64> {
    bias.fixed_rows::<3>(3).into()
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct ImuErrors {
    pub bias: Bias,
    pub intrinsics: Intrinsics,
}

impl ImuErrors {
    pub fn with_gyr_bias(bias: Vector3<f64>) -> Self {
        Self { bias: stack![bias; Vector3::<f64>::zeros()], ..Self::default() }
    }

    /// I + S.
    pub fn gyr_gain(&self) -> Matrix3<f64> {
        let [xx, yy, zz, yz, zx, xy, _] = self.intrinsics.into();
        Matrix3::new(1.0 + xx, xy, zx, xy, 1.0 + yy, yz, zx, yz, 1.0 + zz)
    }

    /// The corrected signal at the start, the middle and the end of a part of a piece.
    #[inline(always)]
    pub fn readings(&self, piece: &Piece, from: f64, until: f64) -> [ImuSample; 3] {
        let raw = [piece.at(from), piece.at(0.5 * (from + until)), piece.at(until)];
        let acc_error =
            acc_part(&self.bias) - (raw[2].acc - raw[0].acc) * (self.intrinsics[ACC_DELAY] / (until - from));
        let gain = self.gyr_gain();
        let corrected = |sample: &ImuSample| {
            ImuSample::new(sample.time, gain * (sample.gyr - gyr_part(&self.bias)), sample.acc - acc_error)
        };
        [corrected(&raw[0]), corrected(&raw[1]), corrected(&raw[2])]
    }
}
