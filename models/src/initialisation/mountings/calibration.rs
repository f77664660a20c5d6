//! Mountings and headings from anatomy, with everything else of the motion taken as it is.

use std::ops::Range;

use kinegraph_solvers::{Graph, Key, Noise, Options, Prior, VariableId};
use nalgebra::{Matrix3, UnitQuaternion, Vector3};

use crate::Error;
use crate::anatomy::parameters::{AnatomyParameters, Sides, usual_lean};
use crate::anatomy::posture::HeldPosture;
use crate::body::chart::Chart;
use crate::body::{Body, HumanJoint};
use crate::factors::Attitude;
use crate::factors::JointKeys;
use crate::factors::gaussian::Gaussian;
use crate::initialisation::HeadingEstimate;
use crate::initialisation::joint_vectors::Centre;
use crate::initialisation::mountings::mirror;
use crate::initialisation::mountings::orientation_track::{OrientationTrack, Sample};
use crate::initialisation::mountings::postures::{Choice, PostureSelector};
use crate::initialisation::mountings::search::{Start, search};
use crate::input::calibration::{Calibration, Known};
use crate::input::{Code, Finding};
use crate::priors;
use crate::priors::anatomy as prior;
use crate::signal::rotations::{about_vertical, wrapped};

/// A mounting that is less certain than this is named in a warning, in rad.
pub(crate) const DOUBTFUL: f64 = 20.0_f64.to_radians();
/// No direction is further than this from a sensor's nearest axis, in rad.
const CONTRADICTED: f64 = 55.0_f64.to_radians();
/// Facing the other way must cost this much, or it has not been ruled out.
const DECISIVE: f64 = 3.0;

const MOST_ITERATIONS: usize = 30;
/// The least weight of a pose that gets a factor, in independent observations: in a fit from the grid, and in its refinement.
const COARSE: f64 = 1.0;
const FINE: f64 = 0.1;

/// What is known of one strapping.
#[derive(Clone, Copy)]
pub(crate) struct MountingCalibration<'a> {
    pub body: &'a Body,
    /// One per take.
    pub orientations: &'a [OrientationTrack],
    /// Per child segment.
    pub centres: &'a [Centre],
    pub known: &'a Calibration,
}

/// What anatomy makes of it.
#[derive(Clone)]
pub(crate) struct Fit {
    /// sensor_from_segment, with deviations about the segment's axes. `None` for a plain link.
    pub mountings: Vec<Option<Known<UnitQuaternion<f64>>>>,
    /// Per child segment.
    pub usual_angles: Vec<Option<Known<Vector3<f64>>>>,
    /// Per take and child segment, the turn about the vertical that it needs against its parent, in rad.
    pub turns: Vec<Vec<f64>>,
    pub held: Vec<HeldPosture>,
    pub notes: Vec<Finding>,
    pub cost: f64,
    /// Those of the search that it started from.
    margin: f64,
    pub start_cost: f64,
}

impl Fit {
    /// The angles of a joint at one moment, in rad.
    pub fn angles(
        &self,
        orientations: &[OrientationTrack],
        joint: HumanJoint,
        take: usize,
        row: usize,
    ) -> Vector3<f64> {
        let frame = |segment: usize| {
            orientations[take].rotations[segment][row] * self.mountings[segment].unwrap_or_default().value
        };
        let between = frame(joint.parent).inverse()
            * about_vertical(self.turns[take][joint.child])
            * frame(joint.child);
        Chart::of(joint.anatomy).angles(&between)
    }

    /// With the postures within some rows of one take alone, as the only take.
    pub fn part(&self, take: usize, rows: Range<usize>) -> Self {
        let mut held = self.held.clone();
        held.retain(|held| held.take == take && rows.contains(&held.row));
        held.iter_mut().for_each(|held| held.take = 0);
        Self { held, ..self.clone() }
    }

    /// A joint's angles in the first N-pose, if there is one.
    pub fn standing(&self, orientations: &[OrientationTrack], joint: HumanJoint) -> Option<Vector3<f64>> {
        let held = self.held.iter().find(|held| held.shows_standing(joint.child))?;
        Some(self.angles(orientations, joint, held.take, held.row))
    }
}

