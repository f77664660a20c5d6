//! The faults stage: wrong gains and signs, and sensors that moved on their segments.
//!
//! Each suspected fault is a hypothesis, which is accepted only if it explains the data clearly better than a sound
//! sensor does. [`correction`] then undoes it in the signals, and the blocks are solved again. Each kind has its own test:
//!
//! - [`accelerometers`]: on the raw signals, before the first solve.
//! - [`moved`], between takes: on the small graph of the mounting calibration, with one mounting freed.
//! - [`gyroscope_gain`]: on a variable of the solved graph.
//! - [`knocks`], within a take: on each joint's centre and poses in the result, before and after each second.

mod accelerometers;
pub(crate) mod correction;
pub(crate) mod gyroscope_gain;
pub(crate) mod knocks;
pub(crate) mod messages;
pub(crate) mod moved;

use crate::input::{Block, Code};

/// A gain is corrected only if it is off by this share. Soft tissue makes a gyroscope look off by a few percent,
/// and so does an accelerometer's bias of half a m/s².
const WRONG: f64 = 0.05;

/// A dead axis looks like a wrong gain of its sensor or of a neighbour, and no gain mends it.
fn has_dead_axis(blocks: &[Block]) -> bool {
    blocks.iter().flat_map(|block| block.findings()).any(|finding| finding.code == Code::DeadAxis)
}
