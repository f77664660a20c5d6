use kinegraph_solvers::{Evaluation, Factor, Key, Point, VariableId};

use crate::inertial::NavState;
use crate::inertial::preintegration::Preintegration;
use crate::inertial::sensor_errors::Bias;

/// A sensor's state at any time: a keyframe's state, carried on by what the IMU measured since.
#[derive(Clone, Debug)]
pub struct Moment {
    pub(crate) state: Key<NavState>,
    pub(crate) bias: Key<Bias>,
    pub(crate) motion: Preintegration,
}

impl Moment {
    /// The variables that a factor on this moment must list.
    pub fn variables(&self) -> Vec<VariableId> {
        vec![self.state.id(), self.bias.id()]
    }

    /// The state, for use in [`Factor::evaluate`].
    pub fn get(&self, at: &Point) -> NavState {
        let (motion, _) = self.motion.corrected(&at.get(self.bias), None, None);
        motion.apply(&at.get(self.state))
    }
}

/// Any function of one state, differentiated automatically.
///
/// r = f(R, v, p)
pub(crate) struct Measurement<F, const N: usize> {
    pub moment: Moment,
    pub residual: F,
}

impl<F: Fn(&NavState) -> [f64; N] + Send + Sync + 'static, const N: usize> Factor for Measurement<F, N> {
    fn variables(&self) -> Vec<VariableId> {
        self.moment.variables()
    }

    fn dimension(&self) -> usize {
        N
    }

    fn evaluate(&self, at: &Point, out: &mut Evaluation) {
        out.residual(&(self.residual)(&self.moment.get(at)));
    }
}
