//! Readers of sensor data and of optical truth.

pub(crate) mod hdf5;
pub(crate) mod imu_csv;
pub(crate) mod table;
pub(crate) mod text;
