//! Poses at rising times: a camera's output, or optical truth.

use std::ops::Range;

use kinegraph_solvers::so3;
use nalgebra::{Isometry3, UnitQuaternion, Vector3};

use crate::Error;
use crate::signal::sampling::count_until;

/// Poses at rising times. Some sources give only the positions, or only the orientations.
#[derive(Clone, Debug, PartialEq)]
pub struct Trajectory {
    times: Vec<f64>,
    poses: Vec<Isometry3<f64>>,
    has_positions: bool,
    has_orientations: bool,
}

impl Trajectory {
    /// Pairs times with poses.
    ///
    /// # Errors
    /// If the counts differ or are below two, a number is not finite, or time does not rise.
    pub fn new(times: Vec<f64>, poses: Vec<Isometry3<f64>>) -> Result<Self, Error> {
        if times.len() != poses.len() || times.len() < 2 {
            return Err(Error::Data(format!(
                "a trajectory needs two or more poses, each with a time, not {} with {}",
                poses.len(),
                times.len()
            )));
        }
        let finite = |pose: &Isometry3<f64>| {
            pose.translation.vector.iter().chain(&pose.rotation.coords).all(|value| value.is_finite())
        };
        if !times.windows(2).all(|pair| pair[0] < pair[1] && (pair[1] - pair[0]).is_finite())
            || !poses.iter().all(finite)
        {
            return Err(Error::Data("a trajectory needs finite poses at rising times".into()));
        }
        Ok(Self { times, poses, has_positions: true, has_orientations: true })
    }

    /// A trajectory whose orientations are unknown.
    ///
    /// # Errors
    /// As [`Self::new`].
    pub fn from_positions(
        times: Vec<f64>,
        positions: impl IntoIterator<Item = Vector3<f64>>,
    ) -> Result<Self, Error> {
        Ok(Self {
            has_orientations: false,
            ..Self::new(times, positions.into_iter().map(Isometry3::from).collect())?
        })
    }

    /// A trajectory whose positions are unknown.
    ///
    /// # Errors
    /// As [`Self::new`].
    pub fn from_orientations(
        times: Vec<f64>,
        orientations: impl IntoIterator<Item = UnitQuaternion<f64>>,
    ) -> Result<Self, Error> {
        let poses =
            orientations.into_iter().map(|rotation| Isometry3::from_parts(Default::default(), rotation));
        Ok(Self { has_positions: false, ..Self::new(times, poses.collect())? })
    }

    pub(crate) fn without_orientations(self) -> Self {
        let poses = self.poses.iter().map(|pose| pose.translation.vector.into()).collect();
        Self { poses, has_orientations: false, ..self }
    }

    /// s.
    pub fn times(&self) -> &[f64] {
        &self.times
    }

    /// The poses, with zero or the identity for what is unknown.
    pub fn poses(&self) -> &[Isometry3<f64>] {
        &self.poses
    }

    /// Whether the positions mean anything.
    pub fn has_positions(&self) -> bool {
        self.has_positions
    }

    /// Whether the orientations mean anything.
    pub fn has_orientations(&self) -> bool {
        self.has_orientations
    }

    /// The first and the last time.
    pub fn span(&self) -> (f64, f64) {
        (self.times[0], self.times[self.times.len() - 1])
    }

    /// The same as a range.
    pub(crate) fn covered(&self) -> Range<f64> {
        self.times[0]..self.times[self.times.len() - 1]
    }

    /// The pose at any time, by linear and spherical interpolation; outside, the nearest pose.
    pub fn at(&self, time: f64) -> Isometry3<f64> {
        pose_at(&self.times, &self.poses, time)
    }
}

/// The index of the interval of two or more rising `times` that is nearest to `time`, and how far
/// through it `time` is, from 0 to 1.
pub(crate) fn locate(times: &[f64], time: f64) -> (usize, f64) {
    let index = count_until(times, |other| *other, time).clamp(1, times.len() - 1) - 1;
    (index, ((time - times[index]) / (times[index + 1] - times[index])).clamp(0.0, 1.0))
}

pub(crate) fn pose_at(times: &[f64], poses: &[Isometry3<f64>], time: f64) -> Isometry3<f64> {
    let (index, part) = locate(times, time);
    let (from, to) = (&poses[index], &poses[index + 1]);
    let rotation = from.rotation * so3::exp(&(so3::log(&(from.rotation.inverse() * to.rotation)) * part));
    Isometry3::from_parts(from.translation.vector.lerp(&to.translation.vector, part).into(), rotation)
}
