//! The papers measure an arm by hand and calibrate it by poses. Here it is read off another result.

use kinegraph_solvers::{Evaluation, Factor, Graph, Key, Noise, Options, Point, Prior, VariableId, so3};
use nalgebra::{Isometry3, UnitQuaternion, Vector3};

use crate::Error;
use crate::body::{Anatomy, Body, JointKind, Part};
use crate::inertial::GRAVITY;
use crate::input::Recording;
use crate::input::chain::Chain;
use crate::result::Reconstruction;
use crate::signal::least_squares::NormalEquations;
use crate::signal::rotations::{best_rotation, mean_rotation};
use crate::signal::{ImuStream, Trajectory};

struct ArmSegments {
    /// What the arm hangs from.
    carrier: Option<usize>,
    scapula: Option<usize>,
    upper_arm: usize,
    forearm: usize,
}

/// `None` unless the body is one arm, which may have a hand.
fn arm_segments(body: &Body) -> Option<ArmSegments> {
    let part = |segment: &usize, part: Part| {
        body.anatomy(*segment).is_some_and(|anatomy: Anatomy| anatomy.part == part)
    };
    let forearm = (0..body.segments().len()).find(|segment| part(segment, Part::Forearm))?;
    let upper_arm = body.parent(forearm).filter(|segment| part(segment, Part::UpperArm))?;
    let scapula = body.parent(upper_arm).filter(|segment| part(segment, Part::Scapula));
    let carrier = body.parent(scapula.unwrap_or(upper_arm));
    let hand = body.children(forearm).find(|segment| part(segment, Part::Hand));
    (body.segments().len() == 2 + [scapula, carrier, hand].iter().flatten().count()).then_some(ArmSegments {
        carrier,
        scapula,
        upper_arm,
        forearm,
    })
}

impl Chain {
    /// Whether a body is one arm, which [`fit_arm`] needs. The chain ends at the wrist, and leaves a hand out.
    pub fn fits(body: &Body) -> bool {
        arm_segments(body).is_some()
    }
}

/// The point of a sensor's frame that accelerates least: the joint that it swings about.
fn pivot(stream: &ImuStream, track: &Trajectory) -> Vector3<f64> {
    /// Accelerations are means over this long, in s.
    const STEP: f64 = 0.1;
    /// The weight of a zero prior, in (m/s² per m)².
    const RIDGE: f64 = 0.1;
    let (start, end) = track.span();
    let mut normal = NormalEquations::with_ridge(Vector3::repeat(RIDGE));
    for time in (0..((end - start) / STEP) as usize).map(|step| start + STEP * step as f64) {
        let swing = |time: f64| so3::matrix(&track.at(time).rotation) * so3::hat(&stream.at(time).gyr);
        let forces = (0..10)
            .map(|part| time + STEP * (f64::from(part) + 0.5) / 10.0)
            .map(|time| track.at(time).rotation * stream.at(time).acc);
        let (acceleration, by_vector) =
            (forces.sum::<Vector3<f64>>() / 10.0 + GRAVITY, (swing(time + STEP) - swing(time)) / STEP);
        normal.add(&by_vector, &acceleration, 1.0);
    }
    normal.step().unwrap_or_default()
}

/// r = how far each sensor of a chain is from its orientation
struct Reach {
    chain: Chain,
    angles: Vec<Key<f64>>,
    /// Per segment.
    rotations: Vec<UnitQuaternion<f64>>,
}

impl Factor for Reach {
    fn variables(&self) -> Vec<VariableId> {
        self.angles.iter().map(|key| key.id()).collect()
    }

    fn dimension(&self) -> usize {
        3 * self.chain.rows.iter().filter(|row| row.sensor.is_some()).count()
    }

    fn evaluate(&self, at: &Point, out: &mut Evaluation) {
        let frames = self.chain.frames(&self.angles.iter().map(|key| at.get(*key)).collect::<Vec<_>>());
        let sensors = frames.iter().zip(&self.chain.rows).filter_map(|(frame, row)| {
            row.sensor.map(|(segment, mounting)| (segment, (frame * mounting).rotation))
        });
        out.residual(
            &sensors
                .flat_map(|(segment, rotation)| {
                    <[f64; 3]>::from(so3::log(&(self.rotations[segment].inverse() * rotation)))
                })
                .collect::<Vec<_>>(),
        );
    }
}

/// The joint angles that best give these orientations, from a few starts.
fn inverse_kinematics(chain: &Chain, rotations: &[UnitQuaternion<f64>]) -> Result<Vec<f64>, Error> {
    let (mut best, mut least) = (Vec::new(), f64::INFINITY);
    for start in [0.0, 1.0, -1.0] {
        let mut graph = Graph::new();
        let keys: Vec<Key<f64>> = chain.rows.iter().map(|_| graph.add_variable(start)).collect();
        keys.iter()
            .try_for_each(|key| graph.add_factor(Prior::new(*key, 0.0), Noise::isotropic(3.0)).map(drop))?;
        graph.add_factor(
            Reach { chain: chain.clone(), angles: keys.clone(), rotations: rotations.to_vec() },
            Noise::isotropic(0.01),
        )?;
        let cost = graph.optimize(&Options::default()).final_cost;
        if cost < least {
            (best, least) = (keys.iter().map(|key| graph.value(*key)).collect(), cost);
        }
    }
    Ok(best)
}

