//! Finds a take in which a sensor does not sit as it does in the rest of its session.

use rayon::prelude::*;

use crate::Error;
use crate::body::Body;
use crate::initialisation::InitialEstimate;
use crate::initialisation::joint_vectors::Centre;
use crate::initialisation::mountings::calibration::MountingCalibration;
use crate::initialisation::mountings::orientation_track::OrientationTrack;
use crate::input::calibration::Calibration;

/// A sensor has moved if a mounting of its own is at least this far from the session's, in rad, and
/// lowers the take's cost by this much. Skin, or an arm that rests in an odd pose, lowers it by up to 10.
const LEAST_TURN: f64 = 20.0_f64.to_radians();
const LEAST_IMPROVEMENT: f64 = 12.0;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Moved {
    pub take: usize,
    pub segment: usize,
    /// rad.
    pub turn: f64,
    pub improvement: f64,
}

/// The sensor of one take that would fit best with a mounting of its own.
fn suspect(
    body: &Body,
    take: usize,
    orientation_track: &OrientationTrack,
    centres: &[Centre],
    session: &Calibration,
) -> Result<Option<Moved>, Error> {
    let fit = |known: &Calibration| {
        MountingCalibration { body, orientations: std::slice::from_ref(orientation_track), centres, known }
            .fit(Vec::new())
    };
    let as_session = fit(session)?.cost;
    let mut suspects = Vec::new();
    // A segment that is filled in is too rough a guess to judge its neighbours by.
    for segment in
        body.outward().filter(|segment| body.joints_of(*segment).all(|child| !body.is_filled_in(child)))
    {
        let mut freed = session.clone();
        let Some(mounting) = freed.segments[segment].mounting.take() else { continue };
        let own = fit(&freed)?;
        let turn = own.mountings[segment].unwrap_or(mounting).value.angle_to(&mounting.value);
        suspects.push(Moved { take, segment, turn, improvement: as_session - own.cost });
    }
    let has_moved = |moved: &Moved| moved.turn > LEAST_TURN && moved.improvement > LEAST_IMPROVEMENT;
    Ok(suspects
        .into_iter()
        .filter(has_moved)
        .max_by(|left, right| left.improvement.total_cmp(&right.improvement)))
}

/// The block and sensor that most clearly depart from the mountings of all.
pub(crate) fn most_moved(initial: &InitialEstimate) -> Result<Option<Moved>, Error> {
    let (body, session) = (initial.body(), &initial.calibration());
    // What the user said of a sensor holds for all takes, so it cannot tell one from the rest.
    let body = &body.without_hints();
    let of_take = |(take, orientation_track): (usize, &OrientationTrack)| {
        suspect(body, take, orientation_track, &initial.guesses[take].own_joints, session)
    };
    let suspects: Vec<Option<Moved>> =
        initial.orientations.par_iter().enumerate().map(of_take).collect::<Result<_, _>>()?;
    Ok(suspects.into_iter().flatten().max_by(|left, right| left.improvement.total_cmp(&right.improvement)))
}
