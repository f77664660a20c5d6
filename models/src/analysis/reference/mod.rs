//! Gives a result the zero and the axes of a laboratory that measured the same take.
//!
//! The reference's [`clock`] is found first. Then [`turns`] fits the frames, with the motion as it is.

mod clock;
mod turns;

use std::sync::Arc;

use nalgebra::UnitQuaternion;

use self::clock::{Courses, mean, variance};
use self::turns::{Observed, Sample};
use super::goniometer::JointAngleReader;
use crate::Error;
use crate::input::{Code, Finding, ReferenceAngles, Zero};
use crate::result::{Agreement, Reconstruction, ReferenceSummary, Summary};
use crate::signal::averages::rms;

/// The most samples of an angle that are used.
const MOST_SAMPLES: usize = 300;
/// Two systems agree on an angle to this, RMS in rad, and to this share of its own deviation. Skin does no more.
const AGREEMENT: f64 = 3.0_f64.to_radians();
const SHARE_OF_MOTION: f64 = 0.25;

/// No convention and no error of ours puts a zero or a frame further off than this, in rad.
const FURTHEST_ZERO: f64 = 50.0_f64.to_radians();

/// An angle that the result and the reference both have, in rad.
struct Common {
    name: String,
    reader: Arc<JointAngleReader>,
    index: usize,
    own: Vec<f64>,
    /// Times on its own clock, and values.
    reference: Vec<(f64, f64)>,
}

impl Common {
    fn all(
        result: &Reconstruction,
        summary: &Summary,
        reference: &ReferenceAngles,
    ) -> Result<Vec<Self>, Error> {
        let body = result.body()?;
        let readers = JointAngleReader::all(&body, summary)
            .into_iter()
            .filter(|reader| body.jointed_anatomy(reader.child).is_some());
        let readers: Vec<_> = readers.map(Arc::new).collect();
        let common = |(name, degrees): &(String, Vec<f64>)| {
            let index_in =
                |reader: &Arc<JointAngleReader>| reader.names.iter().take(3).position(|own| own == name);
            let (reader, index) =
                readers.iter().find_map(|reader| Some((reader.clone(), index_in(reader)?)))?;
            let samples =
                reference.times.iter().zip(degrees).map(|(time, degrees)| (*time, degrees.to_radians()));
            let samples: Vec<_> = samples.filter(|(time, angle)| (time + angle).is_finite()).collect();
            let stride = Some(samples.len().div_ceil(MOST_SAMPLES)).filter(|stride| *stride > 0)?;
            let mut last = None;
            let own = (0..result.times.len()).map(|row| {
                reader.follow(&result.between(reader.parent, reader.child, row), &mut last)[index]
            });
            Some(Self {
                name: name.clone(),
                own: own.collect(),
                reference: samples.into_iter().step_by(stride).collect(),
                reader,
                index,
            })
        };
        Ok(reference.angles.iter().filter_map(common).collect())
    }

    fn observed(&self, result: &Reconstruction, offset: f64) -> Observed {
        let span = result.times[0]..=result.times[result.times.len() - 1];
        let sample = |(time, angle): &(f64, f64)| {
            let [parent, child] = [self.reader.parent, self.reader.child]
                .map(|segment| result.pose_at(segment, time + offset).rotation);
            span.contains(&(time + offset))
                .then(|| Sample { between: parent.inverse() * child, angle: *angle })
        };
        Observed {
            reader: self.reader.clone(),
            index: self.index,
            samples: self.reference.iter().filter_map(sample).collect(),
        }
    }
}

/// A fit to some of the angles.
struct Fit {
    time_offset: f64,
    /// Of all the angles.
    observed: Vec<Observed>,
    turns: Vec<UnitQuaternion<f64>>,
}

impl Fit {
    fn new(
        result: &Reconstruction,
        summary: &Summary,
        common: &[Common],
        used: &[usize],
    ) -> Result<Self, Error> {
        let courses: Vec<_> = used
            .iter()
            .map(|angle| Courses { own: &common[*angle].own, reference: &common[*angle].reference })
            .collect();
        let time_offset = clock::offset(&result.times, &courses);
        let observed: Vec<_> = common.iter().map(|angle| angle.observed(result, time_offset)).collect();
        let turns = turns::fit(summary, &used.iter().map(|angle| &observed[*angle]).collect::<Vec<_>>())?;
        Ok(Self { time_offset, observed, turns })
    }

    fn errors_before(&self, angle: usize) -> Vec<f64> {
        self.observed[angle].errors(&vec![UnitQuaternion::identity(); self.turns.len()])
    }

    fn agreement(&self, angle: usize, is_used: bool) -> Agreement {
        let before = self.errors_before(angle);
        Agreement {
            offset_before: mean(&before),
            rms_before: rms(before),
            rms: is_used.then(|| rms(self.observed[angle].errors(&self.turns))),
        }
    }

