//! The height of each footfall, and what ties it to that foot's last: one floor, or whole risers.

use std::collections::VecDeque;

use kinegraph_solvers::{Graph, Key, Noise};
use nalgebra::Vector3;

use super::terrain::{Surface, Swing, Terrain};
use crate::Error;
use crate::factors::parameter_prior::ParameterPrior;
use crate::factors::{OnSurface, Risers, SolePoint};

use crate::priors::{ground as prior, outliers};

/// A foot that moves faster than this at its stillest, in m/s, was only gliding through its swing.
const GLIDING: f64 = 0.5;
/// A rise drifts for as long as its stride lasts, but for no longer than this, in s. The rest is standing.
pub(super) const LONGEST_SWING: f64 = 1.2;
/// The most swings whose surface may stay open, offline and in a tracker.
const MOST_OPEN: usize = 64;
const MOST_OPEN_LIVE: usize = 4;

/// A footfall's share in a mean over the last few.
const NEWEST: f64 = 0.3;

/// Where a foot came down, at its stillest moment there.
pub(super) struct Footfall {
    /// 0 or 1.
    pub foot: usize,
    pub time: f64,
    pub point: SolePoint,
    /// The standard deviation of that point's velocity, in m/s.
    pub creep: f64,
    /// That of its height since the last footfall, from its IMU's noise, holes and impacts, in m.
    pub noise: f64,
}

/// A footfall as it was estimated when its swing was judged.
#[derive(Clone, Copy)]
struct Landmark {
    time: f64,
    height: Key<f64>,
    position: Vector3<f64>,
    /// Upwards at that foot's first footfall, in its sensor's frame.
    sole: Vector3<f64>,
    /// The same and the creep, as means over its last few footfalls.
    usual_sole: Vector3<f64>,
    usual_creep: f64,
    /// How far its height may be from the surface's, in m.
    deviation: f64,
}

impl Landmark {
    fn new(graph: &mut Graph, footfall: &Footfall, last: Option<Self>) -> Self {
        let position = footfall.point.position(&graph.point());
        let up = footfall.point.moment.get(&graph.point()).rotation.inverse() * Vector3::z();
        let (usual_sole, usual_creep) =
            last.map_or((up, footfall.creep), |last| (last.usual_sole, last.usual_creep));
        let height = graph.add_variable(position.z);
        graph.stamp(height, footfall.time);
        Self {
            time: footfall.time,
            height,
            position,
            sole: last.map_or(up, |last| last.sole),
            usual_sole: usual_sole.lerp(&up, NEWEST),
            usual_creep: usual_creep + NEWEST * (footfall.creep - usual_creep),
            // A foot bends, so at another tilt its ball is not where the sensor would have it.
            deviation: prior::SOLE.hypot(prior::BENDING * up.angle(&usual_sole)),
        }
    }

    /// To this landmark, which is that of the `footfall`.
    fn swing_from(&self, last: &Self, graph: &Graph, footfall: &Footfall) -> Swing {
        let (travel, duration) =
            ((self.position - last.position).xy(), (self.time - last.time).min(LONGEST_SWING));
        let sole = footfall.point.moment.get(&graph.point()).rotation * self.sole;
        Swing {
            foot: footfall.foot,
            length: travel.norm(),
            rise: graph.value(self.height) - graph.value(last.height),
            drift: (self.usual_creep * duration).hypot(prior::terrain::TILT * travel.norm()),
            noise: footfall.noise.hypot(self.deviation.hypot(last.deviation)),
            pitch: -sole.xy().dot(&travel.try_normalize(0.0).unwrap_or_default()),
        }
    }
}

pub(super) struct Footfalls {
    /// Those that wait for a roughly right estimate.
    waiting: Vec<Footfall>,
    /// Per foot.
    last: [Option<Landmark>; 2],
    /// The heights before and after each swing whose surface is open.
    open: VecDeque<[Key<f64>; 2]>,
    terrain: Terrain,
    riser: Key<f64>,
}

impl Footfalls {
    pub fn new(graph: &mut Graph) -> Result<Self, Error> {
        Ok(Self {
            waiting: Vec::new(),
            last: [None; 2],
            open: VecDeque::new(),
            terrain: Terrain::default(),
            riser: ParameterPrior::new(prior::RISER, prior::RISER_SPREAD).add_to(graph)?,
        })
    }

    pub fn push(&mut self, footfall: Footfall) {
        self.waiting.push(footfall);
    }

    /// Judges all swings together, and ties their heights.
    pub fn tie_all(&mut self, graph: &mut Graph) -> Result<(), Error> {
        for footfall in std::mem::take(&mut self.waiting) {
            self.add_landmark(graph, footfall)?;
            self.tie_while(graph, |own| own.open.len() > MOST_OPEN)?;
        }
        self.tie_while(graph, |_| true)
    }

    /// Ties the heights as soon as their surface is sure, and keeps those in the graph that may yet be tied.
    pub fn tie_live(&mut self, graph: &mut Graph, now: f64) -> Result<(), Error> {
        std::mem::take(&mut self.waiting)
            .into_iter()
            .try_for_each(|footfall| self.add_landmark(graph, footfall))?;
        self.tie_while(graph, |own| {
            let has_stopped = own.last.iter().flatten().all(|last| now - last.time > LONGEST_SWING);
            own.terrain.is_sure() || own.open.len() > MOST_OPEN_LIVE || has_stopped
        })?;
        self.keep(graph, now);
        Ok(())
    }

    /// Keeps the heights that may yet be tied in a recursive estimator's graph.
    pub fn keep(&self, graph: &mut Graph, now: f64) {
        let last = self.last.iter().flatten().map(|last| &last.height);
        last.chain(self.open.iter().flatten()).for_each(|height| graph.stamp(*height, now));
    }

    fn add_landmark(&mut self, graph: &mut Graph, footfall: Footfall) -> Result<(), Error> {
        if footfall.point.moment.get(&graph.point()).velocity.norm() > GLIDING {
            return Ok(());
        }
        let last = self.last[footfall.foot];
        let landmark = *self.last[footfall.foot].insert(Landmark::new(graph, &footfall, last));
        if let Some(last) = last {
            self.terrain.add(&landmark.swing_from(&last, graph, &footfall));
            self.open.push_back([last.height, landmark.height]);
        }
        let noise = Noise::isotropic(landmark.deviation).with_loss(outliers::SOLE);
        graph.add_factor(OnSurface { point: footfall.point, height: landmark.height }, noise)?;
        Ok(())
    }

    fn tie_while(&mut self, graph: &mut Graph, is_due: impl Fn(&Self) -> bool) -> Result<(), Error> {
        while is_due(self)
            && let Some([from, to]) = self.open.pop_front()
        {
            let (count, noise) = match self.terrain.take_oldest() {
                Some(Surface::Level) => (0, Noise::isotropic(prior::FLOOR)),
                Some(Surface::Stairs(count)) => {
                    (count, Noise::isotropic(prior::TREAD).with_loss(outliers::TREAD).always_robust())
                }
                _ => continue,
            };
            graph.add_factor(Risers { from, to, riser: self.riser, count: count.into() }, noise)?;
        }
        Ok(())
    }
}