/// The warning on segments whose mountings have these deviations, if any is doubtful.
pub(crate) fn doubt_warning(
    body: &Body,
    deviations: impl Fn(usize) -> Option<Vector3<f64>>,
) -> Option<Finding> {
    let is_doubtful = |segment: &usize| {
        body.has_joints(*segment)
            && deviations(*segment).is_some_and(|deviations| deviations.max() > DOUBTFUL)
    };
    let names: Vec<&str> =
        (0..body.segments().len()).filter(is_doubtful).map(|segment| body.name(segment)).collect();
    let degrees = DOUBTFUL.to_degrees();
    let message = format!(
        "the segment's axes are uncertain by over {degrees:.0}°, and so are its joint angles. See their `_std`."
    );
    (!names.is_empty()).then(|| Finding::new(Code::UncertainAxes, message).about(names))
}

/// A small graph of the anatomical factors alone.
struct CalibrationGraph {
    graph: Graph,
    person: AnatomyParameters,
    /// Per take and child segment.
    turns: Vec<Vec<Option<Key<f64>>>>,
}

impl MountingCalibration<'_> {
    /// Finds the postures, and fits all.
    pub fn run(&self) -> Result<Fit, Error> {
        let without_postures = self.fit(Vec::new())?;
        let is_calibrated = self.known.has_mountings(self.body);
        let Choice { held, notes } = PostureSelector {
            body: self.body,
            orientations: self.orientations,
            fit: &without_postures,
            is_calibrated,
        }
        .choose();
        let (mirrored, with_postures) = rayon::join(
            || (!is_calibrated).then(|| mirror::warning(self, &without_postures)).flatten(),
            || (!held.is_empty()).then(|| self.fit(held)),
        );
        let mut fit = self.refine(with_postures.unwrap_or(Ok(without_postures))?)?;
        let on_hints = self.body.outward().filter_map(|segment| self.contradicted_hint(&fit, segment));
        fit.notes = notes.into_iter().chain(on_hints).chain(mirrored).collect();
        if fit.margin < DECISIVE && self.body.human_joints().next().is_some() {
            let message = "Nothing shows which way the person faced, so flexion and sideways angles may be mixed. Bend a knee or an elbow, add a `t_pose`, or set a sensor's `forward`.";
            fit.notes.push(Finding::new(Code::UnknownFacing, message));
        }
        Ok(fit)
    }

    /// The warning on a segment whose sensor does not sit as the user said.
    fn contradicted_hint(&self, fit: &Fit, segment: usize) -> Option<Finding> {
        let mounting = fit.mountings[segment]?.value;
        let misses = self.body.segments()[segment]
            .hints()
            .map(|hint| (mounting * hint.in_segment).angle(&hint.in_sensor));
        let degrees = misses.reduce(f64::max).filter(|miss| *miss > CONTRADICTED)?.to_degrees();
        let message = format!(
            "the motion puts the sensor {degrees:.0}° from its `forward`, `up` or `right`, and was believed. Check those keys."
        );
        Some(Finding::new(Code::PostureMisfit, message).about([self.body.name(segment)]))
    }

    /// The best fit under some postures.
    pub fn fit(&self, held: Vec<HeldPosture>) -> Result<Fit, Error> {
        self.fit_from(search(self, &held), held, COARSE)
    }

    /// Which factors a graph has, and the centres of its weak priors, depend on where it starts. A second fit, from
    /// the first, forgets the grid.
    fn refine(&self, fit: Fit) -> Result<Fit, Error> {
        let mountings = fit.mountings.iter().map(|found| found.unwrap_or_default().value).collect();
        self.fit_from(
            Start { mountings, turns: fit.turns, margin: fit.margin, cost: fit.start_cost },
            fit.held,
            FINE,
        )
    }

    fn fit_from(&self, start: Start, held: Vec<HeldPosture>, least_weight: f64) -> Result<Fit, Error> {
        let CalibrationGraph { mut graph, person, turns } = self.build(&start, &held, least_weight)?;
        let options =
            Options::default().relative_tolerance(priors::TOLERANCE).max_iterations(MOST_ITERATIONS);
        let cost = graph.optimize(&options).final_cost;

        let middles: Vec<_> =
            person.usual_angles.iter().map(|usual| usual.map(|usual| usual.middle)).collect();
        let mut mountings = estimates(&mut graph, &person.mountings)?;
        mountings
            .iter_mut()
            .zip(&self.known.segments)
            .for_each(|(found, known)| *found = found.and(known.mounting.or(*found)));
        let value = |turn: &Option<Key<f64>>| turn.map_or(0.0, |turn| graph.value(turn));
        let turns = turns.iter().map(|turns| turns.iter().map(value).collect()).collect();
        Ok(Fit {
            mountings,
            usual_angles: estimates(&mut graph, &middles)?,
            turns,
            held,
            notes: Vec::new(),
            cost,
            margin: start.margin,
            start_cost: start.cost,
        })
    }

    fn build(
        &self,
        start: &Start,
        held: &[HeldPosture],
        least_weight: f64,
    ) -> Result<CalibrationGraph, Error> {
        let mut graph = Graph::new();
        let mut joints = vec![None; self.centres.len()];
        for HumanJoint { child, .. } in self.body.human_joints() {
            let [in_parent, in_child] =
                [false, true].map(|in_child| add_vector(&mut graph, &self.centres[child], in_child));
            joints[child] = Some(JointKeys { in_parent: in_parent?, in_child: in_child? });
        }
        let person = AnatomyParameters::new(&mut graph, self.body, &start.mountings, &joints, self.known)?;
        Gaussian::diagonal(self.known).add_to(&mut graph, &person.named_variables())?;
        let mut problem = CalibrationGraph { graph, person, turns: Vec::new() };
        for (take, orientation_track) in self.orientations.iter().enumerate() {
            problem.add_take(
                self.body,
                orientation_track,
                &start.turns[take],
                held.iter().filter(|held| held.take == take),
                least_weight,
            )?;
        }
        Ok(problem)
    }
}

