//! A result as bones between joint centres.

use nalgebra::{Isometry3, Vector3};

use crate::Error;
use crate::analysis::Skeleton;
use crate::result::Reconstruction;

impl Skeleton {
    /// The skeleton of a result.
    ///
    /// # Errors
    /// If its segments do not form a tree.
    pub fn new(result: &Reconstruction) -> Result<Self, Error> {
        Ok(Self::calibrated(result.body()?, &result.summary))
    }

    /// world_from_segment at one sample, with rigid bones: each origin is where its parent puts it.
    pub fn poses(&self, result: &Reconstruction, row: usize) -> Vec<Isometry3<f64>> {
        self.posed(result.tracks.iter().map(|track| track.poses[row]))
    }

    /// Each joint's name, and its centre at every sample, in the world.
    pub fn joint_centres(&self, result: &Reconstruction) -> Vec<(String, Vec<Vector3<f64>>)> {
        let children: Vec<usize> =
            (0..self.frames.len()).filter(|segment| self.body.parent(*segment).is_some()).collect();
        let mut names: Vec<String> = children.iter().map(|child| self.body.joint_name(*child)).collect();
        for (index, child) in children.iter().enumerate() {
            // A plain link may be named like a human joint.
            if names.iter().filter(|name| **name == names[index]).count() > 1 {
                names[index] = format!("{}_{child}", names[index]);
            }
        }
        let mut centres = vec![Vec::new(); children.len()];
        for poses in (0..result.times.len()).map(|row| self.poses(result, row)) {
            centres
                .iter_mut()
                .zip(&children)
                .for_each(|(series, child)| series.push(poses[*child].translation.vector));
        }
        names.into_iter().zip(centres).collect()
    }
}
