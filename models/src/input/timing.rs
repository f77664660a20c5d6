//! Says what was corrected in the sensors' timing.

use super::{Code, Finding};
use crate::body::Body;
use crate::signal::clocks::{Correction, TimingFault};

pub(crate) fn clock_finding(body: &Body, correction: &Correction) -> Finding {
    let Correction { parent, child, offset, skew, rival } = *correction;
    let skew = if skew == 0.0 { String::new() } else { format!(" and {:+.0} ppm", 1e6 * skew) };
    let (parent, offset) = (body.name(parent), 1e3 * offset);
    let found = format!(
        "by the motion at the joint, its clock is {offset:+.0} ms{skew} off that of {parent}. This was corrected."
    );
    let finding = match rival.map(|rival| 1e3 * rival) {
        None => Finding::new(Code::ClockCorrected, found),
        Some(rival) => Finding::new(
            Code::AmbiguousClock,
            format!(
                "{found} But the motion repeats, and {rival:+.0} ms fits as well, so the offset is ambiguous. Begin or end with a pause."
            ),
        ),
    };
    finding.about([body.name(child)])
}

/// Times are told from `origin`.
pub(super) fn fault_finding(fault: TimingFault, origin: f64) -> Finding {
    let message = match fault {
        TimingFault::Step(gap) => format!(
            "by the motion at the joint, its clock steps forwards by about {:.0} ms at {:.1} s. This was corrected.",
            1e3 * gap.duration(),
            gap.start - origin
        ),
        TimingFault::AccelerometerLag(lag) => format!(
            "by the motion at the joints, the accelerometer lags the gyroscope by {:+.0} ms. This was corrected.",
            1e3 * lag
        ),
    };
    Finding::new(Code::ClockCorrected, message)
}
