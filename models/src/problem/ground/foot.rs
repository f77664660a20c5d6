//! One foot: the factors of its contacts, and its footfalls.

use std::ops::Range;

use kinegraph_solvers::{Graph, Key, Noise};
use nalgebra::Vector3;

use super::contacts::{Contact, Phase, contacts};
use super::footfalls::{Footfall, LONGEST_SWING};
use crate::Error;
use crate::factors::parameter_prior::ParameterPrior;
use crate::factors::{Rolling, SolePoint};
use crate::inertial::NavState;
use crate::inertial::preintegration::Preintegration;
use crate::inertial::sensor_errors::{ImuErrors, gyr_part};
use crate::priors::{ground as prior, outliers};
use crate::problem::Step;

/// The time between keyframes is cut into pieces of at most this many seconds, each with its own factors.
const LONGEST_PIECE: f64 = 0.14;
/// Contacts that are further apart than this have a swing between them, in s.
const SHORTEST_SWING: f64 = 0.25;
/// A foot has settled once it has got no stiller for this long, in s.
const SETTLING: f64 = 0.2;

pub(super) struct Foot {
    pub segment: usize,
    /// By [`Phase`], from its sensor to the point that it rolls about.
    pivots: [Key<Vector3<f64>>; 2],
    /// The time of its last contact.
    touched_at: Option<f64>,
    /// The stillest contact so far of a footfall that has not settled yet.
    landing: Option<Contact>,
    /// The time of its last footfall.
    settled_at: f64,
}

fn pieces(Range { start, end }: Range<f64>) -> impl Iterator<Item = Range<f64>> {
    let count = ((end - start) / LONGEST_PIECE).ceil();
    let edge = move |piece: u32| {
        if f64::from(piece) < count { start + (end - start) * f64::from(piece) / count } else { end }
    };
    (0..count as u32).map(move |piece| edge(piece)..edge(piece + 1))
}

impl Foot {
    pub fn new(graph: &mut Graph, segment: usize) -> Result<Self, Error> {
        let mut pivot = || ParameterPrior::new(Vector3::zeros(), prior::PIVOT).add_to(graph);
        Ok(Self {
            segment,
            pivots: [pivot()?, pivot()?],
            touched_at: None,
            landing: None,
            settled_at: f64::NEG_INFINITY,
        })
    }

    pub fn touched_at(&self) -> Option<f64> {
        self.touched_at
    }

    /// Adds the factors of a step's contacts, and gives the footfalls that have settled. `index` tells the feet apart.
    pub fn extend(&mut self, graph: &mut Graph, step: &Step, index: usize) -> Result<Vec<Footfall>, Error> {
        let mut footfalls = Vec::new();
        for piece in pieces(step.interval()) {
            footfalls.extend(self.take_settled(graph, step, index, piece.start));
            let Some(moment) = step.moment(graph, self.segment, piece.start) else { continue };
            for contact in contacts(step.stream(self.segment), piece, moment.get(&graph.point()).rotation) {
                self.hold(graph, step, contact)?;
                self.note(contact);
            }
        }
        Ok(footfalls)
    }

    /// `None` if the graph does not reach back to that time.
    fn point(&self, graph: &Graph, step: &Step, time: f64, phase: Phase) -> Option<SolePoint> {
        Some(SolePoint {
            moment: step.moment(graph, self.segment, time)?,
            pivot: self.pivots[phase as usize],
        })
    }

    fn hold(&self, graph: &mut Graph, step: &Step, contact: Contact) -> Result<(), Error> {
        let Some(point) = self.point(graph, step, contact.time, contact.phase) else { return Ok(()) };
        let rate = step.stream(self.segment).at(contact.time).gyr - gyr_part(&graph.value(point.moment.bias));
        let loss =
            if step.body.is_lone_foot(self.segment) { outliers::LONE_FOOT } else { outliers::STILLNESS };
        graph.add_factor(
            Rolling { point, rate },
            Noise::isotropic(contact.information.sqrt().recip()).with_loss(loss),
        )?;
        Ok(())
    }

    fn note(&mut self, contact: Contact) {
        let has_swung =
            self.touched_at.replace(contact.time).is_none_or(|last| contact.time - last > SHORTEST_SWING);
        if has_swung || self.landing.is_some_and(|stillest| contact.information > stillest.information) {
            self.landing = Some(contact);
        }
    }

    /// A footfall's height is that of the ball of the foot, which stays down when the heel does not.
    fn take_settled(&mut self, graph: &Graph, step: &Step, index: usize, now: f64) -> Option<Footfall> {
        let Contact { time, acceleration, information, .. } =
            self.landing.take_if(|stillest| now - stillest.time > SETTLING)?;
        let point = self.point(graph, step, time, Phase::Leaving)?;
        let noise = self.rise_noise(graph, step, time, information);
        self.settled_at = time;
        Some(Footfall { foot: index, time, point, acceleration, noise })
    }

    /// The deviation of the sensor's position, per axis, after a swing that ends in a contact with this `information`.
    fn rise_noise(&self, graph: &Graph, step: &Step, end: f64, information: f64) -> f64 {
        let (stream, noise) = (step.stream(self.segment), step.sensors.noise(graph, self.segment));
        let start = (end - LONGEST_SWING).max(self.settled_at).max(stream.start());

        let (_, covariance) = Preintegration::new(stream, start, end, &ImuErrors::default(), noise);
        let block = |row: usize, column: usize| covariance.fixed_view::<3, 3>(row, column).into_owned();
        let (velocity, position) = (NavState::VELOCITY, NavState::POSITION);
        let gain = block(position, velocity) * block(velocity, velocity).try_inverse().unwrap_or_default();
        let from_rest = (block(position, position) - gain * block(velocity, position)).trace() / 3.0;
        // Its velocity at the start is known from the contacts on either side, or else from the swings before.
        let of_start = (2.0 * information + 3.0 / block(velocity, velocity).trace()).recip();
        (from_rest.max(0.0) + of_start * (end - start).powi(2)).sqrt()
    }
}
