//! Bodies, sensors and factors.
