//! One person's anatomical constants, and the factors on them.

use kinegraph_solvers::{Graph, Key, Noise, Prior, ScaleId};
use nalgebra::{UnitQuaternion, Vector3, Vector6};

use crate::Error;
use crate::body::build::{Landmark, landmarks};
use crate::body::chart::Chart;
use crate::body::joint_angle_prior::JointAnglePrior;
use crate::body::{Body, Hint, HumanJoint, Part};
use crate::factors::JointKeys;
use crate::factors::gaussian::{ConstantId, NamedVariables, Variable};
use crate::factors::parameter_prior::ParameterPrior;
use crate::factors::{
    Attitude, InSegment, JointFrames, LikeAngles, RangeOfMotion, SegmentFrame, Upright, UsualPose,
};
use crate::input::calibration::{Calibration, Known};
use crate::priors::{anatomy as prior, filled_in, outliers};

/// The variables of what a person does with one joint.
#[derive(Clone, Copy)]
pub(crate) struct UsualAngles {
    /// h of [`UsualPose`]: the middle of its flexion, adduction and rotation, in rad.
    pub middle: Key<Vector3<f64>>,
    /// e of [`RangeOfMotion`]: what its ranges are wider by, in rad.
    laxity: Key<f64>,
    /// s of [`UsualPose`], for each angle that bones and ligaments constrain, such as the knee's adduction.
    sways: [Option<Key<Vector6<f64>>>; 3],
    /// Multiplies the usual scatter of those angles.
    play: ScaleId,
}

impl UsualAngles {
    fn new(
        graph: &mut Graph,
        angle_prior: &JointAnglePrior,
        known: Option<Known<Vector3<f64>>>,
    ) -> Result<Self, Error> {
        let usual = angle_prior.each(|freedom| freedom.usual.mean);
        let middle = graph.add_variable(known.map_or(usual, |known| known.value));
        // An earlier estimate has this prior in it, and comes in as part of a `Gaussian`.
        if known.is_none() {
            let deviations = angle_prior.each(|freedom| freedom.usual.deviation);
            graph.add_factor(Prior::new(middle, usual), Noise::diagonal(deviations.as_slice()))?;
        }
        let laxity = ParameterPrior::new(0.0, prior::LAXITY).add_to(graph)?;
        let mut sways = [None; 3];
        for axis in (0..3).filter(|axis| angle_prior.freedoms[*axis].is_bound) {
            sways[axis] = Some(
                ParameterPrior::new(Vector6::zeros(), prior::SWAY * angle_prior.freedoms[axis].scatter)
                    .add_to(graph)?,
            );
        }
        Ok(Self { middle, laxity, sways, play: graph.add_noise_scale(prior::PLAY.scale())? })
    }
}

/// The orientations of a joint's two sensors at one time.
#[derive(Clone, Copy)]
pub(crate) struct Sides {
    pub parent: Attitude,
    pub child: Attitude,
}

/// For the angles that bones set, and for those that the task does.
#[derive(Clone, Copy)]
pub(crate) struct Shares {
    pub bound: f64,
    pub free: f64,
}

/// The graph's variables for one person, by segment. A plain link has none.
#[derive(Clone)]
pub(crate) struct AnatomyParameters {
    /// sensor_from_segment.
    pub mountings: Vec<Option<Key<UnitQuaternion<f64>>>>,
    /// Of the joint with the parent.
    pub usual_angles: Vec<Option<UsualAngles>>,
    /// What an earlier result knew. Its mountings are held.
    pub known: Calibration,
    /// Held at zero, for a segment without a sensor. Only its range of motion keeps it in place, so that must not widen.
    no_laxity: Key<f64>,
}

/// How far a root leans at any time, in rad.
pub(crate) fn usual_lean(part: Part) -> Vector3<f64> {
    let is_limb = part.is_in_arm() || part.usual_length().is_some();
    Vector3::repeat(if is_limb { prior::LIMB_LEAN } else { prior::TRUNK_LEAN })
}

