//! A foot on the ground stands still, which lets a walk travel.

use kinegraph_solvers::{Graph, Noise};

use crate::Error;
use crate::body::Part;
use crate::factors::ZeroVelocity;
use crate::inertial::GRAVITY;
use crate::priors::{outliers, world};
use crate::problem::{Step, Term};
use crate::signal::averages::rms;
use crate::signal::rotations::levelling;

/// The foot must be quiet for this long before and after a time, in s.
const MARGIN: f64 = 0.03;
/// The largest RMS rate in rad/s, and the largest RMS departure from gravity in m/s².
const RATE_LIMIT: f64 = 0.6;
const FORCE_LIMIT: f64 = 1.5;

/// Between keyframes that are further apart than this, in s, a whole stance could go unseen.
const LONGEST_UNSEEN: f64 = 0.14;

#[derive(Default)]
pub(crate) struct Stance {
    /// Whether a foot has been seen on the ground.
    pub found: bool,
}

impl Stance {
    /// Holds a foot at a time, if it is on the ground then.
    fn look(&mut self, graph: &mut Graph, step: &Step, foot: usize, time: f64) -> Result<(), Error> {
        let stream = step.stream(foot);
        let margin = MARGIN.max(1.1 * stream.step());
        let samples = stream.between(time - margin, time + margin);
        let rate = rms(samples.iter().map(|sample| sample.gyr.norm()));
        let is_quiet = samples.len() >= 2 && rate < RATE_LIMIT;
        let Some(moment) = is_quiet.then(|| step.moment(graph, foot, time)).flatten() else { return Ok(()) };
        // Only its stances hold the tilt of a lone foot. If they depended on that tilt, an error could keep them out.
        let is_lone = step.body.is_lone_foot(foot);
        let rotation = match is_lone {
            true => levelling(&samples.iter().map(|sample| sample.acc).sum()),
            false => moment.get(&graph.point()).rotation,
        };
        let force = rms(samples.iter().map(|sample| (rotation * sample.acc + GRAVITY).norm()));
        if force < FORCE_LIMIT {
            let loss = if is_lone { outliers::LONE_FOOT } else { outliers::STILLNESS };
            let noise = Noise::isotropic(world::FOOT_CREEP + world::FOOT_HEIGHT * rate + margin * force)
                .with_loss(loss);
            graph.add_factor(ZeroVelocity { moment }, noise)?;
            self.found = true;
        }
        Ok(())
    }
}

impl Term for Stance {
    fn extend(&mut self, graph: &mut Graph, step: &Step) -> Result<(), Error> {
        let is_foot =
            |segment: &usize| step.body.anatomy(*segment).is_some_and(|anatomy| anatomy.part == Part::Foot);
        let duration = step.time() - step.interval().start;
        let looks = (duration / LONGEST_UNSEEN).ceil().max(1.0) as u32;
        for foot in (0..step.streams.len()).filter(is_foot) {
            (0..looks).try_for_each(|back| {
                self.look(graph, step, foot, step.time() - duration * f64::from(back) / f64::from(looks))
            })?;
        }
        Ok(())
    }
}
