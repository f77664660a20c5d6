//! The faults stage: wrong gains and signs, and sensors that moved on their segments.
//!
//! Each suspected fault is a hypothesis, which is accepted only if it explains the data clearly better than a sound
//! sensor does. [`correction`] then undoes it in the signals, and the blocks are solved again.

mod accelerometers;
pub(crate) mod correction;
pub(crate) mod gyroscope_gain;
pub(crate) mod knocks;
pub(crate) mod messages;
pub(crate) mod moved;
