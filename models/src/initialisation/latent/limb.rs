//! A track for the uppermost latent segment of an arm or a leg, in the level frame of the sensor below it.
//!
//! The [`heading`] between its neighbours gives its reach from joint to joint. Its turn about that
//! follows from the plane in which the knee or the elbow bends.

use kinegraph_solvers::so3;
use nalgebra::{Matrix3, UnitQuaternion, Vector3, stack};

use super::reach::{IntervalMotion, reaches};
use super::{heading, isotropic};
use crate::body::build::{to_child_joint, to_joint, to_own_joint};
use crate::body::{Anatomy, Body, Part};
use crate::initialisation::attitude::Track;
use crate::initialisation::joint_vectors::{Centre, Intervals, JointFit, find_centre};
use crate::initialisation::tracks::Tracks;
use crate::initialisation::{JointGuess, known_centre};
use crate::input::calibration::Calibration;
use crate::signal::averages::rms;
use crate::signal::joint_acceleration::JointVectors;
use crate::signal::rotations::{about_vertical, best_rotation};

/// An arm's pivot that is this far from its sensor counts as much as the first posture, in m.
const PIVOT: f64 = 0.3;
/// How far a leg, and an arm, is from hanging while it moves, in rad.
const LEG_SWING: f64 = 0.4;
const ARM_SWING: f64 = 2.0;
/// What an elbow's bend counts for its axis, against the axis that the forearm carries. From 1 on, the
/// upper arm could spin as the elbow straightens.
const OWN_AXIS: f64 = 0.9;
/// The deviation of the joint centre above a limb, and of the one below it, which lies along its sensor's segment, in m.
const UPPER_CENTRE: f64 = 0.15;
const LOWER_CENTRE: f64 = 0.04;

/// A segment that [reaches](Body::reached_by), between its parent and its child.
#[derive(Clone, Copy)]
pub(super) struct Limb {
    parent: usize,
    segment: usize,
    pub child: usize,
    anatomy: Anatomy,
}

/// The sensors on either side of a limb, in the takes of one strapping.
struct Ends<'a> {
    body: &'a Body,
    limb: Limb,
    takes: &'a [Tracks],
    intervals: Vec<Intervals>,
    known: &'a Calibration,
}

/// The limb in one take, but for its turn about itself.
struct LimbPath {
    fit: JointFit,
    /// Per keyframe: its long axis, and the sine of the knee's or elbow's flexion along that joint's axis.
    ups: Vec<Vector3<f64>>,
    bends: Vec<Vector3<f64>>,
}

/// The upward direction in a sensor's frame at the start of its stillest take, which is the likeliest N-pose.
fn first_up<'a>(takes: impl Iterator<Item = &'a Track>) -> Vector3<f64> {
    let unrest = |track: &Track| rms(track.rates.iter().map(Vector3::norm));
    let stillest = takes.min_by(|left, right| unrest(left).total_cmp(&unrest(right)));
    stillest.map(|track| track.rotations[0].inverse() * Vector3::z()).unwrap_or_default()
}