impl AnatomyParameters {
    /// Adds the constants, with what the body's build and the user say of them. `starts` has a first
    /// guess of each mounting.
    pub fn new(
        graph: &mut Graph,
        body: &Body,
        starts: &[UnitQuaternion<f64>],
        joints: &[Option<JointKeys>],
        known: &Calibration,
    ) -> Result<Self, Error> {
        let mut person = Self {
            mountings: vec![None; starts.len()],
            usual_angles: vec![None; starts.len()],
            known: known.clone(),
            no_laxity: graph.add_variable(0.0),
        };
        graph.hold(person.no_laxity);
        for segment in body.outward().filter(|segment| body.anatomy(*segment).is_some()) {
            let mounting = ParameterPrior::new(starts[segment], prior::MOUNTING)
                .unless_given(known.mounting(segment))
                .add_to(graph)?;
            add_hints(graph, known.hints(body, segment), mounting)?;
            add_build(graph, body, segment, mounting, joints)?;
            person.mountings[segment] = Some(mounting);
        }
        for HumanJoint { child, anatomy, .. } in body.human_joints() {
            let earlier = known.segments[child].usual_angles;
            let of_part =
                if body.is_beside_latent(child) { JointAnglePrior::inferred } else { JointAnglePrior::of };
            person.usual_angles[child] = Some(UsualAngles::new(graph, &of_part(anatomy.part), earlier)?);
        }
        Ok(person)
    }

    /// The constants that an earlier estimate can have.
    pub fn named_variables(&self) -> NamedVariables {
        let named = |(child, usual): (usize, &Option<UsualAngles>)| {
            Some((ConstantId::UsualAngles(child), Variable::Vector(usual.as_ref()?.middle, 1.0)))
        };
        self.usual_angles.iter().enumerate().filter_map(named).collect()
    }

    /// Keeps the usual angles as they are. They would double the size of a window's prior, and change little.
    pub fn hold_usual_angles(&self, graph: &mut Graph) {
        for usual in self.usual_angles.iter().flatten() {
            graph.hold(usual.middle);
            graph.hold(usual.laxity);
            usual.sways.iter().flatten().for_each(|sway| graph.hold(*sway));
        }
    }

    pub fn segment_frame(&self, segment: usize, attitude: Attitude) -> SegmentFrame {
        SegmentFrame {
            attitude,
            mounting: self.mountings[segment].expect("every human segment has a mounting"),
        }
    }

    pub fn joint_frames(&self, joint: HumanJoint, sides: Sides) -> JointFrames {
        JointFrames {
            parent: self.segment_frame(joint.parent, sides.parent),
            child: self.segment_frame(joint.child, sides.child),
            chart: Chart::of(joint.anatomy),
        }
    }

    /// Adds what is to be expected of a joint in any pose.
    pub fn expect_usual(
        &self,
        graph: &mut Graph,
        human: HumanJoint,
        sides: Sides,
        weight: f64,
    ) -> Result<(), Error> {
        let (joint, angle_prior) = (self.joint_frames(human, sides), JointAnglePrior::of(human.anatomy.part));
        let angles = joint.angles(&graph.point());
        let Some(usual) = self.usual_angles[human.child].filter(|_| joint.chart.is_regular(&angles)) else {
            return Ok(());
        };
        // Well within its range the factor has no effect, and a first guess is not further off than that.
        if angle_prior
            .freedoms
            .iter()
            .zip(&angles)
            .any(|(freedom, angle)| freedom.excess(*angle, -2.0 * prior::RANGE_END) != 0.0)
        {
            let range = RangeOfMotion { joint, angle_prior, laxity: usual.laxity };
            graph.add_factor(
                range,
                Noise::isotropic(prior::RANGE_END).with_loss(outliers::POSE).weighted(weight),
            )?;
        }
        let weight = weight * angle_prior.share_of(&angles);
        if weight > 0.0 {
            let scatter = Noise::diagonal(angle_prior.each(|freedom| freedom.scatter).as_slice());
            let bound = (0..3).filter(|axis| angle_prior.freedoms[*axis].is_bound);
            let noise = bound.fold(scatter, |noise, axis| noise.rows_scaled_by(axis..axis + 1, usual.play));
            graph.add_factor(
                UsualPose { joint, angle_prior, middle: usual.middle, sways: usual.sways },
                noise.with_loss(outliers::POSE).weighted(weight),
            )?;
        }
        Ok(())
    }