impl CalibrationGraph {
    fn add_take<'a>(
        &mut self,
        body: &Body,
        orientation_track: &OrientationTrack,
        starts: &[f64],
        held: impl Iterator<Item = &'a HeldPosture>,
        least_weight: f64,
    ) -> Result<(), Error> {
        let Self { graph, person, .. } = self;
        let mut turns = vec![None; starts.len()];
        for HumanJoint { child, .. } in body.human_joints() {
            turns[child] = add_turn(graph, starts[child], &orientation_track.headings[child])?;
        }
        // A joint sees only the turn of its own child, since its parent's turns both sides.
        let attitude = |row: usize, segment: usize, as_child: bool| Attitude::Seen {
            rotation: orientation_track.rotations[segment][row],
            turn: turns[segment].filter(|_| as_child),
        };
        for (root, anatomy) in body.human_roots() {
            for Sample { row, weight } in orientation_track.samples(body, root, least_weight) {
                person.expect_upright(
                    graph,
                    person.segment_frame(root, attitude(row, root, false)),
                    Vector3::y(),
                    usual_lean(anatomy.part),
                    weight,
                )?;
            }
        }
        for joint in body.human_joints() {
            for Sample { row, weight } in orientation_track.samples(body, joint.child, least_weight) {
                let sides = Sides {
                    parent: attitude(row, joint.parent, false),
                    child: attitude(row, joint.child, true),
                };
                person.expect_usual(graph, joint, sides, weight)?;
            }
        }
        for held in held {
            held.add_to(graph, body, person, 1.0, |segment, as_child| attitude(held.row, segment, as_child))?;
        }
        self.turns.push(turns);
        Ok(())
    }
}

fn add_vector(graph: &mut Graph, centre: &Centre, in_child: bool) -> Result<Key<Vector3<f64>>, Error> {
    let (vector, covariance) = centre.side(in_child);
    let key = graph.add_variable(vector);
    graph.add_factor(
        Prior::new(key, vector),
        Noise::covariance(&(covariance + Matrix3::identity() * prior::CENTRE.powi(2))),
    )?;
    Ok(key)
}

fn add_turn(graph: &mut Graph, start: f64, estimates: &[HeadingEstimate]) -> Result<Option<Key<f64>>, Error> {
    let key = (!estimates.is_empty()).then(|| graph.add_variable(start));
    for (key, estimate) in key.iter().flat_map(|key| estimates.iter().map(move |estimate| (*key, estimate))) {
        let noise = Noise::isotropic(estimate.deviation).with_loss(priors::outliers::POSE);
        graph.add_factor(Prior::new(key, start + wrapped(estimate.turn - start)), noise)?;
    }
    Ok(key)
}

/// Some variables with three freedoms each, and their deviations.
fn estimates<T: kinegraph_solvers::Manifold>(
    graph: &mut Graph,
    keys: &[Option<Key<T>>],
) -> Result<Vec<Option<Known<T>>>, Error> {
    let groups: Vec<[VariableId; 1]> = keys.iter().flatten().map(|key| [key.id()]).collect();
    let mut covariances = graph.covariances(&groups)?.into_iter();
    let estimate = |key: &Option<Key<T>>| {
        let (value, covariance) = (graph.value((*key)?), covariances.next()?);
        Some(Known { value, deviations: Vector3::from_fn(|axis, _| covariance[(axis, axis)].sqrt()) })
    };
    Ok(keys.iter().map(estimate).collect())
}
