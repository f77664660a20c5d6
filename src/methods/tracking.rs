//! A recording replayed through the tracker. The pose for a time uses nothing that was measured later.

use std::collections::VecDeque;

use kinegraph_models::{Code, Estimate, Estimator, Event, Finding, PoseOrigin, Tracker, TrackerOptions};

use super::{Options, check_origins};
use crate::{Error, Reconstruction, Recording};

/// Mountings that move by more than this between keyframes have been found anew, in rad.
const FOUND_ANEW: f64 = 1.0_f64.to_radians();

/// The time between the states that a result keeps, unless a keyframe interval is given, in s.
const NOTED_EVERY: f64 = 0.1;

/// Whether the last keyframe's mountings do not suit an estimate.
fn has_new_frames(result: &Reconstruction, estimate: &Estimate) -> bool {
    result.tracks.iter().zip(&estimate.segments).any(|(track, segment)| {
        let both = track.keyframes.last().and_then(|last| last.mounting).zip(segment.keyframe.mounting);
        both.is_some_and(|(last, now)| last.angle_to(&now) > FOUND_ANEW)
    })
}

/// The events that are still to come, each with its time: per sensor, and then those of all sources.
struct Delivery(Vec<VecDeque<(f64, Event)>>);

impl Delivery {
    fn new(recording: &Recording) -> Self {
        let camera = recording.streams().len();
        let mut queues = vec![VecDeque::new(); camera + 1];
        for (time, event) in recording.events() {
            let source =
                if let Event::Imu(segment, _) | Event::Field(segment, _) = event { segment } else { camera };
            queues[source].push_back((time, event));
        }
        Self(queues)
    }

    /// Pushes what has been measured by a time. A sample whose clock is ahead was measured before its stamp.
    fn push_until(&mut self, time: f64, tracker: &mut Tracker) {
        for (source, queue) in self.0.iter_mut().enumerate() {
            let offset = tracker.clock_offset(source);
            let count = queue.iter().take_while(|(stamp, _)| stamp - offset <= time).count();
            queue.drain(..count).for_each(|(_, event)| tracker.push(event));
        }
    }
}

pub(super) fn solve(
    estimator: Estimator,
    recording: &Recording,
    options: &Options,
) -> Result<Reconstruction, Error> {
    if estimator != Estimator::Window {
        check_origins(recording, &[PoseOrigin::Sensor, PoseOrigin::Source])?;
    }
    let mut settings = options
        .keyframe_interval
        .into_iter()
        .fold(TrackerOptions::default(), TrackerOptions::keyframe_interval)
        .estimator(estimator)
        .zero(options.zero)
        .postures(recording.postures_in_result())
        .links(recording.links())
        .terms(options.terms.clone());
    if let Some(calibration) = &options.calibration {
        settings = settings.calibration(calibration.clone());
    }
    let mut tracker = Tracker::with_sources(recording.body().clone(), recording.source_settings(), settings)?;
    let mut result = Reconstruction::new(recording.body());
    result.times = recording.output_times();
    let (mut delivery, mut settled_at) = (Delivery::new(recording), None);
    for (index, time) in result.times.iter().copied().enumerate() {
        delivery.push_until(time, &mut tracker);
        let estimate =
            tracker.estimate_at(time).ok_or_else(|| Error::Solve("no sample could be used".into()))?;
        settled_at = settled_at.or(estimate.settled.then_some(time - result.times[0]));
        let is_keyframe = result
            .keyframe_times
            .last()
            .is_none_or(|last| time - last > 0.999 * options.keyframe_interval.unwrap_or(NOTED_EVERY))
            || has_new_frames(&result, &estimate);
        for (track, segment) in result.tracks.iter_mut().zip(&estimate.segments) {
            track.poses.push(segment.state.pose());
            track.keyframes.extend(is_keyframe.then_some(segment.keyframe));
        }
        if is_keyframe {
            result.keyframe_times.push(time);
            options.report("tracking", index as f64 / result.times.len() as f64);
        }
    }
    result.summary = tracker.summary();
    let settling = match settled_at {
        Some(time) => Finding::new(
            Code::Method,
            format!("The tracker settled after {time:.1} s; poses before that are rough."),
        ),
        None => Finding::new(
            Code::NotConverged,
            "The tracker never settled: the recording is too short or too still, so treat the result with care.",
        ),
    };
    result.summary.add_findings(recording.findings().iter().cloned().chain([settling]));
    Ok(result)
}
