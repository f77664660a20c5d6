//! Solves takes as they would have been without their sensors' faults: wrong gains and signs, which are
//! found beforehand, and knocks, which show in a result and need another.

use std::borrow::Cow;

use super::gyroscopes;
use crate::Error;
use crate::faults::accelerometers;
use crate::faults::knocks::KnockSearch;
use crate::input::calibration::Calibration;
use crate::input::repair::{Gains, Repair};
use crate::input::{Code, Recording};
use crate::result::{Reconstruction, Summary};

/// The most solutions. Each finds one more knock per take, and refines those found before.
const MOST_ROUNDS: usize = 7;

fn repaired<'a>(take: &'a Recording, repairs: &[Repair]) -> Cow<'a, Recording> {
    match repairs.iter().all(|repair| *repair == Repair::default()) {
        true => Cow::Borrowed(take),
        false => Cow::Owned(take.repaired(repairs.to_vec())),
    }
}

/// Does something with all takes, under one repair per take and segment.
fn with_repairs<T>(
    takes: &[&Recording],
    repairs: &[Vec<Repair>],
    work: impl FnOnce(&[&Recording]) -> T,
) -> T {
    let takes: Vec<Cow<Recording>> =
        takes.iter().zip(repairs).map(|(take, repairs)| repaired(take, repairs)).collect();
    work(&takes.iter().map(Cow::as_ref).collect::<Vec<_>>())
}

/// The repair of each sensor's gains, which hold for all takes.
pub(super) fn gains(takes: &[&Recording], known: &Calibration) -> Vec<Repair> {
    let under = |gains: &[Gains], find: &dyn Fn(&[&Recording]) -> Vec<f64>| {
        with_repairs(takes, &vec![gains.iter().copied().map(Repair::from).collect(); takes.len()], find)
    };
    let with_accelerometers = |gains: Vec<Gains>| -> Vec<Gains> {
        let found = under(&gains, &|takes| accelerometers::gains(takes, known));
        gains.iter().zip(found).map(|(gains, found)| Gains { acc: gains.acc * found, ..*gains }).collect()
    };
    let given: Vec<Gains> = known.segments.iter().map(|known| known.gains).collect();
    let mut gains = with_accelerometers(given.clone());
    // Each kind of wrong instrument spoils the measure of the other, so a wrong gyroscope is measured twice.
    for _ in 0..2 {
        let as_given: Vec<Gains> =
            gains.iter().zip(&given).map(|(found, given)| Gains { gyr: given.gyr, ..*found }).collect();
        // A trial that fails has found nothing, and the solution itself will say why.
        let found = under(&as_given, &|takes| gyroscopes::gains(takes).unwrap_or_default());
        if gains == as_given && found.iter().all(|gain| *gain == 1.0) {
            break;
        }
        let corrected = |(segment, given): (usize, &Gains)| Gains {
            gyr: given.gyr * found.get(segment).unwrap_or(&1.0),
            ..*given
        };
        gains = with_accelerometers(given.iter().enumerate().map(corrected).collect());
    }
    gains.into_iter().map(Repair::from).collect()
}

/// Forgets the knocks and the gyroscope's gain of each sensor that still has a joint that does not fit:
/// something else is wrong with it. Gives whether there were any.
fn forget_idle_repairs(result: &Reconstruction, known: &Calibration, repairs: &mut [Repair]) -> bool {
    let Summary { findings, segments, .. } = &result.summary;
    let misfits = findings.iter().filter(|finding| finding.code == Code::JointMisfit);
    let children = misfits.flat_map(|finding| &finding.segments);
    let suspects: Vec<&String> =
        children.flat_map(|child| [Some(child), segments[child].parent.as_ref()]).flatten().collect();
    let mut has_changed = false;
    for ((name, known), repair) in segments.keys().zip(&known.segments).zip(repairs) {
        let earlier = repair.knocks.iter().copied().filter(|knock| knock.during.end < result.times[0]);
        let plain =
            Repair { gains: Gains { gyr: known.gains.gyr, ..repair.gains }, knocks: earlier.collect() };
        if suspects.contains(&name) && *repair != plain {
            (*repair, has_changed) = (plain, true);
        }
    }
    has_changed
}

/// The results that `solve` gives for the takes, once they are repaired. `repairs` has those of the takes that
/// they go on from, or is empty, and gets their own.
pub(super) fn solve(
    takes: &[&Recording],
    known: &Calibration,
    repairs: &mut Vec<Vec<Repair>>,
    solve: impl Fn(&[&Recording]) -> Result<Vec<Reconstruction>, Error>,
) -> Result<Vec<Reconstruction>, Error> {
    if repairs.is_empty() {
        *repairs = vec![gains(takes, known); takes.len()];
    }
    let results = search_knocks(takes, repairs, &solve)?;
    let mut has_changed = false;
    for (result, repairs) in results.iter().zip(repairs.iter_mut()) {
        has_changed |= forget_idle_repairs(result, known, repairs);
    }
    if has_changed { with_repairs(takes, repairs, solve) } else { Ok(results) }
}

/// Solves until the knocks in `repairs` stay as they are.
fn search_knocks(
    takes: &[&Recording],
    repairs: &mut [Vec<Repair>],
    solve: impl Fn(&[&Recording]) -> Result<Vec<Reconstruction>, Error>,
) -> Result<Vec<Reconstruction>, Error> {
    for _ in 1..MOST_ROUNDS {
        let tried = repairs.to_vec();
        let settled = with_repairs(takes, &tried, |takes| {
            let results = solve(takes)?;
            let mut has_changed = false;
            for ((take, result), repairs) in takes.iter().zip(&results).zip(repairs.iter_mut()) {
                // Mirrored limbs have mountings that no move could mend.
                let is_mirrored =
                    result.summary.findings.iter().any(|finding| finding.code == Code::Mirrored);
                has_changed |= repairs.len() > 1
                    && !is_mirrored
                    && KnockSearch::new(take, result).revise(repairs, |during| during.end >= result.times[0]);
            }
            Ok::<_, Error>((!has_changed).then_some(results))
        })?;
        if let Some(results) = settled {
            return Ok(results);
        }
    }
    with_repairs(takes, repairs, solve)
}
