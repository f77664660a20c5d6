//! What the files and the report take from a result's poses.

use nalgebra::Vector3;

use super::bouts::{self, Bout};
use super::segment_angles::segment_angles;
use crate::Error;
use crate::analysis::Skeleton;
use crate::analysis::angles::{AngleSeries, joint_angles};
use crate::analysis::gait::{Stride, strides};
use crate::result::Reconstruction;

/// A result's angles, joint centres, strides and bouts.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Measures {
    /// See [`joint_angles`].
    pub angles: Vec<AngleSeries>,
    /// See [`segment_angles`].
    pub segment_angles: Vec<AngleSeries>,
    /// See [`Skeleton::joint_centres`].
    pub centres: Vec<(String, Vec<Vector3<f64>>)>,
    /// See [`strides`].
    pub strides: Vec<Stride>,
    /// See [`bouts`](bouts::bouts).
    pub bouts: Vec<Bout>,
}

impl Measures {
    /// Measures a result.
    ///
    /// # Errors
    /// If its segments do not form a tree.
    pub fn of(result: &Reconstruction) -> Result<Self, Error> {
        let skeleton = Skeleton::new(result)?;
        let (angles, (centres, strides)) =
            rayon::join(|| joint_angles(result), || (skeleton.joint_centres(result), strides(result)));
        let strides = strides?;
        let bouts = bouts::among(&result.body()?, result, &strides);
        Ok(Self { angles: angles?, segment_angles: segment_angles(result)?, centres, strides, bouts })
    }
}
