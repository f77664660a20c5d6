//! A Gaussian over constants that are known by name, so that it can pass from one graph to another.

use kinegraph_solvers::{Evaluation, Factor, Graph, Key, Noise, Point, VariableId, so3};
use nalgebra::{DMatrix, Matrix3, UnitQuaternion, Vector3};

use crate::Error;
use crate::inertial::sensor_errors::{Bias, acc_part, gyr_part};
use crate::input::SourceId;
use crate::input::calibration::{Calibration, Known};
use crate::priors::since_calibration as change;

/// A constant with three degrees of freedom. The index is that of its segment, or of its joint's child.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum ConstantId {
    GyrBias(usize),
    AccBias(usize),
    HardIron(usize),
    CentreInParent(usize),
    CentreInChild(usize),
    UsualAngles(usize),
    SourceLeverArm(SourceId),
    SourceRotation(SourceId),
}

impl ConstantId {
    /// The standard deviation of its change since it was estimated, in the unit of its variable.
    fn drift(self, is_from_this_solve: bool) -> f64 {
        let share = if is_from_this_solve { change::WITHIN_A_SOLVE } else { 1.0 };
        match self {
            Self::GyrBias(_) => change::GYR_BIAS,
            Self::AccBias(_) => change::ACC_BIAS,
            Self::HardIron(_) => share * change::HARD_IRON,
            Self::CentreInParent(_) | Self::CentreInChild(_) | Self::SourceLeverArm(_) => {
                share * change::SLIP
            }
            Self::UsualAngles(_) | Self::SourceRotation(_) => share * change::TWIST,
        }
    }
}

/// Where a named constant is in one graph.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Variable {
    /// The constant is the variable times this unit.
    Vector(Key<Vector3<f64>>, f64),
    GyrBias(Key<Bias>),
    AccBias(Key<Bias>),
    /// The constant is its rotation vector, and errors are in its tangent space.
    Rotation(Key<UnitQuaternion<f64>>),
}

impl Variable {
    pub fn id(self) -> VariableId {
        match self {
            Self::Vector(key, _) => key.id(),
            Self::GyrBias(key) | Self::AccBias(key) => key.id(),
            Self::Rotation(key) => key.id(),
        }
    }

    fn unit(self) -> f64 {
        if let Self::Vector(_, unit) = self { unit } else { 1.0 }
    }

    fn value(self, at: &Point) -> Vector3<f64> {
        match self {
            Self::Vector(key, unit) => at.get(key) * unit,
            Self::GyrBias(key) => gyr_part(&at.get(key)),
            Self::AccBias(key) => acc_part(&at.get(key)),
            Self::Rotation(key) => so3::log(&at.get(key)),
        }
    }

    fn minus(self, mean: &Vector3<f64>, at: &Point) -> Vector3<f64> {
        match self {
            Self::Rotation(key) => so3::log(&(so3::exp(mean).inverse() * at.get(key))),
            _ => self.value(at) - mean,
        }
    }
}

/// The named constants of one graph. The two halves of a bias follow each other.
pub(crate) type NamedVariables = Vec<(ConstantId, Variable)>;

/// Constants that are correlated with each other, and with no others.
#[derive(Clone, Debug)]
struct Component {
    means: Vec<(ConstantId, Vector3<f64>)>,
    /// Three rows for each.
    covariance: DMatrix<f64>,
    /// Whether an earlier block of this solve gave it, rather than a stored calibration.
    is_from_this_solve: bool,
}

impl Component {
    fn marginal(&self, is_wanted: impl Fn(ConstantId) -> bool) -> Option<Self> {
        let kept: Vec<usize> =
            (0..self.means.len()).filter(|index| is_wanted(self.means[*index].0)).collect();
        let rows: Vec<usize> = kept.iter().flat_map(|index| 3 * index..3 * index + 3).collect();
        (!kept.is_empty()).then(|| Self {
            means: kept.iter().map(|index| self.means[*index]).collect(),
            covariance: self.covariance.select_rows(&rows).select_columns(&rows),
            is_from_this_solve: self.is_from_this_solve,
        })
    }
}

/// A joint Gaussian over named constants, with a block-diagonal covariance.
#[derive(Clone, Debug, Default)]
pub(crate) struct Gaussian(Vec<Component>);

