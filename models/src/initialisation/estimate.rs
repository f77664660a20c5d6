//! The output of the initialisation stage.

use std::ops::Range;

use nalgebra::Vector3;

use crate::Error;
use crate::body::{Body, HumanJoint};
use crate::initialisation::mountings::calibration::{Fit, MountingCalibration};
use crate::initialisation::mountings::orientation_track::OrientationTrack;
use crate::initialisation::{Guess, latent};
use crate::input::Block;
use crate::input::calibration::Calibration;
use crate::input::spacing::Spacing;

/// Blocks that share their constants, with a first guess of every variable.
#[derive(Clone)]
pub(crate) struct InitialEstimate<'a> {
    pub blocks: Vec<Block<'a>>,
    /// Per block.
    pub guesses: Vec<Guess>,
    /// What was known of the constants beforehand.
    pub known: Calibration,
    /// The mountings and postures of a person. `None` for plain links.
    pub anatomy: Option<Fit>,
    /// What those were fitted to, per block.
    pub orientations: Vec<OrientationTrack>,
}

impl<'a> InitialEstimate<'a> {
    /// See [`Guess::of_takes`] for `world_is_given`.
    pub fn new(
        blocks: Vec<Block<'a>>,
        spacing: Spacing,
        mut known: Calibration,
        world_is_given: bool,
    ) -> Result<Self, Error> {
        blocks[0].body().check_latents()?;
        latent::free_borrowed_frames(blocks[0].body(), &mut known);
        let guesses = Guess::of_takes(&blocks, spacing, &known, world_is_given);
        for (index, segment) in known.segments.iter_mut().enumerate() {
            segment.right = guesses
                .iter()
                .filter_map(|guess| guess.rights[index])
                .sum::<Vector3<f64>>()
                .try_normalize(0.0);
        }
        let mut estimate = Self { blocks, guesses, known, anatomy: None, orientations: Vec::new() };
        if estimate.body().is_human() {
            estimate.fit_mountings()?;
            estimate.give_latents_their_frames();
        }
        estimate.thin(spacing.parts);
        Ok(estimate)
    }

    pub fn body(&self) -> &Body {
        self.blocks[0].body()
    }

    /// Fits anatomy to the guesses, and turns their limbs about the vertical as that suggests.
    fn fit_mountings(&mut self) -> Result<(), Error> {
        let body = self.blocks[0].body();
        let track =
            |(guess, block): (&Guess, &Block)| OrientationTrack::of_guess(guess, block.postures_in_result());
        self.orientations = self.guesses.iter().zip(&self.blocks).map(track).collect();
        let (orientations, centres) = (&self.orientations, &self.guesses[0].joints);
        let fit = MountingCalibration { body, orientations, centres, known: &self.known }.run()?;
        for (guess, turns) in self.guesses.iter_mut().zip(&fit.turns) {
            for HumanJoint { child, .. } in body.human_joints() {
                guess.turn_joint(body, child, turns[child]);
            }
        }
        self.anatomy = Some(fit);
        Ok(())
    }

    /// The estimate for some keyframes of one block, given what is `known` by now.
    pub fn part(
        &self,
        index: usize,
        frames: Range<usize>,
        known: Calibration,
    ) -> Result<InitialEstimate<'_>, Error> {
        let (block, times) = (&self.blocks[index], &self.guesses[index].times);
        let block = match frames.len() == times.len() {
            true => block.borrowed(),
            false => block.within(times[frames.start], times[frames.end - 1])?,
        };
        Ok(InitialEstimate {
            blocks: vec![block],
            guesses: vec![self.guesses[index].part(&Vec::from_iter(frames.clone()))],
            known,
            anatomy: self.anatomy.as_ref().map(|fit| fit.part(index, frames)),
            orientations: Vec::new(),
        })
    }

    /// Keeps every `stride`th keyframe of each block, and its last.
    pub fn thin(&mut self, stride: usize) {
        if stride == 1 {
            return;
        }
        for (index, guess) in self.guesses.iter_mut().enumerate() {
            let last = guess.times.len() - 1;
            let frames: Vec<usize> = (0..last).step_by(stride).chain([last]).collect();
            *guess = Guess { notes: std::mem::take(&mut guess.notes), ..guess.part(&frames) };
            if let Some(track) = self.orientations.get_mut(index) {
                *track = track.part(&frames);
            }
        }
        for held in self.anatomy.iter_mut().flat_map(|fit| &mut fit.held) {
            held.keep_at(&self.guesses[held.take].times);
        }
    }

    /// A copy that borrows the signals.
    pub fn borrowed(&self) -> InitialEstimate<'_> {
        InitialEstimate {
            blocks: self.blocks.iter().map(Block::borrowed).collect(),
            guesses: self.guesses.clone(),
            known: self.known.clone(),
            anatomy: self.anatomy.clone(),
            orientations: Vec::new(),
        }
    }

    /// What is known so far, as a calibration for parts of the same strapping.
    pub fn calibration(&self) -> Calibration {
        let (body, mut known) = (self.body(), self.known.clone());
        let Some(fit) = &self.anatomy else { return known };
        known
            .segments
            .iter_mut()
            .zip(&fit.mountings)
            .for_each(|(segment, mounting)| segment.mounting = *mounting);
        for joint in body.human_joints() {
            let segment = &mut known.segments[joint.child];
            segment.usual_angles = fit.usual_angles[joint.child];
            segment.standing = segment.standing.or(fit.standing(&self.orientations, joint));
        }
        known
    }
}
