use kinegraph_solvers::{Evaluation, Factor, Key, Point, VariableId};
use nalgebra::Matrix1;

/// A number is near a mean that can be set anew, as a held variable.
///
/// r = x − m
pub(crate) struct NearValue {
    pub value: Key<f64>,
    pub mean: Key<f64>,
}

impl Factor for NearValue {
    fn variables(&self) -> Vec<VariableId> {
        vec![self.value.id(), self.mean.id()]
    }

    fn dimension(&self) -> usize {
        1
    }

    fn evaluate(&self, at: &Point, out: &mut Evaluation) {
        out.residual(&[at.get(self.value) - at.get(self.mean)]);
        out.jacobian(self.value, &Matrix1::new(1.0));
        out.jacobian(self.mean, &Matrix1::new(-1.0));
    }
}
