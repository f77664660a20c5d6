//! The ROS messages that are of use, in ROS 1's serialisation and in ROS 2's CDR.

use nalgebra::{Isometry3, Quaternion, UnitQuaternion};

use crate::read::binary::{Bytes, Fault};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Imu,
    Field,
    /// A header, and then a pose.
    Pose,
    /// A header, a child frame, and then a pose.
    ChildPose,
    Transforms,
}

impl Kind {
    /// From a name such as `sensor_msgs/msg/Imu`.
    pub fn named(name: &str) -> Option<Self> {
        Some(match name.replace("/msg/", "/").as_str() {
            "sensor_msgs/Imu" => Self::Imu,
            "sensor_msgs/MagneticField" => Self::Field,
            "geometry_msgs/PoseStamped" | "geometry_msgs/PoseWithCovarianceStamped" => Self::Pose,
            "nav_msgs/Odometry" | "geometry_msgs/TransformStamped" => Self::ChildPose,
            "tf2_msgs/TFMessage" | "tf/tfMessage" => Self::Transforms,
            _ => return None,
        })
    }
}

/// As near as a decimal would read.
pub(super) fn seconds(whole: u32, nanoseconds: u32) -> f64 {
    (u64::from(whole) * 1_000_000_000 + u64::from(nanoseconds)) as f64 / 1e9
}

/// A message's fields, from the front.
pub(super) struct Fields<'a> {
    bytes: Bytes<'a>,
    /// Of all the fields, from which alignment counts.
    length: usize,
    /// The most that a number is aligned to: 1 in ROS 1.
    alignment: usize,
    is_big_endian: bool,
}

pub(super) struct Header {
    /// In s. Zero if the sender left it out.
    pub stamp: f64,
    pub frame: String,
}

impl<'a> Fields<'a> {
    pub fn new(message: &'a [u8], is_cdr: bool) -> Result<Self, Fault> {
        let mut bytes = Bytes(message);
        let (alignment, is_big_endian) = match is_cdr.then(|| bytes.array::<4>()).transpose()? {
            None => (1, false),
            Some([0, scheme @ (0 | 1), ..]) => (8, scheme == 0),
            Some([0, scheme @ (6 | 7), ..]) => (4, scheme == 6),
            Some(_) => return Err("a message has an unknown encoding".into()),
        };
        Ok(Self { length: bytes.0.len(), bytes, alignment, is_big_endian })
    }

    /// In little-endian order.
    fn aligned<const N: usize>(&mut self) -> Result<[u8; N], Fault> {
        let position = self.length - self.bytes.0.len();
        self.bytes.take(position.next_multiple_of(N.min(self.alignment)) - position)?;
        let mut bytes = self.bytes.array::<N>()?;
        if self.is_big_endian {
            bytes.reverse();
        }
        Ok(bytes)
    }

    pub fn count(&mut self) -> Result<u32, Fault> {
        self.aligned().map(u32::from_le_bytes)
    }

    pub fn numbers<const N: usize>(&mut self) -> Result<[f64; N], Fault> {
        let mut numbers = [0.0; N];
        for number in &mut numbers {
            *number = f64::from_le_bytes(self.aligned()?);
        }
        Ok(numbers)
    }

    /// A frame's name, which ROS 1 may begin with a slash.
    pub fn frame(&mut self) -> Result<String, Fault> {
        let length = self.count()? as usize;
        Ok(String::from_utf8_lossy(self.bytes.take(length)?).trim_matches(['\0', '/']).to_owned())
    }

    pub fn header(&mut self) -> Result<Header, Fault> {
        if self.alignment == 1 {
            let _sequence = self.count()?;
        }
        let stamp = seconds(self.count()?, self.count()?);
        Ok(Header { stamp, frame: self.frame()? })
    }

    /// The angular rate and the acceleration of an `Imu`, after its header. One that the message lacks is NaN.
    pub fn inertial(&mut self) -> Result<[f64; 6], Fault> {
        let _orientation_with_covariance = self.numbers::<13>()?;
        let ([x, y, z], force) = (self.reading()?, self.reading()?);
        Ok([x, y, z, force[0], force[1], force[2]])
    }

    /// A vector, and a covariance that begins with −1 if there is no such instrument.
    fn reading(&mut self) -> Result<[f64; 3], Fault> {
        let (vector, covariance) = (self.numbers::<3>()?, self.numbers::<9>()?);
        // Some drivers mark readings that they do make, and mean that the covariance is unknown.
        Ok(if covariance[0] == -1.0 && vector == [0.0; 3] { [f64::NAN; 3] } else { vector })
    }

    /// As it is written: a lost tracker's quaternion is left for the cleaning to find.
    pub fn pose(&mut self) -> Result<Isometry3<f64>, Fault> {
        let (position, quaternion) = (self.numbers::<3>()?, self.numbers::<4>()?);
        Ok(Isometry3::from_parts(
            position.into(),
            UnitQuaternion::new_unchecked(Quaternion::from(quaternion)),
        ))
    }
}