/// A frame, turned the least that puts one of its axes along a line. One that is far off is another axis.
fn aligned(
    frame: UnitQuaternion<f64>,
    axis: Vector3<f64>,
    line: Option<Vector3<f64>>,
) -> UnitQuaternion<f64> {
    const FURTHEST: f64 = 30.0_f64.to_radians();
    let own = frame * axis;
    let turn =
        line.and_then(|line| UnitQuaternion::rotation_between(&own, &(line * line.dot(&own).signum())));
    turn.filter(|turn| turn.angle() < FURTHEST).unwrap_or_default() * frame
}

/// The seven-joint arm if the scapula has a sensor, else the five-joint one, with lengths, mountings
/// and first pose from `reference`.
///
/// # Errors
/// If the body is not one arm, or the reference is of another body.
pub fn fit_arm(recording: &Recording, reference: &Reconstruction) -> Result<Chain, Error> {
    let (body, summary) = (recording.body(), &reference.summary);
    let unfit = || Error::Data("the body is not one arm with calibrated segments".into());
    let ArmSegments { carrier, scapula, upper_arm, forearm } =
        arm_segments(body).filter(|_| reference.tracks.len() == body.segments().len()).ok_or_else(unfit)?;
    let joint = |child: usize| summary.joints.get(body.name(child));
    let proximal = |segment: usize| match joint(segment) {
        Some(joint) => Ok::<_, Error>(joint.in_child),
        None => Ok(pivot(
            &recording.streams()[segment],
            &Trajectory::new(reference.times.clone(), reference.tracks[segment].poses.clone())?,
        )),
    };
    let in_carrier = |segment: usize, row: usize| {
        carrier
            .map_or_else(Default::default, |carrier| reference.tracks[carrier].poses[row].rotation)
            .inverse()
            * reference.tracks[segment].poses[row].rotation
    };
    let mean = |segment: usize| {
        mean_rotation((0..reference.times.len()).step_by(10).map(|row| in_carrier(segment, row)))
    };
    let mounting = |segment: usize| summary.segments[segment].mounting.ok_or_else(unfit);
    // frame_from_sensor, for a frame with the given rotation and origin in the sensor's frame.
    let frame = |rotation: UnitQuaternion<f64>, origin: Vector3<f64>| {
        Isometry3::from_parts(origin.into(), rotation).inverse()
    };

    let (elbow, shoulder) = (joint(forearm).ok_or_else(unfit)?, proximal(upper_arm)?);
    let [in_humerus, in_radius] = Chain::arm_segment_frames();
    // A chain's elbow has no carrying angle, so its frames follow the two axes rather than the bones.
    let humerus = aligned(mounting(upper_arm)?, Vector3::z(), elbow.axis_in_parent) * in_humerus.inverse();
    let pronation = elbow.axis_in_child.filter(|_| elbow.kind == JointKind::TwoAxis);
    let radius = aligned(mounting(forearm)?, Vector3::y(), pronation) * in_radius.inverse();
    let upper_length = (elbow.in_parent - shoulder).dot(&(humerus * Vector3::x()));
    let lower_length = summary.segments[forearm].length.or(Part::Forearm.usual_length()).unwrap_or_default();
    let mut chain = Chain::arm(upper_length, lower_length);
    let (mut first, mut first_frame) = (upper_arm, 2);
    if let Some((scapula, to_shoulder)) = scapula.zip(joint(upper_arm).map(|joint| joint.in_parent)) {
        let (clavicle, up) = (
            to_shoulder - proximal(scapula)?,
            reference.tracks[scapula].poses[0].rotation.inverse() * Vector3::z(),
        );
        chain = Chain::arm_with_scapula(clavicle.norm(), upper_length, lower_length);
        chain.rows[1].sensor = Some((
            scapula,
            frame(best_rotation([(clavicle * 1e3, Vector3::x()), (up, Vector3::z())]), to_shoulder),
        ));
        (first, first_frame) = (scapula, 1);
    }
    let last = chain.rows.len() - 1;
    chain.rows[last - 2].sensor =
        Some((upper_arm, frame(humerus, shoulder + humerus * Vector3::x() * upper_length)));
    chain.rows[last].sensor =
        Some((forearm, frame(radius, elbow.in_child + radius * Vector3::z() * lower_length)));

    // The base is turned so that the mean pose is at zero, as far from gimbal lock as can be.
    let (_, first_mounting) = chain.rows[first_frame].sensor.unwrap_or_default();
    let at_zero = (chain.frames(&[])[first_frame] * first_mounting).rotation;
    chain.base = Isometry3::from_parts(
        joint(first).map(|joint| joint.in_parent).unwrap_or_default().into(),
        mean(first) * at_zero.inverse(),
    );
    chain.carrier = carrier;
    chain.start = inverse_kinematics(
        &chain,
        &(0..body.segments().len()).map(|segment| in_carrier(segment, 0)).collect::<Vec<_>>(),
    )?;
    Ok(chain)
}
