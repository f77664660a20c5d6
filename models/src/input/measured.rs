//! Joint angles that a clinician measured in the N-pose.

use crate::Error;
use crate::body::joint_angle_prior::JointAnglePrior;
use crate::body::{Anatomy, Body, HumanJoint, Part};
use crate::priors::anatomy::{LAXITY, PELVIC_TILT};

/// The angles of the joint above each human segment, as its [`Chart`](crate::body::chart::Chart) has them, in rad.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct MeasuredAngles([[Option<f32>; 3]; Anatomy::COUNT]);

fn index(anatomy: Anatomy) -> usize {
    Anatomy::all().take_while(|other| *other != anatomy).count()
}

/// The name of each angle of a body's human joints, with its joint and axis.
fn named_angles(body: &Body) -> Vec<(String, HumanJoint, usize)> {
    let of_joint = |joint: HumanJoint| {
        let names = joint.anatomy.part.angle_names().into_iter().enumerate();
        names.map(move |(axis, angle)| (format!("{}_{angle}", body.joint_name(joint.child)), joint, axis))
    };
    body.human_joints().flat_map(of_joint).collect()
}

impl MeasuredAngles {
    pub fn is_empty(&self) -> bool {
        *self == Self::default()
    }

    pub fn of(&self, anatomy: Anatomy) -> [Option<f64>; 3] {
        self.0[index(anatomy)].map(|angle| angle.map(f64::from))
    }

    pub fn set(&mut self, body: &Body, name: &str, degrees: f64) -> Result<(), Error> {
        let known = named_angles(body);
        let Some(&(_, joint, axis)) = known.iter().find(|(known, ..)| known == name) else {
            let names: Vec<&str> = known.iter().map(|(name, ..)| name.as_str()).collect();
            let choice = if names.is_empty() { "no human joint".into() } else { names.join(", ") };
            return Err(Error::Data(format!(
                "`{}` is no angle of this body, which has {choice}",
                name.escape_debug()
            )));
        };
        // A clinician's pelvis is that of the landmarks, and a chart's stands upright.
        let is_on_pelvis = body.anatomy(joint.parent).is_some_and(|parent| parent.part == Part::Pelvis);
        let zero =
            if is_on_pelvis && axis == 0 { PELVIC_TILT * joint.anatomy.part.flexion_sign() } else { 0.0 };
        let [lowest, highest] = JointAnglePrior::of(joint.anatomy.part).freedoms[axis].range;
        let [lowest, highest] =
            [lowest - 2.0 * LAXITY, highest + 2.0 * LAXITY].map(|end| (end + zero).to_degrees());
        if !(lowest..=highest).contains(&degrees) {
            return Err(Error::Data(format!(
                "`{name}` must be from {lowest:.0} to {highest:.0}, in degrees, not {degrees}"
            )));
        }
        self.0[index(joint.anatomy)][axis] = Some((degrees.to_radians() - zero) as f32);
        Ok(())
    }
}