    /// What an angle's error may be, RMS in rad.
    fn tolerance(&self, angle: usize) -> f64 {
        let values: Vec<f64> = self.observed[angle].samples.iter().map(|sample| sample.angle).collect();
        AGREEMENT.hypot(SHARE_OF_MOTION * variance(&values).sqrt())
    }

    /// Whether little is left of an angle's error, and neither its zero nor its frame had to move far. A frame that faces
    /// backwards would fit an angle of the wrong sign.
    fn fits(&self, angle: usize) -> bool {
        let observed = &self.observed[angle];
        let moved = self.turns[observed.reader.child].angle().max(mean(&self.errors_before(angle)).abs());
        !observed.samples.is_empty()
            && rms(observed.errors(&self.turns)) < self.tolerance(angle)
            && moved < FURTHEST_ZERO
    }

    /// How unlike ours an angle was before any frame was turned. A wrong one drags its neighbours along in the fit, so
    /// only this can tell which it is.
    fn unlikeness(&self, angle: usize) -> f64 {
        let before = self.errors_before(angle);
        let course = variance(&before).sqrt() / self.tolerance(angle);
        if before.is_empty() { f64::INFINITY } else { course.max(mean(&before).abs() / FURTHEST_ZERO) }
    }
}

/// The fit, and the angles that it used. The worst one is left out until all fit. If that takes over a third of the
/// motion, the rest fit by chance, and none is used.
fn best_fit(
    result: &Reconstruction,
    summary: &Summary,
    common: &[Common],
) -> Result<(Fit, Vec<usize>), Error> {
    let motion = |angles: &[usize]| angles.iter().map(|angle| variance(&common[*angle].own)).sum::<f64>();
    let mut used: Vec<usize> = (0..common.len()).collect();
    let whole = motion(&used);
    loop {
        let fit = Fit::new(result, summary, common, &used)?;
        if used.iter().all(|angle| fit.fits(*angle)) {
            return Ok((fit, used));
        }
        let worst = used
            .iter()
            .copied()
            .max_by(|left, right| fit.unlikeness(*left).total_cmp(&fit.unlikeness(*right)));
        used.retain(|angle| Some(*angle) != worst);
        if used.is_empty() || 3.0 * motion(&used) < 2.0 * whole {
            return Ok((fit, Vec::new()));
        }
    }
}

/// A summary with the anatomical frames and zero, and with the pelvis of a reference.
fn unturned(summary: &Summary, reference: &ReferenceAngles) -> Summary {
    let mut summary = Summary { zero: Zero::Anatomical, ..summary.clone() };
    for segment in summary.segments.values_mut() {
        segment.reference_turn = None;
        segment.landmark_tilt =
            segment.landmark_tilt.map(|tilt| if reference.has_upright_pelvis { 0.0 } else { tilt });
    }
    summary
}

fn warning(reference: &ReferenceAngles, what: &str) -> Finding {
    Finding::new(Code::ReferenceMisfit, format!("The reference {} {what}", reference.name))
}

/// Turns the segments' frames so that a result's joint angles are those of a reference of the same take, and puts the
/// agreement into its summary. The motion stays as it is. Angles that do not fit are named in a warning, and not used.
/// [`Summary::adopt_reference`] hands the frames to other takes.
///
/// # Errors
/// If the result's segments do not form a tree.
pub fn fit_reference(reference: &ReferenceAngles, result: &mut Reconstruction) -> Result<(), Error> {
    let mut turned = unturned(&result.summary, reference);
    let common = Common::all(result, &turned, reference)?;
    if common.is_empty() || result.times.len() < 2 {
        result
            .summary
            .add_findings([warning(reference, "has no angle of this body's joints, and was not used.")]);
        return Ok(());
    }
    let (fit, used) = best_fit(result, &turned, &common)?;
    let agreements = common
        .iter()
        .enumerate()
        .map(|(index, angle)| (angle.name.clone(), fit.agreement(index, used.contains(&index))));
    let agreement = ReferenceSummary {
        name: reference.name.clone(),
        time_offset: fit.time_offset,
        angles: agreements.collect(),
    };
    let left_out: Vec<&str> = agreement
        .angles
        .iter()
        .filter(|(_, angle)| angle.rms.is_none())
        .map(|(name, _)| name.as_str())
        .collect();
    let misfit = match used.is_empty() {
        true => "does not fit this take's motion at any clock offset, and was not used. Is it of this take, and in degrees?".to_owned(),
        false => format!("does not fit in {}, which was not used. Check its sign and its side.", left_out.join(", ")),
    };
    result.summary.add_findings((!left_out.is_empty()).then(|| warning(reference, &misfit)));
    for (segment, turn) in turned.segments.values_mut().zip(fit.turns) {
        // The fit turned the landmarks' frame, which comes after this turn.
        let landmarks = segment.landmark_frame();
        segment.reference_turn =
            segment.mounting.filter(|_| !used.is_empty()).map(|_| landmarks * turn * landmarks.inverse());
    }
    turned.reference = Some(agreement);
    result.summary.adopt_reference(&turned);
    result.summary.reference = result.summary.reference.take().or(turned.reference);
    Ok(())
}
