//! Builds the graph of some blocks. They touch only through the constants that they share, so time and memory
//! grow linearly with them.

use kinegraph_solvers::Graph;
use rayon::prelude::*;

use crate::Error;
use crate::initialisation::{Guess, InitialEstimate};
use crate::problem::Terms;
use crate::problem::boundary::Boundary;
use crate::problem::gain_errors::GainErrors;
use crate::problem::model::{Model, NewKeyframe};
use crate::problem::posterior::Posterior;
use crate::problem::sensors::Measured;
use crate::problem::shared_parameters::{Purpose, SharedParameters};
use crate::problem::source::Place;
use crate::problem::step::Keyframe;
use crate::signal::ImuStream;

/// The output of the problem stage: a graph at its first guess, and what its variables stand for.
pub(crate) struct Problem {
    pub graph: Graph,
    pub blocks: Vec<BlockVariables>,
    pub gain_errors: GainErrors,
    pub prior: Posterior,
}

/// One block's part of a graph.
pub(crate) struct BlockVariables {
    pub model: Model,
    pub keyframes: Vec<Keyframe>,
    pub boundary: Boundary,
}

impl Problem {
    pub fn new(
        initial: &InitialEstimate,
        prior: Posterior,
        terms: &Terms,
        purpose: Purpose,
    ) -> Result<Self, Error> {
        let mut graph = Graph::new();
        let shared = SharedParameters::new(&mut graph, initial, purpose)?;
        let mut blocks: Vec<BlockVariables> = Vec::new();
        for (index, (signals, guess)) in initial.blocks.iter().zip(&initial.guesses).enumerate() {
            let sources: Vec<_> = blocks.iter().flat_map(|block| &block.model.sources).collect();
            let model = Model::new(&mut graph, initial, index, &shared, &sources, terms)?;
            let mut block = BlockVariables { model, keyframes: Vec::new(), boundary: Boundary::default() };
            block.add_keyframes(&mut graph, signals.streams(), guess)?;
            blocks.push(block);
        }
        let variables =
            blocks.iter().flat_map(|block| block.model.named_variables(&block.keyframes[0])).collect();
        prior.constants.add_to(&mut graph, &variables)?;
        Ok(Self { graph, blocks, gain_errors: shared.gain_errors, prior })
    }

    /// Ties the first block's ends to its neighbours.
    pub fn with_boundary(mut self, boundary: Boundary) -> Result<Self, Error> {
        let block = &mut self.blocks[0];
        boundary.add_to(&mut self.graph, &block.model.body, &block.keyframes)?;
        block.boundary = boundary;
        Ok(self)
    }
}

impl BlockVariables {
    fn add_keyframes(
        &mut self,
        graph: &mut Graph,
        streams: &[ImuStream],
        guess: &Guess,
    ) -> Result<(), Error> {
        let Self { model, keyframes, .. } = self;
        let measure = |pair: &[f64]| model.sensors.measure(graph, streams, pair[0], pair[1]);
        let measured: Vec<Vec<Measured>> = guess.times.par_windows(2).map(measure).collect();
        let mut frames: Vec<_> = guess.sources.iter().map(|source| source.frames.iter().peekable()).collect();
        for (index, measured) in [Vec::new()].into_iter().chain(measured).enumerate() {
            let (time, states) =
                (guess.times[index], guess.states.iter().map(|states| states[index]).collect());
            let keyframe =
                model.add_keyframe(graph, streams, keyframes, NewKeyframe { time, states, measured })?;
            for (source, frames) in model.sources.iter_mut().zip(&mut frames) {
                let place = Place {
                    sensors: &model.sensors,
                    stream: &streams[source.id.segment],
                    keyframe: &keyframe,
                    now: time,
                };
                if !source.is_carried {
                    source.attach_at_keyframe(graph, &place)?;
                } else if let Some(last) = keyframes.last() {
                    while let Some(frame) = frames.next_if(|frame| frame.time + source.assumed_offset <= time)
                    {
                        source.attach(graph, &Place { keyframe: last, ..place }, *frame)?;
                    }
                }
            }
            keyframes.push(keyframe);
        }
        Ok(())
    }
}