    /// The same for a joint that is inferred, which rests on this at every keyframe. Each of
    /// `shares` is how much of one independent pose an angle counts for. Its angles also stay near those of the keyframe `before`.
    pub fn expect_filled_in(
        &self,
        graph: &mut Graph,
        human: HumanJoint,
        sides: Sides,
        before: Option<Sides>,
        shares: Shares,
    ) -> Result<(), Error> {
        let (joint, angle_prior) =
            (self.joint_frames(human, sides), JointAnglePrior::inferred(human.anatomy.part));
        let angles = joint.angles(&graph.point());
        let Some(usual) = self.usual_angles[human.child].filter(|_| joint.chart.is_regular(&angles)) else {
            return Ok(());
        };
        let range = RangeOfMotion { joint, angle_prior, laxity: self.no_laxity };
        graph.add_factor(range, Noise::isotropic(prior::RANGE_END / shares.bound.sqrt()))?;
        let scatter = angle_prior.each(|freedom| freedom.scatter);
        let roots =
            angle_prior.each(|freedom| if freedom.is_bound { shares.bound } else { shares.free }.sqrt());
        let pose = UsualPose { joint, angle_prior, middle: usual.middle, sways: [None; 3] };
        graph.add_factor(pose, Noise::diagonal(scatter.component_div(&roots).as_slice()))?;
        let before = before.map(|sides| self.joint_frames(human, sides));
        if let Some(first) = before.filter(|first| first.chart.is_regular(&first.angles(&graph.point()))) {
            let steps = scatter.component_mul(&roots) * filled_in::STEP;
            graph.add_factor(
                LikeAngles { first, second: joint, middles: None },
                Noise::diagonal(steps.as_slice()),
            )?;
        }
        Ok(())
    }

    /// Adds that a direction of a segment points up, to within `lean` along each of the segment's axes.
    pub fn expect_upright(
        &self,
        graph: &mut Graph,
        frame: SegmentFrame,
        up: Vector3<f64>,
        lean: Vector3<f64>,
        weight: f64,
    ) -> Result<(), Error> {
        graph.add_factor(
            Upright { frame, up },
            Noise::diagonal(lean.as_slice()).with_loss(outliers::POSE).weighted(weight),
        )?;
        Ok(())
    }
}

fn add_hints(graph: &mut Graph, hints: Vec<Hint>, mounting: Key<UnitQuaternion<f64>>) -> Result<(), Error> {
    for hint in hints {
        let to = graph.add_variable(hint.in_sensor);
        graph.hold(to);
        graph.add_factor(
            InSegment { mounting, from: None, to, expected: hint.in_segment },
            Noise::isotropic(prior::HINT).with_loss(outliers::HINT).always_robust(),
        )?;
    }
    Ok(())
}

fn add_build(
    graph: &mut Graph,
    body: &Body,
    segment: usize,
    mounting: Key<UnitQuaternion<f64>>,
    joints: &[Option<JointKeys>],
) -> Result<(), Error> {
    let vector = |child: usize| joints[child].map(|joint| joint.side(child == segment));
    for Landmark { from, to, expected } in landmarks(body, segment) {
        let Some(to) = vector(to) else { continue };
        let noise = Noise::diagonal(expected.deviations.as_slice()).with_loss(outliers::BUILD);
        graph.add_factor(
            InSegment { mounting, from: from.and_then(vector), to, expected: expected.mean },
            noise,
        )?;
    }
    Ok(())
}
