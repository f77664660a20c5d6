//! Feet on the ground, which let a person travel.
//!
//! While a foot is in one of its [`contacts`], the point that it rolls about stands still. Each run of contacts is one
//! of the [`footfalls`], whose heights are tied as the [`terrain`] has it.

mod contacts;
mod foot;
mod footfalls;
mod terrain;

use kinegraph_solvers::Graph;

use self::foot::Foot;
use self::footfalls::Footfalls;
use super::{Step, Term};
use crate::Error;
use crate::body::Body;
use crate::input::{Code, Finding};
use crate::signal::episodes::{Episode, describe_episodes, joined};

/// With no contact for longer than this, in s, nothing holds the travel.
const LONGEST_FLIGHT: f64 = 2.0;
/// A tracker remembers this many such times.
const MOST_UNHELD: usize = 1000;

pub(crate) struct Ground {
    feet: Vec<Foot>,
    /// `None` for a body without feet.
    footfalls: Option<Footfalls>,
    /// When a foot was last on the ground, or else the first keyframe's time.
    held_at: Option<f64>,
    /// Whether one ever was.
    pub has_contact: bool,
    /// The times in which none was.
    unheld: Vec<Episode>,
}

impl Ground {
    pub fn new(graph: &mut Graph, body: &Body) -> Result<Self, Error> {
        let feet: Vec<Foot> =
            body.feet().map(|segment| Foot::new(graph, segment)).collect::<Result<_, _>>()?;
        let footfalls = (!feet.is_empty()).then(|| Footfalls::new(graph)).transpose()?;
        Ok(Self { feet, footfalls, held_at: None, has_contact: false, unheld: Vec::new() })
    }

    /// Ties the heights of the footfalls so far. That needs a roughly right estimate.
    pub fn tie_heights(&mut self, graph: &mut Graph) {
        self.footfalls.iter_mut().for_each(|footfalls| footfalls.tie_all(graph));
    }

    /// Keeps what later footfalls are tied to, for a recursive estimator that goes on from the time `now`.
    pub fn go_on(&self, graph: &mut Graph, now: f64) {
        self.footfalls.iter().for_each(|footfalls| footfalls.keep(graph, now));
    }

    /// The roots of the parts whose travel a contact holds at a time.
    pub fn held_roots(&self, body: &Body, time: f64) -> impl Iterator<Item = usize> {
        let holds = move |foot: &&Foot| foot.touched_at().is_some_and(|last| time - last < LONGEST_FLIGHT);
        self.feet.iter().filter(holds).map(|foot| body.root_of(foot.segment))
    }

    /// Takes over the times without a contact from the tracker's run before.
    pub fn remember(&mut self, earlier: &Self) {
        self.unheld = joined([&earlier.unheld[..], &self.unheld].concat());
    }

    /// The warning on the times without a contact. Its text counts them from `origin`.
    pub fn warning(&self, origin: f64) -> Option<Finding> {
        let when = describe_episodes(&self.unheld, origin);
        let message = format!(
            "No foot is found on the ground {when}, so nothing holds the travel then. Positions are not to be trusted there, and no stride or speed is given."
        );
        (!self.unheld.is_empty()).then(|| Finding::new(Code::NoContact, message).during(&self.unheld))
    }

    fn note_support(&mut self, now: f64) {
        let touched_at = self.feet.iter().filter_map(Foot::touched_at).reduce(f64::max);
        self.has_contact = touched_at.is_some();
        let since = *self.held_at.insert(touched_at.or(self.held_at).unwrap_or(now));
        if now - since > LONGEST_FLIGHT {
            let start = self.unheld.pop_if(|last| last.end > since).map_or(since, |last| last.start);
            self.unheld.truncate(MOST_UNHELD);
            self.unheld.push(Episode::new(start, now));
        }
    }
}

impl Term for Ground {
    fn extend(&mut self, graph: &mut Graph, step: &Step) -> Result<(), Error> {
        let Some(footfalls) = &mut self.footfalls else { return Ok(()) };
        for (index, foot) in self.feet.iter_mut().enumerate() {
            foot.extend(graph, step, index)?
                .into_iter()
                .try_for_each(|footfall| footfalls.add(graph, footfall))?;
        }
        if step.sensors.is_causal {
            footfalls.tie_live(graph, step.time());
        }
        self.note_support(step.time());
        Ok(())
    }
}
