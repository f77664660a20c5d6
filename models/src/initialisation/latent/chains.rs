//! Inverse kinematics for one instant: the segments whose poses are not measured reach from one measured segment to the next.

use kinegraph_solvers::so3::{self, hat};
use nalgebra::{Isometry3, Matrix3, Point3, Vector3};

use crate::body::Body;
use crate::signal::joint_acceleration::JointVectors;

/// Damped least-squares steps (Wampler 1986). The damping, in m, keeps a straight limb from turning far for little gain.
const STEPS: usize = 4;
const DAMPING: f64 = 0.04;

/// A body with the vectors of its joints, per child segment.
#[derive(Clone, Copy)]
pub(crate) struct Chains<'a> {
    pub body: &'a Body,
    pub joints: &'a [JointVectors],
}

impl Chains<'_> {
    fn centre_by_parent(&self, poses: &[Isometry3<f64>], parent: usize, child: usize) -> Point3<f64> {
        poses[parent] * Point3::from(self.joints[child].in_parent)
    }

    fn centre_by_child(&self, poses: &[Isometry3<f64>], child: usize) -> Point3<f64> {
        poses[child] * Point3::from(self.joints[child].in_child)
    }

    /// From where its parent has a segment's joint to where the segment has it.
    fn gap(&self, poses: &[Isometry3<f64>], child: usize) -> Vector3<f64> {
        let gap = |parent| self.centre_by_child(poses, child) - self.centre_by_parent(poses, parent, child);
        self.body.parent(child).map(gap).unwrap_or_default()
    }

    /// Shifts a segment to its parent.
    pub fn hang(&self, poses: &mut [Isometry3<f64>], child: usize) {
        poses[child].translation.vector -= self.gap(poses, child);
    }

    /// Turns a chain, which is listed from its lower end, as little as it takes to meet the segment `end`.
    fn reach(&self, poses: &mut [Isometry3<f64>], chain: &[usize], end: usize) {
        let hang_all =
            |poses: &mut [Isometry3<f64>]| chain.iter().rev().for_each(|link| self.hang(poses, *link));
        for _ in 0..STEPS {
            hang_all(poses);
            let below = [end].into_iter().chain(chain.iter().copied());
            let bone = |(link, child): (&usize, usize)| {
                self.centre_by_parent(poses, *link, child) - self.centre_by_child(poses, *link)
            };
            let bones: Vec<Vector3<f64>> = chain.iter().zip(below).map(bone).collect();
            let reachable: Matrix3<f64> = bones.iter().map(|bone| hat(bone) * hat(bone).transpose()).sum();
            let inverse =
                (reachable + Matrix3::identity() * DAMPING.powi(2)).try_inverse().unwrap_or_default();
            let pull = inverse * self.gap(poses, end);
            for (link, bone) in chain.iter().zip(bones) {
                poses[*link].rotation =
                    so3::exp(&bone.cross(&pull).cap_magnitude(1.0)) * poses[*link].rotation;
            }
        }
        hang_all(poses);
    }

    /// Corrects the rough poses of the segments that are not measured. A chain to the head is closed before those to the
    /// hands, which leave the trunk as it is then.
    pub fn close(&self, poses: &mut [Isometry3<f64>], is_measured: impl Fn(usize) -> bool) {
        let mut is_placed: Vec<bool> = (0..poses.len()).map(&is_measured).collect();
        for end in self.body.outward().filter(|segment| is_measured(*segment)) {
            let chain: Vec<usize> =
                self.body.lineage(end).skip(1).take_while(|link| !is_placed[*link]).collect();
            match chain.last().and_then(|top| self.body.parent(*top)) {
                Some(_) => self.reach(poses, &chain, end),
                // Nothing above it is measured, so it hangs from below.
                None => {
                    for (link, child) in chain.iter().zip(self.body.lineage(end)) {
                        poses[*link].translation.vector += self.gap(poses, child);
                    }
                }
            }
            chain.iter().for_each(|link| is_placed[*link] = true);
        }
        self.body
            .outward()
            .filter(|segment| !is_placed[*segment])
            .for_each(|segment| self.hang(poses, segment));
    }
}
