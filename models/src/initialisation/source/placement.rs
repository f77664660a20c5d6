//! Puts an aligned source's maps into the world. The first source on a group of parts moves that group onto its path.

use nalgebra::{Isometry3, Point3, Vector3};

use super::{Frame, SourceGuess};
use crate::body::Body;
use crate::initialisation::Guess;
use crate::signal::averages::{median, smooth};
use crate::signal::rotations::heading_between;
use crate::signal::trajectory::locate;

/// The frames at the start of a map that its origin is first taken from.
const PLACING_FRAMES: usize = 5;
/// The guess follows the source's heading and position over these times, and the IMU's within them, in s.
const HEADING_REACH: f64 = 2.0;
const POSITION_REACH: f64 = 0.5;
/// The same for the position of a coarse source.
pub(super) const COARSE_REACH: f64 = 5.0;

/// Values at the times of frames.
#[derive(Default)]
pub(super) struct Series<T> {
    times: Vec<f64>,
    values: Vec<T>,
}

impl<T: Copy + Default + std::ops::Add<Output = T> + std::ops::Mul<f64, Output = T>> Series<T> {
    pub fn push(&mut self, time: f64, value: T) {
        self.times.push(time);
        self.values.push(value);
    }

    pub fn last(&self) -> T {
        self.values.last().copied().unwrap_or_default()
    }

    /// The values at the keyframes, smoothed over about `reach` seconds.
    pub fn at_keyframes(&self, times: &[f64], reach: f64) -> Vec<T> {
        let at = |time: &f64| {
            let (index, part) = locate(&self.times, *time);
            self.values[index] * (1.0 - part) + self.values[index + 1] * part
        };
        let mut values: Vec<T> = times.iter().map(at).collect();
        (0..2).for_each(|_| smooth(&mut values, 0.5 * reach / (times[1] - times[0])));
        values
    }
}

impl Guess {
    /// From where the guess has a source at one of its frames to where that frame has it, in a map without an origin.
    fn gap(&self, source: &SourceGuess, frame: &Frame) -> Vector3<f64> {
        let (map, (index, part)) =
            (source.maps[frame.map], locate(&self.times, frame.time + source.time_offset));
        let [before, after] = [index, index + 1]
            .map(|index| self.states[source.id.segment][index].point(&source.mounting.translation.vector));
        map.world_from_map.rotation * frame.pose.translation.vector * map.scale - before.lerp(&after, part)
    }

    fn median_gap(&self, source: &SourceGuess, frames: &[Frame]) -> Vector3<f64> {
        Vector3::from_fn(|axis, _| {
            median(frames.iter().map(|frame| self.gap(source, frame)[axis])).unwrap_or_default()
        })
    }

    /// Places each map so that the path is unbroken, and gives some segments the slow part of that path.
    fn follow(&mut self, source: &mut SourceGuess, is_moved: impl Fn(usize) -> bool) {
        let mut shifts = Series::<Vector3<f64>>::default();
        for frames in source.frames.chunk_by(|left, right| left.map == right.map) {
            let origin = shifts.last() - self.median_gap(source, &frames[..frames.len().min(PLACING_FRAMES)]);
            for frame in frames {
                shifts.push(frame.time + source.time_offset, self.gap(source, frame) + origin);
            }
            source.maps[frames[0].map].world_from_map.translation = origin.into();
        }
        let reach = if source.coarse_noise.is_some() { COARSE_REACH } else { POSITION_REACH };
        self.shift(&shifts.at_keyframes(&self.times, reach), is_moved);
    }

    /// Places each map where the guess has the source.
    fn lay_maps_on_body(&self, source: &mut SourceGuess) {
        for frames in source.frames.chunk_by(|left, right| left.map == right.map) {
            let origin = -self.median_gap(source, frames);
            source.maps[frames[0].map].world_from_map.translation = origin.into();
        }
    }

    /// The level motion of the world that brings a source's main map nearest to a wanted one.
    fn motion_to(&self, source: &SourceGuess, wanted: &Isometry3<f64>) -> Isometry3<f64> {
        let change = wanted * source.maps[source.main_map].world_from_map.inverse();
        let heading = heading_between(&Default::default(), &change.rotation);
        let centre = self.states[source.id.segment][self.times.len() / 2].position;
        Isometry3::from_parts(((change * Point3::from(centre)).coords - heading * centre).into(), heading)
    }

    /// Adds a source whose maps have their rotations.
    pub(super) fn place(&mut self, body: &Body, mut source: SourceGuess, turns: &Series<f64>) {
        let roots = body.group_of(source.id.segment);
        let is_member = |segment: usize| roots.contains(&body.root_of(segment));
        let leads_group = !self.sources.iter().any(|other| is_member(other.id.segment));
        if !leads_group {
            self.lay_maps_on_body(&mut source);
        } else {
            if turns.times.len() > 1 && self.compass.is_none() {
                self.turn(&turns.at_keyframes(&self.times, HEADING_REACH), source.id.segment, is_member);
            }
            self.follow(&mut source, is_member);
        }
        let of_leader = self.leader_of(&source).map(|leader| leader.maps[leader.main_map].world_from_map);
        if let Some(wanted) = of_leader.or(source.settings.world_from_map) {
            let motion = self.motion_to(&source, &wanted);
            if leads_group {
                self.transform(&motion, is_member);
                source.maps.iter_mut().for_each(|map| map.world_from_map = motion * map.world_from_map);
            }
            source.maps[source.main_map].world_from_map = wanted;
        }
        if let Some(leader) = self.leader_of(&source) {
            source.adopt_maps(leader);
        }
        self.sources.push(source);
    }
}

impl SourceGuess {
    /// Gives each frame the map that the leader of its frame had at that time.
    fn adopt_maps(&mut self, leader: &Self) {
        (self.maps, self.main_map) = (leader.maps.clone(), leader.main_map);
        for frame in &mut self.frames {
            let later = leader.frames.partition_point(|other| other.time <= frame.time);
            frame.map = leader.frames[later.saturating_sub(1)].map;
        }
    }
}
