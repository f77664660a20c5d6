//! Takes that share one strapping, but for those in which a sensor has moved.

use crate::Error;
use crate::batch::Batch;
use crate::batch::plan::{Anatomist, Plan};
use crate::faults::moved::Moved;
use crate::input::{Code, Finding, Recording};
use crate::result::{Reconstruction, Summary};

/// Checks that the takes can be solved together.
pub(super) fn check(settings: &Batch, takes: &[&Recording]) -> Result<(), Error> {
    let first = takes.first().ok_or_else(|| Error::Data("a session needs one take at least".into()))?;
    if !settings.terms.is_empty() {
        return Err(Error::Data("a term knows the times of one take, so a session can have none".into()));
    }
    match takes.iter().position(|take| take.body() != first.body()) {
        Some(index) => Err(Error::Data(format!(
            "take {} has other segments than take 1. The takes of a session need the same ones, in the same order and with the same settings",
            index + 1
        ))),
        None => Ok(()),
    }
}

/// Drops the takes with a moved sensor from `members`, the plainest first, and plans for the rest.
fn plan_without_moved<'a>(
    settings: &Batch,
    takes: &[&'a Recording],
    members: &mut Vec<usize>,
    moved: &mut Vec<Moved>,
) -> Result<Plan<'a>, Error> {
    loop {
        let kept: Vec<&Recording> = members.iter().map(|index| takes[*index]).collect();
        let plan = Plan::new(&kept, settings, settings.known(kept[0].body())?, Anatomist::Always)?;
        if plan.anatomy.is_none() || kept.len() == 1 {
            return Ok(plan);
        }
        match plan.most_moved()? {
            Some(found) => moved.push(Moved { take: members.remove(found.take), ..found }),
            None => return Ok(plan),
        }
    }
}

/// Solves a take with the session's constants for every sensor but the one that has moved.
fn solve_apart(
    settings: &Batch,
    take: &Recording,
    session: &Summary,
    moved: Moved,
) -> Result<Reconstruction, Error> {
    let (body, mut known) = (take.body(), session.calibration(take.body()));
    known.segments[moved.segment].mounting = None;
    body.joints_of(moved.segment).for_each(|child| known.segments[child].joint = None);
    let mut result =
        settings.solve_plan(Plan::new(&[take], settings, known, Anatomist::Always)?, &|_| {})?.remove(0);
    let degrees = moved.turn.to_degrees();
    let message = format!(
        "the sensor has moved: it sits about {degrees:.0}° differently than in the rest of the session. This take was left out of the calibration and got its own mounting, so its angles are less certain."
    );
    result.summary.add_findings([Finding::new(Code::SensorMoved, message).about([body.name(moved.segment)])]);
    Ok(result)
}

pub(super) fn solve(
    settings: &Batch,
    takes: &[&Recording],
    progress: &dyn Fn(f64),
) -> Result<Vec<Reconstruction>, Error> {
    let (mut members, mut moved) = ((0..takes.len()).collect(), Vec::new());
    let plan = plan_without_moved(settings, takes, &mut members, &mut moved)?;
    let mut results = settings.solve_plan(plan, progress)?;
    let session = results[0].summary.clone();
    moved.sort_by_key(|moved| moved.take);
    for moved in moved {
        results.insert(moved.take, solve_apart(settings, takes[moved.take], &session, moved)?);
    }
    Ok(results)
}
