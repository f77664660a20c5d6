//! The graph that turns each segment's frame until the joint angles are those of a reference.

use std::sync::Arc;

use kinegraph_solvers::{Evaluation, Factor, Graph, Key, Noise, Options, Point, Prior, VariableId};
use nalgebra::UnitQuaternion;

use crate::Error;
use crate::analysis::goniometer::JointAngleReader;
use crate::priors::{self, outliers, reference as prior};
use crate::result::Summary;
use crate::signal::rotations::wrapped;

/// One angle of a reference at one time, in rad, and parent_from_child between the sensors then.
#[derive(Clone, Copy)]
pub(super) struct Sample {
    pub between: UnitQuaternion<f64>,
    pub angle: f64,
}

/// One angle of a reference, on the result's clock.
pub(super) struct Observed {
    pub reader: Arc<JointAngleReader>,
    /// Among the reader's angles.
    pub index: usize,
    pub samples: Vec<Sample>,
}

impl Observed {
    /// Our angle less the reference's at each sample, with each segment's frame turned.
    pub fn errors(&self, turns: &[UnitQuaternion<f64>]) -> Vec<f64> {
        let turns = [turns[self.reader.parent], turns[self.reader.child]];
        self.samples.iter().map(|sample| error(&self.reader, self.index, sample, turns)).collect()
    }
}

fn error(reader: &JointAngleReader, index: usize, sample: &Sample, turns: [UnitQuaternion<f64>; 2]) -> f64 {
    wrapped(reader.read_turned(&sample.between, turns)[index] - sample.angle)
}

/// A joint angle is that of the reference, once the two frames are turned by T. It is differentiated automatically.
///
/// r = θ(T_parent⁻¹ · Q · T_child) − θ_reference      \[rad\]
struct ReferenceAngle {
    reader: Arc<JointAngleReader>,
    index: usize,
    sample: Sample,
    turns: [Key<UnitQuaternion<f64>>; 2],
}

impl Factor for ReferenceAngle {
    fn variables(&self) -> Vec<VariableId> {
        self.turns.map(Key::id).to_vec()
    }

    fn dimension(&self) -> usize {
        1
    }

    fn evaluate(&self, at: &Point, out: &mut Evaluation) {
        out.residual(&[error(&self.reader, self.index, &self.sample, self.turns.map(|key| at.get(key)))]);
    }
}

/// Per segment, the turn of its frame about its own axes. What the angles leave open is shared out by how uncertain
/// each mounting was.
pub(super) fn fit(summary: &Summary, angles: &[&Observed]) -> Result<Vec<UnitQuaternion<f64>>, Error> {
    let (mut graph, mut turns) = (Graph::new(), Vec::new());
    for segment in summary.segments.values() {
        let key = graph.add_variable(UnitQuaternion::identity());
        let deviations = segment.mounting_std.unwrap_or_default().zip_map(&prior::AXES.into(), f64::hypot);
        graph.add_factor(
            Prior::new(key, UnitQuaternion::identity()),
            Noise::diagonal(deviations.as_slice()),
        )?;
        turns.push(key);
    }
    for Observed { reader, index, samples } in angles {
        let noise = Noise::isotropic(prior::ANGLE)
            .with_loss(outliers::AXES)
            .weighted(prior::OBSERVATIONS / samples.len() as f64);
        for sample in samples {
            let turns = [turns[reader.parent], turns[reader.child]];
            graph.add_factor(
                ReferenceAngle { reader: reader.clone(), index: *index, sample: *sample, turns },
                noise.clone(),
            )?;
        }
    }
    graph.optimize(&Options::default().relative_tolerance(priors::TOLERANCE));
    Ok(turns.into_iter().map(|key| graph.value(key)).collect())
}
