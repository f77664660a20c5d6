//! What a run knows, as estimates and as a summary.

use kinegraph_solvers::VariableId;
use nalgebra::Matrix3;

use super::Run;
use crate::Error;
use crate::analysis::diagnosis;
use crate::inertial::NavState;
use crate::initialisation::mountings::calibration::doubt_warning;
use crate::problem::heading_drift::HeadingDrift;
use crate::problem::step::{Keyframe, Node};
use crate::result::{KeyframeState, SolverSummary, Summary};
use crate::solve::readout::Marginals;
use crate::tracking::estimate::{SETTLED_ANGLE, is_settled};
use crate::tracking::running_preintegration::RunningPreintegration;
use crate::tracking::sample_buffer::SampleBuffer;
use crate::tracking::{Estimate, SegmentEstimate};

/// The deviations below which a camera's scale, as a share, and its clock offset, in s, have settled.
const SETTLED_SCALE: f64 = 0.05;
const SETTLED_OFFSET: f64 = 0.02;

impl Run {
    fn marginals(&mut self, groups: Vec<Vec<VariableId>>) -> Result<Marginals, Error> {
        let covariances = self.recursive.covariances(&mut self.graph, &groups)?;
        Ok(groups.into_iter().zip(covariances).collect())
    }

    fn keyframe_states(&self, marginals: &Marginals, keyframe: &Keyframe) -> Vec<KeyframeState> {
        let state = |(segment, drift): (usize, &HeadingDrift)| {
            self.model.keyframe_state(&self.graph, marginals, keyframe, segment, drift.variance())
        };
        self.model.drifts.iter().enumerate().map(state).collect()
    }

    pub(super) fn read_out(&mut self) -> Result<(), Error> {
        self.keyframes.retain(|keyframe| self.graph.contains(keyframe.nodes[0].state));
        let limits: Vec<(Vec<VariableId>, f64)> = self
            .model
            .sources
            .iter()
            .flat_map(|camera| {
                let (scale, mounting) = (camera.maps[camera.main_map].scale.logarithm, camera.mounting);
                [
                    (vec![scale.id()], SETTLED_SCALE),
                    (vec![mounting.rotation.id()], SETTLED_ANGLE),
                    (vec![mounting.time_offset.id()], SETTLED_OFFSET),
                ]
            })
            .collect();
        let marginals = self.marginals(
            self.model
                .state_groups(self.newest())
                .chain(limits.iter().map(|(group, _)| group.clone()))
                .collect(),
        )?;
        self.latest = self.keyframe_states(&marginals, self.newest());
        self.running = vec![RunningPreintegration::default(); self.latest.len()];
        if let Some(facing) = &self.unknown_facing {
            facing.widen(&self.model.body, &self.newest().states(&self.graph), &mut self.latest);
        }
        self.keep_map_in_place();
        let heading_variance = self.latest[self.model.body.root()].orientation_covariance.m33;
        for (segment, alignment) in self.alignments.iter_mut().enumerate() {
            alignment.note_heading(self.latest[self.model.body.root_of(segment)].orientation_covariance.m33);
        }
        self.world_is_known = (self.has_term_heading || !limits.is_empty())
            && (!self.has_term_heading || heading_variance < SETTLED_ANGLE.powi(2))
            && limits.iter().all(|(group, limit)| marginals[group].trace() < limit * limit);
        self.is_settled = self.time() >= self.mature_at
            && self.unknown_facing.is_none()
            && self
                .latest
                .iter()
                .enumerate()
                .all(|(segment, state)| is_settled(state, self.model.body.is_filled_in(segment)));
        self.has_settled |= self.is_settled;
        Ok(())
    }