impl Ends<'_> {
    /// The parent's long axis and the child's, each in its sensor's frame. A leg's is up on average.
    /// An arm's is at first, and also leads to the point that moves least.
    fn long_axes(&self) -> [Vector3<f64>; 2] {
        let segments = [self.limb.parent, self.limb.child];
        let tracks = |segment: usize| self.takes.iter().map(move |take| &take.tracks[segment]);
        let ups: [Vector3<f64>; 2] = if self.limb.anatomy.part.is_in_arm() {
            let pivots = find_centre(&self.intervals.iter().collect::<Vec<_>>()).vectors;
            let [above, below] = segments.map(|segment| first_up(tracks(segment)));
            [above - pivots.in_parent / PIVOT, below + pivots.in_child / PIVOT]
        } else {
            segments.map(|segment| tracks(segment).map(Track::mean_up).sum())
        };
        [0, 1].map(|end| {
            let known = self.known.mounting(segments[end]).map(|mounting| mounting * Vector3::y());
            known.or(ups[end].try_normalize(0.0)).unwrap_or_else(Vector3::y)
        })
    }

    /// From each sensor to its end of the limb.
    fn vectors(&self, [above, below]: [Vector3<f64>; 2]) -> JointVectors {
        let (body, Limb { parent, segment, child, anatomy }) = (self.body, self.limb);
        let down = body.anatomy(parent).and_then(|parent| to_child_joint(parent.part, anatomy));
        let up = |segment: usize| body.anatomy(segment).and_then(to_own_joint).map_or(0.0, |own| own.mean.y);
        // A latent child has the track of the sensor below it, and lies between.
        let between = body.lineage(body.guide(child)).take_while(|link| *link != child);
        let lengths = between.filter_map(|link| to_joint(body, body.parent(link)?, link));
        let up = up(body.guide(child)) + lengths.map(|length| length.mean.norm()).sum::<f64>();
        let known = |joint: usize, owner: usize| {
            known_centre(body, self.known, joint)
                .filter(|_| !body.is_latent(owner))
                .map(|centre| centre.vectors)
        };
        JointVectors {
            in_parent: known(segment, parent)
                .map_or(above * down.map_or(0.0, |down| down.mean.y), |known| known.in_parent),
            in_child: known(child, child).map_or(below * up, |known| known.in_child),
        }
    }

    /// A calibration may have measured it, with a sensor on the limb.
    fn length(&self) -> f64 {
        let Limb { segment, child, .. } = self.limb;
        let known = self.known.segments[child].joint.map(|joint| joint.in_parent.value);
        known.or(to_joint(self.body, segment, child).map(|usual| usual.mean)).unwrap_or_default().norm()
    }

    fn path(&self, take: usize, vectors: JointVectors, axes: [Vector3<f64>; 2]) -> LimbPath {
        let (anatomy, length, intervals) = (self.limb.anatomy, self.length(), &self.intervals[take]);
        let [parent, child] =
            [self.limb.parent, self.limb.child].map(|segment| &self.takes[take].tracks[segment]);
        let (returns, swing, sign) = if anatomy.part.is_in_arm() {
            (heading::ARM_RETURNS, ARM_SWING, 1.0)
        } else {
            (heading::LEG_RETURNS, LEG_SWING, -1.0)
        };
        let fit = match self.takes[take].share_level(self.limb.parent, self.limb.child) {
            true => JointFit::in_one_level(vectors, parent.rotations.len()),
            false => heading::fit([parent, child], intervals, vectors, returns),
        };
        let to_child = |frame: usize| about_vertical(-fit.headings[frame]);
        let motion = |frame: usize| {
            let joint = &intervals.joints[frame];
            let rate = |track: &Track| 0.5 * (track.rates[frame].norm() + track.rates[frame + 1].norm());
            IntervalMotion {
                acceleration: joint.child.at(&vectors.in_child)
                    - to_child(frame) * joint.parent.at(&vectors.in_parent),
                fastest: rate(parent).max(rate(child)),
                lower_rate: rate(child),
            }
        };
        let motions: Vec<IntervalMotion> = (0..intervals.joints.len()).map(motion).collect();
        let up = |reach: &Vector3<f64>| (-reach).try_normalize(0.0).unwrap_or_else(Vector3::z);
        let ups: Vec<Vector3<f64>> =
            reaches(&motions, intervals.duration, length, swing).iter().map(up).collect();
        let bend = |(frame, up): (usize, &Vector3<f64>)| match anatomy.part {
            Part::Thigh | Part::UpperArm => up.cross(&(child.rotations[frame] * axes[1])) * sign,
            _ => (to_child(frame) * parent.rotations[frame] * axes[0]).cross(up) * sign,
        };
        LimbPath { bends: ups.iter().enumerate().map(bend).collect(), ups, fit }
    }

    /// The direction of the child's sensor that points to the right in the N-pose: the usual axis of the bend.
    fn usual_axis(&self, paths: &[LimbPath]) -> Vector3<f64> {
        let child = self.limb.child;
        if let Some((mounting, anatomy)) = self.known.mounting(child).zip(self.body.anatomy(child)) {
            return mounting * anatomy.in_posture(false).inverse() * Vector3::z();
        }
        let of_take = |(path, take): (&LimbPath, &Tracks)| -> Vector3<f64> {
            let Track { rotations, rates, .. } = &take.tracks[child];
            let bends = path.bends.iter().zip(rotations).zip(rates);
            bends
                .map(|((bend, rotation), rate)| {
                    rotation.inverse() * bend * (bend.norm_squared() * rate.norm())
                })
                .sum()
        };
        let sum: Vector3<f64> = paths.iter().zip(self.takes).map(of_take).sum();
        sum.try_normalize(0.0).unwrap_or_else(Vector3::z)
    }

    fn track(&self, take: usize, path: &LimbPath, usual_axis: Vector3<f64>) -> Track {
        let (Limb { parent, child, anatomy, .. }, Tracks { tracks, interval, .. }) =
            (self.limb, &self.takes[take]);
        // A forearm turns about itself, so it carries the elbow's axis only roughly.
        let own_say = if anatomy.part == Part::UpperArm { OWN_AXIS } else { 0.0 };
        let rotation = |(frame, up): (usize, &Vector3<f64>)| {
            let axis = tracks[child].rotations[frame] * usual_axis + path.bends[frame] * own_say;
            let across = axis - up * up.dot(&axis);
            best_rotation([(*up, Vector3::y()), (across, Vector3::z())]) * anatomy.in_posture(false)
        };
        let rotations: Vec<UnitQuaternion<f64>> = path.ups.iter().enumerate().map(rotation).collect();
        let rate = |frame: usize| {
            let [before, after] = [frame.saturating_sub(1), (frame + 1).min(rotations.len() - 1)];
            so3::log(&(rotations[before].inverse() * rotations[after])) / (interval * (after - before) as f64)
        };
        Track {
            rates: (0..rotations.len()).map(rate).collect(),
            velocity_gains: vec![Vector3::zeros(); rotations.len() - 1],
            gyr_bias: Vector3::zeros(),
            present: tracks[parent]
                .present
                .iter()
                .zip(&tracks[child].present)
                .map(|(above, below)| *above && *below)
                .collect(),
            rotations,
        }
    }
}

