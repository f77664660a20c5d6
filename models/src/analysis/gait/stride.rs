//! One stride, as it is reported.

use crate::body::Side;
use crate::result::StrideKind;

/// A foot that turns further than this in one stride is in a turn, in degrees.
const TURN: f64 = 20.0;

/// From one initial contact to the same foot's next. Times are in s, on the result's clock.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Stride {
    /// Of the leg.
    pub side: Side,
    /// The initial contact.
    pub start: f64,
    /// When the foot leaves the ground.
    pub toe_off: f64,
    /// The next initial contact.
    pub end: f64,
    /// Over the ground or the belt, between the flat-foot instants that follow `start` and `end`, in m.
    pub length: f64,
    /// How far the foot's sensor, or else the ankle, rises above the line between those places, in m.
    pub clearance: f64,
    /// How far the foot turns between them, to the left, in degrees.
    pub turn: f64,
    /// How far the foot's sensor, or else the ankle, is higher at the second than at the first, in m.
    pub rise: f64,
    /// Walking, running, or stairs.
    pub kind: StrideKind,
    /// How far the ankle lands ahead of the other one, along this stride, in m. It needs legs that are joined.
    pub step_length: Option<f64>,
    /// How far the other ankle stood to the side of this stride's line, in m. It is negative if the feet cross.
    pub step_width: Option<f64>,
    /// From `toe_off` to the other foot's contact, in s, if that is later. It needs both legs.
    pub flight_time: Option<f64>,
    /// The share of the stride with both feet on the ground, if there is no flight. It needs both legs.
    pub double_support: Option<f64>,
}

impl Stride {
    /// s.
    pub fn duration(&self) -> f64 {
        self.end - self.start
    }

    /// m/s.
    pub fn speed(&self) -> f64 {
        self.length / self.duration()
    }

    /// From `start` to `toe_off`, in s.
    pub fn contact_time(&self) -> f64 {
        self.toe_off - self.start
    }

    /// The share of it with the foot on the ground.
    pub fn stance(&self) -> f64 {
        self.contact_time() / self.duration()
    }

    /// Whether the foot turns by over 20°.
    pub fn is_turn(&self) -> bool {
        self.turn.abs() > TURN
    }
}
