//! What a stride shows together with the other leg.

use super::events::Swing;
use super::{Found, LegGait};

/// The other leg's swing that lands within a stride, if just one does, and that leg was measured.
fn opposite<'a>(found: &Found, other: &'a LegGait) -> Option<&'a Swing> {
    let [first, end] = [found.stride.start, found.stride.end]
        .map(|time| other.swings.partition_point(|swing| swing.contact < time));
    other
        .swings
        .get(first)
        .filter(|_| end == first + 1 && other.leg.is_measured(found.stride.start, found.stride.end))
}

/// Gives a leg's strides their flight or double support, and their step if the legs `are_joined`.
pub(super) fn add_steps(own: &mut LegGait, other: &LegGait, are_joined: bool) {
    for found in &mut own.found {
        let Some(swing) = opposite(found, other) else { continue };
        let stride = &mut found.stride;
        let flight = swing.contact - stride.toe_off;
        stride.flight_time = (flight > 0.0).then_some(flight);
        stride.double_support =
            (flight <= 0.0).then(|| ((swing.toe_off - stride.start).max(0.0) - flight) / stride.duration());
        if are_joined {
            // The definitions of Huxham et al. (2006, Gait Posture 23), which hold in a turn too.
            let [from, to] = found.flats.map(|time| own.leg.ankle(time).xy());
            let step = to - other.leg.ankle(other.leg.flat_after(swing.contact, stride.duration())).xy();
            let direction = (to - from).try_normalize(0.0);
            stride.step_length = direction.map(|direction| step.dot(&direction));
            stride.step_width = direction.map(|direction| step.perp(&direction) * stride.side.sign());
        }
    }
}
