//! Faults of the sensors: wrong gains and signs, and mountings that changed.

pub(crate) mod accelerometers;
pub(crate) mod knocks;
pub(crate) mod messages;
pub(crate) mod moved;
