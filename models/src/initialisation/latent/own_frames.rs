//! Once the mountings are known, the latent segments get their own frames, and their joints the places that anatomy gives them.

use nalgebra::{Isometry3, UnitQuaternion, Vector3};

use super::chains::Chains;
use crate::body::Body;
use crate::body::build::to_joint;
use crate::initialisation::mountings::calibration::Fit;
use crate::initialisation::{Guess, InitialEstimate, known_centre};
use crate::input::calibration::{Calibration, Known};
use crate::signal::joint_acceleration::JointVectors;

/// The vectors of a joint beside a latent segment.
fn anatomical_joint(
    body: &Body,
    known: &Calibration,
    fit: &Fit,
    parent: usize,
    child: usize,
) -> JointVectors {
    let usual = |segment: usize| {
        let mounting = fit.mountings[segment].unwrap_or_default().value;
        to_joint(body, segment, child).map(|usual| mounting * usual.mean).unwrap_or_default()
    };
    let given = &body.segments()[child];
    let vectors = || JointVectors {
        in_parent: given.in_parent.unwrap_or(usual(parent)),
        in_child: given.in_child.unwrap_or(usual(child)),
    };
    known_centre(body, known, child).map_or_else(vectors, |centre| centre.vectors)
}

impl Guess {
    /// Hangs the segments by their joints as those are now. Each source's segment stays where the source has it.
    fn hang_again(&mut self, body: &Body) {
        let joints: Vec<JointVectors> = self.joints.iter().map(|centre| centre.vectors).collect();
        let chains = Chains { body, joints: &joints };
        let mut shifts = vec![Vec::new(); joints.len()];
        for frame in 0..self.times.len() {
            let mut poses: Vec<Isometry3<f64>> =
                self.states.iter().map(|states| states[frame].pose()).collect();
            body.outward().for_each(|segment| chains.hang(&mut poses, segment));
            self.put_on_sources(body, frame, &mut poses);
            chains.close(&mut poses, |segment| !body.is_latent(segment));
            for (segment, pose) in poses.iter().enumerate() {
                let state = &mut self.states[segment][frame];
                state.rotation = pose.rotation;
                shifts[segment].push(pose.translation.vector - state.position);
            }
        }
        shifts.iter().enumerate().for_each(|(segment, shifts)| self.shift(shifts, |other| other == segment));
    }

    /// Moves each group back to where its first source's segment was, and each segment that follows a source to that.
    fn put_on_sources(&self, body: &Body, frame: usize, poses: &mut [Isometry3<f64>]) {
        for roots in body.groups() {
            let is_member = |segment: &usize| roots.contains(&body.root_of(*segment));
            let Some(leading) = self.sources.iter().map(|source| source.id.segment).find(is_member) else {
                continue;
            };
            let shift: Vector3<f64> =
                self.states[leading][frame].position - poses[leading].translation.vector;
            body.outward().filter(is_member).for_each(|segment| poses[segment].translation.vector += shift);
        }
        for source in self.sources.iter().filter(|source| source.is_frame_of_segment) {
            if let Some(pose) = source.segment_pose(self.times[frame]) {
                poses[source.id.segment].translation = pose.translation;
            }
        }
    }
}

impl InitialEstimate<'_> {
    pub(in crate::initialisation) fn give_latents_their_frames(&mut self) {
        let body = self.blocks[0].body();
        let Some(fit) = self.anatomy.as_mut().filter(|_| body.latents().next().is_some()) else { return };
        for latent in body.latents() {
            let mounting: UnitQuaternion<f64> =
                fit.mountings[latent].replace(Known::default()).unwrap_or_default().value;
            self.known.segments[latent].mounting = Some(Known::default());
            let states = self.guesses.iter_mut().flat_map(|guess| &mut guess.states[latent]);
            let seen = self.orientations.iter_mut().flat_map(|track| &mut track.rotations[latent]);
            states.map(|state| &mut state.rotation).chain(seen).for_each(|rotation| *rotation *= mounting);
        }
        for guess in &mut self.guesses {
            for (parent, child) in body.joints().filter(|(_, child)| body.is_beside_latent(*child)) {
                let vectors = anatomical_joint(body, &self.known, fit, parent, child);
                (guess.joints[child].vectors, guess.own_joints[child].vectors) = (vectors, vectors);
            }
            guess.hang_again(body);
        }
    }
}