impl Gaussian {
    /// A stored calibration has no correlations.
    pub fn diagonal(calibration: &Calibration) -> Self {
        let mut constants = Vec::new();
        for (index, segment) in calibration.segments.iter().enumerate() {
            constants.extend([
                (ConstantId::GyrBias(index), segment.gyr_bias),
                (ConstantId::AccBias(index), segment.acc_bias),
                (ConstantId::HardIron(index), segment.hard_iron),
                (ConstantId::CentreInParent(index), segment.joint.map(|joint| joint.in_parent)),
                (ConstantId::CentreInChild(index), segment.joint.map(|joint| joint.in_child)),
                (ConstantId::UsualAngles(index), segment.usual_angles),
            ]);
        }
        for source in &calibration.sources {
            let rotation =
                source.rotation.map(|known| Known::new(so3::log(&known.value), Some(known.deviations)));
            constants.extend([
                (ConstantId::SourceLeverArm(source.id), Some(source.lever_arm)),
                (ConstantId::SourceRotation(source.id), rotation),
            ]);
        }
        let component = |(name, known): (ConstantId, Option<Known<Vector3<f64>>>)| {
            let Known { value, deviations } = known?;
            let covariance =
                DMatrix::from_partial_diagonal(3, 3, deviations.component_mul(&deviations).as_slice());
            Some(Component { means: vec![(name, value)], covariance, is_from_this_solve: false })
        };
        Self(constants.into_iter().filter_map(component).collect())
    }

    /// The marginal of a solved graph. `covariance` has three rows for each variable, and `unmodelled` gives what
    /// the graph leaves out of a constant's own.
    pub fn of_graph(
        graph: &Graph,
        variables: &NamedVariables,
        mut covariance: DMatrix<f64>,
        unmodelled: impl Fn(ConstantId) -> Matrix3<f64>,
    ) -> Self {
        for (index, (name, variable)) in variables.iter().enumerate() {
            covariance.rows_mut(3 * index, 3).scale_mut(variable.unit());
            covariance.columns_mut(3 * index, 3).scale_mut(variable.unit());
            let mut own = covariance.fixed_view_mut::<3, 3>(3 * index, 3 * index);
            own += unmodelled(*name);
        }
        let means =
            variables.iter().map(|(name, variable)| (*name, variable.value(&graph.point()))).collect();
        Self(vec![Component { means, covariance, is_from_this_solve: true }])
    }

    /// This, and what another says of the constants that this one lacks.
    pub fn with_fallback(mut self, other: &Self) -> Self {
        let names: Vec<ConstantId> =
            self.0.iter().flat_map(|own| &own.means).map(|(name, _)| *name).collect();
        self.0
            .extend(other.0.iter().filter_map(|component| component.marginal(|name| !names.contains(&name))));
        self
    }

    /// Adds it as a prior on those of a graph's constants that it has, widened by what they may have changed.
    pub fn add_to(&self, graph: &mut Graph, variables: &NamedVariables) -> Result<(), Error> {
        let find = |name: ConstantId| {
            variables.iter().find(|(other, _)| *other == name).map(|(_, variable)| *variable)
        };
        for mut component in
            self.0.iter().filter_map(|component| component.marginal(|name| find(name).is_some()))
        {
            let means: Vec<_> =
                component.means.iter().filter_map(|(name, mean)| Some((find(*name)?, *mean))).collect();
            for (row, variance) in component.covariance.iter_mut().step_by(3 * means.len() + 1).enumerate() {
                let drift = component.means[row / 3].0.drift(component.is_from_this_solve);
                *variance += (drift * means[row / 3].0.unit()).powi(2);
            }
            graph.add_factor(JointPrior { means }, Noise::covariance(&component.covariance))?;
        }
        Ok(())
    }
}

/// Some constants are near their means. It is differentiated automatically.
///
/// rᵢ = xᵢ ⊖ meanᵢ
struct JointPrior {
    means: Vec<(Variable, Vector3<f64>)>,
}

impl Factor for JointPrior {
    fn variables(&self) -> Vec<VariableId> {
        self.means.iter().map(|(variable, _)| variable.id()).collect()
    }

    fn dimension(&self) -> usize {
        3 * self.means.len()
    }

    fn evaluate(&self, at: &Point, out: &mut Evaluation) {
        let rows = self.means.iter().flat_map(|(variable, mean)| <[f64; 3]>::from(variable.minus(mean, at)));
        out.residual(&rows.collect::<Vec<_>>());
    }
}