    fn output(
        &self,
        time: f64,
        settled: bool,
        states: impl Iterator<Item = NavState>,
        keyframes: &[KeyframeState],
    ) -> Estimate {
        let segment = |(segment, (state, keyframe)): (usize, (NavState, &KeyframeState))| {
            let has_axes = self.unknown_facing.is_none() || keyframe.angle_covariance == Matrix3::zeros();
            self.alignments[segment].apply(SegmentEstimate {
                state,
                settled: is_settled(keyframe, self.model.body.is_filled_in(segment)) && has_axes,
                keyframe: *keyframe,
            })
        };
        Estimate {
            time,
            settled: settled && self.is_settled,
            segments: states.zip(keyframes).enumerate().map(segment).collect(),
        }
    }

    pub fn estimate(&mut self, buffer: &SampleBuffer, time: f64, is_current: bool) -> Estimate {
        self.receive_frames(buffer);
        let keyframe = &self.keyframes[self.keyframes.len() - 1];
        let state = |(segment, node): (usize, &Node)| {
            let errors = self.model.sensors.errors(&self.graph, segment, node.bias);
            self.running[segment]
                .until(&buffer.streams[segment], keyframe.time, time, &errors)
                .apply(&self.graph.value(node.state))
        };
        let world_is_ready = self.world_is_known || (!buffer.has_frames() && !self.has_term_heading);
        let mut states: Vec<NavState> = keyframe.nodes.iter().enumerate().map(state).collect();
        self.model.fill_in_states(&self.graph, &buffer.streams, time, &mut states);
        self.output(time, is_current && world_is_ready, states.into_iter(), &self.latest)
    }

    pub fn smoothed(&mut self, is_current: bool) -> Option<Estimate> {
        let oldest = self.keyframes.first()?.clone();
        let marginals = self.marginals(self.model.state_groups(&oldest).collect()).ok()?;
        Some(self.output(
            oldest.time,
            is_current,
            oldest.states(&self.graph).into_iter(),
            &self.keyframe_states(&marginals, &oldest),
        ))
    }

    fn fitting_cost(&self) -> f64 {
        self.graph.cost() - self.model.sources.iter().map(|source| source.pull_cost(&self.graph)).sum::<f64>()
    }

    /// Its findings count their times from `origin`.
    pub fn summarize(&mut self, summary: &mut Summary, origin: f64) {
        let Ok(marginals) = self.marginals(self.model.constant_groups(self.newest())) else {
            return;
        };
        self.model.summarize(&self.graph, &marginals, self.newest(), summary);
        summary.update_sources(|source| {
            let segment = self.model.body.index(&source.segment).unwrap_or_default();
            source.move_by(&self.alignments[segment].output_from_world);
        });
        let stop_reason = if self.has_settled {
            "tracked to the end of the data"
        } else {
            "the data ended before the tracker had settled"
        };
        summary.solver = SolverSummary {
            converged: self.has_settled,
            stop_reason: stop_reason.into(),
            final_cost: if self.is_filter { self.solver.final_cost } else { self.fitting_cost() },
            ..self.solver.clone()
        };
        self.add_start_up(summary);
        let doubt = doubt_warning(&self.model.body, |segment| summary.segments[segment].mounting_std);
        summary.set_findings(self.start_up.summary.findings.clone());
        summary.add_findings(self.model.unheld_travel(origin));
        summary.add_findings(doubt.into_iter().chain(diagnosis::of_constants(
            &self.model.body,
            summary,
            &self.start_up.rms_accelerations,
        )));
    }

    /// Adds what only the start-up has estimated.
    fn add_start_up(&self, summary: &mut Summary) {
        for (segment, first) in summary.segments.values_mut().zip(self.start_up.summary.segments.values()) {
            (segment.gyr_gain, segment.acc_gain) = (first.gyr_gain, first.acc_gain);
            segment.remountings.clone_from(&first.remountings);
        }
        for (joint, first) in summary.joints.values_mut().zip(self.start_up.summary.joints.values()) {
            (joint.usual_angles_std, joint.standing_angles) = (first.usual_angles_std, first.standing_angles);
            joint.axis_in_parent = joint.axis_in_parent.or(first.axis_in_parent);
            joint.axis_in_child = joint.axis_in_child.or(first.axis_in_child);
        }
    }
}
