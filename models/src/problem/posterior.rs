//! What one graph hands on to the next.

use crate::factors::gaussian::Gaussian;
use crate::initialisation::joint_history::JointHistory;
use crate::input::calibration::Calibration;

/// What is known of the constants so far. The posterior of one graph is the prior of the next, and a stored
/// calibration is the prior of the first.
#[derive(Clone)]
pub(crate) struct Posterior {
    /// The estimates that a first guess starts from. Its mountings are held, not estimated again.
    pub calibration: Calibration,
    pub constants: Gaussian,
    /// Per child segment, the rotations that its joint has been through. They show how well its centre is determined.
    pub histories: Vec<JointHistory>,
}

impl Posterior {
    pub fn of_calibration(calibration: Calibration) -> Self {
        let histories = vec![JointHistory::default(); calibration.segments.len()];
        Self { constants: Gaussian::diagonal(&calibration), calibration, histories }
    }

    /// Takes over the mountings of a calibration, and the constants that are not known yet.
    pub fn with_calibration(self, calibration: Calibration) -> Self {
        Self {
            constants: self.constants.with_fallback(&Gaussian::diagonal(&calibration)),
            calibration,
            ..self
        }
    }
}