/// The limb's upper joint and its lower one. `ends` lead to them from its neighbours' sensors.
fn joints(ends: JointVectors, length: f64, fit: JointFit) -> [JointGuess; 2] {
    let exact = Matrix3::<f64>::zeros();
    let upper = Centre {
        vectors: JointVectors { in_child: Vector3::zeros(), ..ends },
        covariance: stack![isotropic(UPPER_CENTRE), exact; exact, exact],
    };
    let lower = Centre {
        vectors: JointVectors { in_parent: Vector3::y() * -length, ..ends },
        covariance: stack![exact, exact; exact, isotropic(LOWER_CENTRE)],
    };
    let below = JointFit::in_one_level(lower.vectors, fit.headings.len());
    [(upper, JointFit { vectors: upper.vectors, ..fit }), (lower, below)].map(|(centre, fit)| JointGuess {
        centre,
        own_centre: centre,
        fit,
    })
}

impl Limb {
    pub fn new(body: &Body, segment: usize) -> Option<Self> {
        let child =
            body.lineage(body.reached_by(segment)?).find(|link| body.parent(*link) == Some(segment))?;
        Some(Self { parent: body.parent(segment)?, segment, child, anatomy: body.anatomy(segment)? })
    }

    /// Gives each take the limb's track, and returns its upper and its lower joint in each.
    pub fn aim(self, body: &Body, known: &Calibration, takes: &mut [Tracks]) -> Vec<[JointGuess; 2]> {
        let intervals = takes.iter().map(|take| take.intervals(self.parent, self.child)).collect();
        let ends = Ends { body, limb: self, takes, intervals, known };
        let axes = ends.long_axes();
        let (vectors, length) = (ends.vectors(axes), ends.length());
        let paths: Vec<LimbPath> = (0..takes.len()).map(|take| ends.path(take, vectors, axes)).collect();
        let usual_axis = ends.usual_axis(&paths);
        let tracks: Vec<Track> =
            paths.iter().enumerate().map(|(take, path)| ends.track(take, path, usual_axis)).collect();
        takes.iter_mut().zip(tracks).for_each(|(take, track)| take.tracks[self.segment] = track);
        paths.into_iter().map(|path| joints(vectors, length, path.fit)).collect()
    }
}
