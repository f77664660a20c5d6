//! A joint's centre has one acceleration, whichever of its two sensors it is seen from (Seel et al.
//! 2014). That shows where the centre is, and whether the two clocks agree.

use nalgebra::{Matrix3, RowVector3, RowVector6, Vector3, Vector6, stack};

/// The two vectors from the sensors to a joint centre, each in its sensor's frame, in m.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct JointVectors {
    pub in_parent: Vector3<f64>,
    pub in_child: Vector3<f64>,
}

impl JointVectors {
    pub fn stacked(&self) -> Vector6<f64> {
        stack![self.in_parent; self.in_child]
    }

    pub fn move_by(&mut self, step: &Vector6<f64>) {
        self.in_parent += step.fixed_rows::<3>(0);
        self.in_child += step.fixed_rows::<3>(3);
    }
}

/// The acceleration of a point l that is fixed to a sensor, a + K l, in m/s².
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct PointAcceleration {
    pub sensor: Vector3<f64>,
    pub by_vector: Matrix3<f64>,
}

impl PointAcceleration {
    pub fn at(&self, vector: &Vector3<f64>) -> Vector3<f64> {
        self.sensor + self.by_vector * vector
    }

    /// The same as seen through a rotation or a projection.
    pub fn through(&self, map: &Matrix3<f64>) -> Self {
        Self { sensor: map * self.sensor, by_vector: map * self.by_vector }
    }
}

/// By how much the two sides of a joint disagree on one number.
pub(crate) struct Mismatch {
    /// m/s².
    pub residual: f64,
    /// The derivative by [`JointVectors::stacked`].
    pub by_vectors: RowVector6<f64>,
}

/// Both sides of a joint at one time.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct JointAcceleration {
    pub parent: PointAcceleration,
    pub child: PointAcceleration,
}

impl JointAcceleration {
    /// In the length of the acceleration, which needs no common frame.
    #[inline]
    pub fn length_mismatch(&self, vectors: &JointVectors) -> Mismatch {
        let (above, below) = (self.parent.at(&vectors.in_parent), self.child.at(&vectors.in_child));
        Mismatch {
            residual: above.norm() - below.norm(),
            by_vectors: stack![along(&above) * self.parent.by_vector, -along(&below) * self.child.by_vector],
        }
    }

    /// Along one axis that both sides' frames share.
    pub fn axis_mismatch(&self, vectors: &JointVectors, axis: usize) -> Mismatch {
        let (parent, child) = (&self.parent, &self.child);
        Mismatch {
            residual: (parent.at(&vectors.in_parent) - child.at(&vectors.in_child))[axis],
            by_vectors: stack![
                parent.by_vector.fixed_rows::<1>(axis),
                -child.by_vector.fixed_rows::<1>(axis)
            ],
        }
    }
}

/// The derivative of a vector's length.
#[inline]
pub(crate) fn along(vector: &Vector3<f64>) -> RowVector3<f64> {
    vector.transpose() * vector.norm().max(f64::MIN_POSITIVE).recip()
}
