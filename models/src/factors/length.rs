use kinegraph_solvers::{Evaluation, Factor, Key, Point, VariableId};
use nalgebra::Vector3;

/// Two joints of one segment are a known distance apart.
///
/// r = ‖l₁ − l₂‖ − length      \[m\]
pub(crate) struct Length {
    pub ends: [Key<Vector3<f64>>; 2],
    pub length: f64,
}

impl Factor for Length {
    fn variables(&self) -> Vec<VariableId> {
        self.ends.map(Key::id).to_vec()
    }

    fn dimension(&self) -> usize {
        1
    }

    fn evaluate(&self, at: &Point, out: &mut Evaluation) {
        let span = at.get(self.ends[0]) - at.get(self.ends[1]);
        let along = span.try_normalize(1e-9).unwrap_or_else(Vector3::x).transpose();
        out.residual(&[span.norm() - self.length]);
        out.jacobian(self.ends[0], &along);
        out.jacobian(self.ends[1], &-along);
    }
}
