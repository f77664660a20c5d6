//! The calibration of sources, links and a magnetometer, for the summary.

use kinegraph_solvers::Graph;
use nalgebra::Vector3;

use super::{Marginals, block, deviations, own, own_deviations};
use crate::body::Body;
use crate::input::{Code, Finding};
use crate::priors;
use crate::problem::compass::Compass;
use crate::problem::links::LinkModel;
use crate::problem::model::Model;
use crate::problem::source::SourceModel;
use crate::result::{LinkSummary, MagnetometerSummary, SourceSummary};
use crate::signal::averages::rms;
use crate::signal::episodes::{Episode, describe_episodes, episodes_above};

pub(super) fn summarize_compass(
    graph: &Graph,
    marginals: &Marginals,
    body: &Body,
    compass: &Compass,
) -> MagnetometerSummary {
    let (keys, strength) = (compass.keys, compass.strength);
    let (field, spread) = (graph.value(keys.field), own(marginals, keys.field).diagonal().map(f64::sqrt));
    MagnetometerSummary {
        segment: body.name(compass.segment).to_owned(),
        field: Vector3::new(0.0, field.x, field.y) * strength,
        field_std: Vector3::new(0.0, spread[0], spread[1]) * strength,
        hard_iron: graph.value(keys.hard_iron) * strength,
        hard_iron_std: own_deviations(marginals, keys.hard_iron) * strength,
        delay: graph.value(keys.delay),
        delay_std: own(marginals, keys.delay)[0].sqrt(),
    }
}

pub(super) fn summarize_source(graph: &Graph, marginals: &Marginals, source: &SourceModel) -> SourceSummary {
    let (mounting, map) = (source.mounting, source.maps[source.main_map]);
    let (scale, frame) = (graph.value(map.scale.logarithm).exp(), graph.value(map.frame));
    let size = |residuals: Vec<Vector3<f64>>| rms(residuals.iter().map(Vector3::norm));
    SourceSummary {
        name: source.name.clone(),
        segment: source.settings.segment.clone(),
        index: source.index,
        rank: source.id.rank,
        frame: source.settings.frame.clone(),
        scale,
        scale_std: scale * own(marginals, map.scale.logarithm)[0].sqrt(),
        time_offset: graph.value(mounting.time_offset),
        time_offset_std: own(marginals, mounting.time_offset)[0].sqrt(),
        lever_arm: graph.value(mounting.lever_arm),
        lever_arm_std: own_deviations(marginals, mounting.lever_arm),
        rotation: graph.value(mounting.rotation),
        rotation_std: own_deviations(marginals, mounting.rotation),
        map_rotation: frame.rotation,
        map_rotation_std: own_deviations(marginals, map.frame),
        map_origin: frame.translation.vector,
        map_origin_std: deviations(&block(own(marginals, map.frame), 3, 3)),
        covered: Vec::new(),
        position_residual: size(source.residuals(graph, |attached| Some(attached.position))),
        orientation_residual: source
            .has_orientations()
            .then(|| size(source.residuals(graph, |attached| attached.orientation))),
    }
}

pub(super) fn summarize_link(
    graph: &Graph,
    marginals: &Marginals,
    body: &Body,
    link: &LinkModel,
) -> LinkSummary {
    let ends = || link.ends.iter();
    LinkSummary {
        segments: ends().map(|end| body.name(end.segment).to_owned()).collect(),
        points: ends().map(|end| graph.value(end.to_point)).collect(),
        points_std: ends().map(|end| own_deviations(marginals, end.to_point)).collect(),
        noise: graph.noise_scale(link.play),
    }
}

/// The note on the times at which the magnetometer was disturbed. Its text counts them from `origin`.
pub(super) fn disturbances(model: &Model, graph: &Graph, origin: f64) -> Option<Finding> {
    let compass = model.compass.as_ref()?;
    let strays = compass
        .observations
        .iter()
        .filter_map(|observation| Some((observation.time, rms(graph.residual(observation.factor)?))));
    let mut spans = episodes_above(strays, 2.0 * priors::compass::DISTURBANCE);
    spans.retain(|span| span.duration() > Episode::BRIEF);
    let when = describe_episodes(&spans, origin);
    let message = format!("the magnetic field is disturbed {when}; heading follows the gyroscope there.");
    (!spans.is_empty()).then(|| {
        Finding::new(Code::Magnetometer, message).about([model.body.name(compass.segment)]).during(&spans)
    })
}
