//! Says what was undone for each sensor, in the summary's constants and in its findings.

use nalgebra::Isometry3;

use crate::body::Body;
use crate::faults::gyroscope_gain::GainEvidence;
use crate::input::repair::{Gains, Knock, Repair};
use crate::input::{Code, Finding, Recording};
use crate::result::{Remounting, Summary};

/// The warning on gyroscopes that all have one wrong gain, which a wrong rate looks the same as.
fn rate_warning(take: &Recording, repairs: &[Repair], outcome: &str) -> Option<Finding> {
    let [first, rest @ ..] = repairs else { return None };
    let (gain, rate) = (first.gains.gyr, take.streams()[take.body().root()].step().recip());
    let message = format!(
        "The rate does not fit the motion: it is given as {rate:.1} Hz, but about {:.0} Hz fits. Check `rate`: if it is wrong, so are all times and lengths. Or else every gyroscope's gain is off, at {:.0}%. {outcome}",
        rate * gain,
        100.0 * gain,
    );
    (gain != 1.0 && !rest.is_empty() && rest.iter().all(|other| other.gains.gyr == gain))
        .then(|| Finding::new(Code::WrongRate, message))
}

/// Such as "13% too low".
fn deviation_of(gain: f64) -> String {
    format!("{:.0}% too {}", 100.0 * (gain - 1.0).abs(), if gain < 1.0 { "low" } else { "high" })
}

fn gain_warning(instrument: &str, gain: f64, outcome: &str) -> Option<Finding> {
    let message = format!(
        "the {instrument}'s gain is off: it reads {}. {outcome} Check its range and its driver's scale.",
        deviation_of(gain)
    );
    (gain != 1.0).then(|| Finding::new(Code::WrongGain, message))
}

fn sign_warning(gains: Gains, outcome: &str) -> Option<Finding> {
    let message = format!(
        "the accelerometer is negated: its sign is the opposite of the other sensors'. {outcome} Set `acc_sign = -1` to confirm it."
    );
    (gains.acc < 0.0).then(|| Finding::new(Code::NegatedAccelerometer, message))
}

pub(crate) fn knock_warnings(body: &Body, repairs: &[Repair], origin: f64) -> impl Iterator<Item = Finding> {
    repairs.iter().enumerate().flat_map(move |(segment, repair)| {
        repair.knocks.iter().map(move |knock| knock_warning(knock, origin).about([body.name(segment)]))
    })
}

fn knock_warning(knock: &Knock, origin: f64) -> Finding {
    let time = 0.5 * (knock.during.start + knock.during.end) - origin;
    let (degrees, centimetres) = (knock.rotation.angle().to_degrees(), 100.0 * knock.shift.norm());
    let message = format!(
        "the sensor was knocked or put back on at {time:.1} s: it turned by about {degrees:.0}° and slid by {centimetres:.0} cm. It got a new mounting from there, so its joints' angles may step by a few degrees."
    );
    Finding::new(Code::SensorKnocked, message).during(&[knock.during])
}

impl Summary {
    /// Notes the repairs that a take was solved with. Times are told from `origin`.
    pub(crate) fn note_repairs(&mut self, take: &Recording, origin: f64) {
        for (index, Repair { gains, knocks }) in take.repairs().iter().enumerate() {
            let segment = &mut self.segments[index];
            [segment.gyr_gain, segment.acc_gain] =
                [gains.gyr, gains.acc].map(|gain| (gain != 1.0).then_some(gain));
            let mut place = Isometry3::identity();
            let remounting = |knock: &Knock| {
                place = Isometry3::from_parts(knock.shift.into(), knock.rotation) * place;
                Remounting {
                    time: knock.during.end,
                    rotation: place.rotation,
                    shift: place.translation.vector,
                }
            };
            segment.remountings = knocks.iter().map(remounting).collect();
        }
        self.add_findings(warnings(take, take.repairs(), origin, "This was corrected."));
    }
}

/// The warnings on a take's sensors, each with a sentence on what became of the fault.
pub(crate) fn warnings(take: &Recording, repairs: &[Repair], origin: f64, outcome: &str) -> Vec<Finding> {
    let rate = rate_warning(take, repairs, outcome);
    let of_sensor = |(segment, Repair { gains, .. }): (usize, &Repair)| {
        let of_gains = [
            gain_warning("gyroscope", gains.gyr, outcome).filter(|_| rate.is_none()),
            gain_warning("accelerometer", gains.acc.abs(), outcome),
            sign_warning(*gains, outcome),
        ];

        of_gains.into_iter().flatten().map(move |finding| finding.about([take.body().name(segment)]))
    };
    let knocks = knock_warnings(take.body(), repairs, origin);
    repairs.iter().enumerate().flat_map(of_sensor).chain(knocks).chain(rate.clone()).collect()
}

/// The warnings on gyroscopes whose gain looks wrong, but not clearly enough to be corrected.
pub(crate) fn doubts(body: &Body, gains: &[GainEvidence]) -> Vec<Finding> {
    let doubt = |(segment, evidence): (usize, &GainEvidence)| {
        let message = format!(
            "the motion fits a little better if the gyroscope reads {}, but soft tissue can look the same. Nothing was changed. If the sensor sat firmly, check its calibration.",
            deviation_of(evidence.doubtful()?)
        );
        Some(Finding::new(Code::UncertainGain, message).about([body.name(segment)]))
    };
    gains.iter().enumerate().filter_map(doubt).collect()
}
