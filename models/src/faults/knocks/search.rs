//! Decides which changes are knocks: a clear one, a lesser one that came with a jolt, and a clear jolt.

use std::ops::Range;

use nalgebra::Vector3;
use rayon::prelude::*;

use super::change::{Change, Move};
use super::jolt::Jolt;
use super::{BIN, KnockSearch, moment};
use crate::body::Part;
use crate::input::repair::Knock;
use crate::signal::episodes::Episode;

/// The bins to either side that are compared, and those in which a change's jolt is looked for.
const REACH: usize = (40.0 / BIN) as usize;
const NEAR: usize = 2;
/// A move must explain this share of the sum of squares, and this much of it if it came with a jolt.
const LEAST_SHARE: f64 = 0.55;
const LEAST_IMPROVEMENT: f64 = 8.0;
/// It is clear if it explains this much, or half of it with a turn of this size, in rad. Changes of task
/// explain up to 10 with turns of under 20°, and more only by larger turns at a shoulder.
const CLEAR_IMPROVEMENT: f64 = 30.0;
const LARGE_TURN: f64 = 22.0_f64.to_radians();
/// A change's jolt makes up this share of its turn, and is this many times any other unless the change is clear.
const JOLT_SHARE: f64 = 0.5;
const OUTSTANDING: f64 = 1.3;
/// A jolt about a limb's long axis is clear if both ends show a [`LARGE_TURN`], this many times any other.
const CLEAR_JOLT: f64 = 2.0;
/// Among suspects, one with a jolt counts this many times.
const WITH_A_JOLT: f64 = 1.5;
/// What is left out to either side of a move, and added to either side of a jolt, in s.
const MARGIN: f64 = 0.4;
const JOLT_MARGIN: f64 = 0.05;

struct Suspect {
    segment: usize,
    knock: Knock,
    merit: f64,
}

impl KnockSearch<'_> {
    fn around(&self, segment: usize, bin: usize) -> Option<Change> {
        self.change(segment, [bin.saturating_sub(REACH)..bin, bin..self.bins().min(bin + REACH)])
    }

    fn episode(&self, frames: &Range<usize>, margin: f64) -> Episode {
        Episode::new(self.times[frames.start] - margin, self.times[frames.end] + margin)
    }

    fn sudden(&self, segment: usize, moved: Move, jolt: &Jolt, improvement: f64) -> Suspect {
        let during = self.episode(&jolt.frames, JOLT_MARGIN);
        let knock = Knock { during, rotation: moved.rotation, shift: moved.shift, jolt: Some(jolt.turn) };
        Suspect { segment, knock, merit: WITH_A_JOLT * improvement }
    }

    /// The parts that hang from a segment's joints.
    fn parts_at(&self, segment: usize) -> impl Iterator<Item = Part> {
        self.body.joints_of(segment).filter_map(|child| Some(self.body.anatomy(child)?.part))
    }

    fn by_change(&self, segment: usize, bin: usize) -> Option<Suspect> {
        let change = self.around(segment, bin)?;
        let unexplained =
            Some(change.unexplained(&Move::default())).filter(|squares| *squares > LEAST_IMPROVEMENT)?;
        let (moved, left) = change.explanation();
        let improvement = Some(unexplained - left).filter(|improvement| {
            moved.is_large() && *improvement > LEAST_IMPROVEMENT.max(LEAST_SHARE * unexplained)
        })?;
        let is_in_arm = self.parts_at(segment).any(Part::is_in_arm);
        let is_large = moved.rotation.angle() > LARGE_TURN && !is_in_arm;
        let is_clear = improvement > if is_large { 0.5 * CLEAR_IMPROVEMENT } else { CLEAR_IMPROVEMENT };

        let (joints, all) = (self.joints_of(segment), self.frames(bin, REACH));
        // The joints of an arm make sudden turns of their own accord, which only a second joint can tell.
        let turns_freely = joints.len() == 1 && is_in_arm;
        let fits = |jolt: &Jolt| {
            let stands_out = if is_clear {
                jolt.size > jolt.rival
            } else {
                !turns_freely && jolt.size > OUTSTANDING * jolt.rival
            };
            stands_out && jolt.size > JOLT_SHARE * moved.rotation.angle()
        };
        let jolt = moved
            .rotation
            .axis()
            .and_then(|axis| Jolt::find(&joints, &axis, self.frames(bin, NEAR), all.clone()));
        match jolt.filter(fits) {
            Some(jolt) => Some(self.sudden(segment, moved, &jolt, improvement)),
            None => is_clear.then(|| {
                // Where the joints take all sorts of poses, those say less than the change itself does.
                let (moving, near) = (moment::find(&joints, all, bin * self.bin), self.frames(bin, 1));
                let is_near = moving.start <= near.end + self.bin && near.start <= moving.end + self.bin;
                let during = self.episode(if is_near { &moving } else { &near }, MARGIN);
                Suspect {
                    segment,
                    knock: Knock { during, rotation: moved.rotation, shift: moved.shift, jolt: None },
                    merit: improvement,
                }
            }),
        }
    }

    /// `sign` says which way about the long axis. The poses before and after must speak for it.
    fn by_jolt(&self, segment: usize, sign: f64) -> Option<Suspect> {
        let (joints, all) = (self.joints_of(segment), 0..self.times.len());
        let axis = self.mountings[segment].filter(|_| joints.len() > 1)? * Vector3::y() * sign;
        let jolt = Jolt::find(&joints, &axis, all.clone(), all)
            .filter(|jolt| jolt.size > LARGE_TURN.max(CLEAR_JOLT * jolt.rival))?;
        let (moved, change) = (
            Move { rotation: jolt.turn.rotation, ..Move::default() },
            self.around(segment, jolt.frames.start / self.bin)?,
        );
        let improvement = change.unexplained(&Move::default()) - change.unexplained(&moved);
        (improvement > 0.0).then(|| self.sudden(segment, moved, &jolt, improvement))
    }

    /// The segment whose sensor has most clearly moved, and roughly how.
    pub(super) fn most_likely(&self) -> Option<(usize, Knock)> {
        let of_segment = |segment: usize| {
            let by_change = (1..self.bins()).filter_map(move |bin| self.by_change(segment, bin));
            by_change.chain([1.0, -1.0].into_iter().filter_map(move |sign| self.by_jolt(segment, sign)))
        };
        let suspects: Vec<Suspect> =
            (0..self.mountings.len()).into_par_iter().flat_map_iter(of_segment).collect();
        let most_likely = suspects.into_iter().max_by(|left, right| left.merit.total_cmp(&right.merit))?;
        Some((most_likely.segment, most_likely.knock))
    }
}
