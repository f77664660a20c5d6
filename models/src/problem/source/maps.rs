//! The maps of a frame. A jump that lasts starts a new one.

use kinegraph_solvers::{Graph, Key, Noise, Prior};
use nalgebra::{Isometry3, Vector3};

use super::SourceModel;
use crate::Error;
use crate::factors::parameter_prior::ParameterPrior;
use crate::factors::{MapScale, MapVertical};
use crate::initialisation::source::MapGuess;
use crate::input::Scale;
use crate::input::calibration::Calibration;
use crate::priors::{camera as prior, outliers};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Map {
    pub frame: Key<Isometry3<f64>>,
    pub scale: MapScale,
}

impl Map {
    /// As it is estimated now.
    pub fn estimate(&self, graph: &Graph) -> MapGuess {
        MapGuess {
            world_from_map: graph.value(self.frame),
            scale: graph.value(self.scale.logarithm).exp(),
            is_reset: false,
        }
    }
}

impl SourceModel {
    pub(super) fn add_map(&mut self, graph: &mut Graph, guess: &MapGuess) -> Result<(), Error> {
        let frame = graph.add_variable(guess.world_from_map);
        if self.settings.world_from_map.is_some() && self.maps.len() == self.main_map {
            graph.hold(frame);
        } else {
            graph.add_factor(Prior::new(frame, guess.world_from_map), Noise::diagonal(&prior::MAP))?;
        }
        let logarithm = guess.scale.ln();
        let scale = match (self.maps.last(), self.settings.scale) {
            (Some(last), scale) if scale != Scale::Unknown || !guess.is_reset => last.scale,
            (_, scale) => {
                let deviation =
                    if scale == Scale::Metric { prior::METRIC_SCALE } else { prior::UNKNOWN_SCALE };
                let given = matches!(scale, Scale::Given(_)).then_some(logarithm);
                let logarithm =
                    ParameterPrior::new(logarithm, deviation).unless_given(given).add_to(graph)?;
                MapScale { logarithm, nominal: guess.scale }
            }
        };
        self.maps.push(Map { frame, scale });
        Ok(())
    }

    /// Lets a recursive estimator drop every map but the last, which becomes the main one.
    pub fn retire_old_maps(&mut self, graph: &mut Graph, now: f64) {
        let Some(last) = self.maps.pop() else { return };
        for old in std::mem::take(&mut self.maps) {
            graph.stamp(old.frame, now);
            if old.scale.logarithm != last.scale.logarithm {
                graph.stamp(old.scale.logarithm, now);
                self.retire_pull(graph, now);
            }
        }
        self.adopt_map(last);
    }

    pub fn replace_map(&mut self, graph: &mut Graph, guess: &MapGuess, now: f64) -> Result<(), Error> {
        self.add_map(graph, guess).map(|()| self.retire_old_maps(graph, now))
    }

    /// Takes over the one map that the leader of its frame has left.
    pub fn adopt_map(&mut self, map: Map) {
        (self.maps, self.main_map) = (vec![map], 0);
        let attached = self.attached.iter_mut().map(|attached| &mut attached.frame);
        attached.chain(&mut self.frames).for_each(|frame| frame.map = 0);
    }

    /// Gives the map of a named frame the vertical that it has in the other takes, and in a calibration.
    pub(super) fn tie_vertical(
        &mut self,
        graph: &mut Graph,
        known: &Calibration,
        earlier: &[&Self],
    ) -> Result<(), Error> {
        let Some(frame) = &self.settings.frame else { return Ok(()) };
        let map = self.maps[self.main_map].frame;
        let mut same = earlier.iter().filter(|other| other.settings.shares_frame_with(&self.settings));
        let up = match (same.find_map(|other| other.up), known.up_in(frame)) {
            (Some(up), _) => up,
            (None, Some(up)) => ParameterPrior::new(up, prior::CALIBRATED_VERTICAL).add_to(graph)?,
            (None, None) => {
                ParameterPrior::new(graph.value(map).rotation.inverse() * Vector3::z(), prior::MAP[0])
                    .add_to(graph)?
            }
        };
        graph.add_factor(
            MapVertical { map, up },
            Noise::isotropic(prior::VERTICAL).with_loss(outliers::CAMERA).always_robust(),
        )?;
        self.up = Some(up);
        Ok(())
    }
}
