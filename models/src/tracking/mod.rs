//! Online tracking from past data alone.
//!
//! The [`sample_buffer`] keeps the last minute of every sensor. A [`start_up`] solves that as one block, and hands
//! its graph to a recursive estimator, the [`run`]. The [`schedule`] repeats start-ups on more data until the motion
//! has shown everything that a first guess needs, and whenever the [`fault_monitor`] has corrected the data. For a large
//! body, both are a [`background_job`], and a [`reinitialization`] brings the new run up to the present.

mod background_job;
mod estimate;
mod facing;
mod fault_monitor;
mod frame_queue;
mod frames;
mod health;
mod onset;
mod options;
mod pose_history;
mod reinitialization;
mod rough;
mod run;
mod running_preintegration;
mod sample_buffer;
mod schedule;
mod sensor_buffer;
mod start_up;
mod supervisor;
mod world_alignment;

use kinegraph_solvers::Graph;

use self::background_job::WorkerPool;
use self::fault_monitor::FaultMonitor;
use self::run::Run;
use self::sample_buffer::SampleBuffer;
use self::schedule::{FIRST_START_UP, Schedule};
use self::sensor_buffer::SensorBuffer;
use crate::Error;
use crate::analysis::goniometer::SINGULAR;
use crate::analysis::{Goniometer, Skeleton};
use crate::body::Body;
use crate::initialisation::source::Frame;
use crate::input::calibration::Calibration;
use crate::input::{Code, Event, Finding, Source};
use crate::result::{Reconstruction, Summary};
pub use estimate::{Estimate, JointAngle, SegmentEstimate, Skipped};
pub use health::SensorHealth;
pub use options::{Estimator, TrackerOptions};

/// A person who is in the N-pose now has been for this long, in s.
const N_POSE_SPAN: f64 = 0.4;

/// Tracks a body while its samples come in. Time and memory per update are bounded.
///
/// Pushing only queues. [`Self::estimate`] does the work that has become due.
///
/// ```
/// use kinegraph_models::{Body, Event, ImuSample, Segment, Tracker, TrackerOptions};
/// use nalgebra::Vector3;
///
/// let mut tracker = Tracker::new(Body::new(vec![Segment::new("head")])?, None, TrackerOptions::default())?;
/// for step in 0..500 {
///     tracker.push(Event::Imu(0, ImuSample::new(f64::from(step) * 0.01, Vector3::zeros(), Vector3::y() * 9.81)));
///     let estimate = tracker.estimate().unwrap();
///     assert!((estimate.segments[0].state.rotation * Vector3::y()).z > 0.999);
/// }
/// # Ok::<(), kinegraph_models::Error>(())
/// ```
pub struct Tracker {
    body: Body,
    sources: Vec<Source>,
    options: TrackerOptions,
    /// What a start-up is given: the user's calibration, and what earlier runs have made sure of.
    known: Calibration,
    buffer: SampleBuffer,
    run: Option<Run>,
    schedule: Schedule,
    fault_monitor: FaultMonitor,
    workers: WorkerPool,
    goniometer: Goniometer,
    /// Why the estimate was last lost.
    failure: Option<Error>,
}

impl Tracker {
    /// A tracker that knows nothing but the tree of segments.
    ///
    /// # Errors
    /// If an option is out of range, the camera does not fit the body, the calibration is another
    /// body's, or a term refuses the body.
    pub fn new(body: Body, camera: Option<Source>, options: TrackerOptions) -> Result<Self, Error> {
        Self::with_sources(body, camera.into_iter().collect(), options)
    }

    /// The same with any number of sources, which [`Event::SourcePose`] knows by their index.
    ///
    /// # Errors
    /// As [`Self::new`], and if the sources fail their [check](Source::check_all).
    pub fn with_sources(body: Body, sources: Vec<Source>, options: TrackerOptions) -> Result<Self, Error> {
        let body = Source::check_all(&sources, &body)?;
        options.check(&body)?;
        options.terms.start(&mut Graph::new(), &body)?;
        let known = options.given(&body);
        let sensor = |segment: usize| {
            SensorBuffer::new(known.segments[segment].gains.into())
                .following((!body.has_sensor(segment)).then(|| body.nearest_sensor(segment)))
        };
        let mut any_frames = options
            .calibration
            .clone()
            .filter(|_| known.has_mountings(&body))
            .unwrap_or_else(|| Reconstruction::new(&body).summary);
        any_frames.segments.values_mut().for_each(|segment| _ = segment.mounting.get_or_insert_default());
        options.apply_convention(&mut any_frames);
        Ok(Self {
            buffer: SampleBuffer::new((0..known.segments.len()).map(sensor).collect(), sources.len()),
            goniometer: Goniometer::calibrated(&body, &any_frames),
            body,
            sources,
            options,
            known,
            run: None,
            schedule: Schedule::default(),
            fault_monitor: FaultMonitor::default(),
            workers: WorkerPool::default(),
            failure: None,
        })
    }

    /// The body.
    pub fn body(&self) -> &Body {
        &self.body
    }

    /// Queues a measurement. Samples may come late, out of order or twice, and a source's poses up to the
    /// lag late. What cannot be used is counted in [`Self::skipped`].
    pub fn push(&mut self, event: Event) {
        match event {
            Event::Imu(segment, sample) => {
                if self.buffer.push_imu(segment, sample, self.run.as_ref().map(Run::time))
                    == sample_buffer::Push::NewEpoch
                {
                    self.begin_epoch();
                }
            }
            Event::Field(segment, sample) => self.buffer.push_field(segment, sample),
            Event::CameraPose(time, pose) => self.push(Event::SourcePose(0, time, pose)),
            Event::CameraPosition(time, position) => self.push(Event::SourcePosition(0, time, position)),
            Event::SourcePose(source, time, pose) => {
                self.buffer.push_frame(source, Frame::new(time, pose), true)
            }
            Event::SourcePosition(source, time, position) => {
                self.buffer.push_frame(source, Frame::new(time, position.into()), false)
            }
            Event::NPose => self.n_pose(),
        }
    }

    /// Says that the person is in the N-pose now, at the time of the newest sample. It takes the place of
    /// any earlier one. The segments' frames are found again by it, unless a calibration gave them, and
    /// so are the headings that motion leaves open.
    pub fn n_pose(&mut self) {
        let age = self.buffer.newest.zip(self.buffer.first).map_or(0.0, |(newest, first)| newest - first);
        self.options.postures.n_pose =
            Some([age - N_POSE_SPAN, age].map(|time| time + (N_POSE_SPAN - age).max(0.0)));
        self.schedule.is_outdated |= self.buffer.complete_until() == self.buffer.newest;
        for (known, given) in self.known.segments.iter_mut().zip(self.options.given(&self.body).segments) {
            (known.mounting, known.usual_angles, known.standing) =
                (given.mounting, given.usual_angles, given.standing);
        }
    }

    /// What a sensor's clock has been found to be ahead of the root's by, in s.
    pub fn clock_offset(&self, segment: usize) -> f64 {
        self.buffer.sensors.get(segment).map_or(0.0, |sensor| sensor.offset)
    }

    /// How well each sensor has been sending, in the order of the body. A segment without one has the nearest sensor's times.
    pub fn health(&self) -> Vec<SensorHealth> {
        (0..self.buffer.sensors.len()).map(|segment| SensorHealth::of(&self.buffer, segment)).collect()
    }

    /// The time of the newest sample.
    pub fn time(&self) -> Option<f64> {
        self.buffer.newest
    }

    /// The time up to which every sensor has sent.
    pub fn complete_until(&self) -> Option<f64> {
        self.buffer.complete_until()
    }

    /// What could not be used so far.
    pub fn skipped(&self) -> Skipped {
        self.buffer.skipped
    }

    /// Every segment at the time of the newest sample, or `None` before the first.
    pub fn estimate(&mut self) -> Option<Estimate> {
        self.estimate_at(self.buffer.newest?)
    }

    /// Every segment at a time near the newest sample, as the IMUs carry it on from the newest keyframe.
    pub fn estimate_at(&mut self, time: f64) -> Option<Estimate> {
        self.catch_up(self.buffer.newest?);
        Some(match &mut self.run {
            Some(run) => run.estimate(&self.buffer, time, self.schedule.run_is_current),
            None => rough::estimate(&self.body, &self.buffer.streams, &self.known, time),
        })
    }

    /// Every segment at the oldest keyframe of the window: a lag late, and better for it.
    pub fn smoothed(&mut self) -> Option<Estimate> {
        self.catch_up(self.buffer.newest?);
        self.run.as_mut()?.smoothed(self.schedule.run_is_current)
    }

    /// The joint angles of the latest estimate, unwrapped against those of the last call.
    pub fn angles(&mut self, estimate: &Estimate) -> Vec<JointAngle> {
        let mut angles = Vec::new();
        for (reader, last) in self.goniometer.readers.iter_mut().zip(&mut self.goniometer.last) {
            let Some((above, below)) =
                estimate.segments.get(reader.parent).zip(estimate.segments.get(reader.child))
            else {
                continue;
            };
            reader.remount([above.keyframe.mounting, below.keyframe.mounting]);
            let between = above.state.rotation.inverse() * below.state.rotation;
            let deviations = reader.deviations(&between, &below.keyframe);
            let angle = |(index, angle): (usize, &f64)| JointAngle {
                name: reader.names[index].clone(),
                segment: reader.child,
                degrees: angle.to_degrees(),
                deviation: (index != SINGULAR).then(|| deviations[index].total().to_degrees()),
            };
            angles.extend(reader.follow(&between, last).iter().enumerate().map(angle));
        }
        angles
    }

    /// The body's bones as they are known now, in the segments' frames of the latest estimate.
    pub fn skeleton(&mut self, estimate: &Estimate) -> Skeleton {
        let mut summary = self.summary();
        for (known, segment) in summary.segments.values_mut().zip(&estimate.segments) {
            known.mounting = segment.keyframe.mounting.or(known.mounting);
        }
        Skeleton::calibrated(self.body.clone(), &summary)
    }

    /// The current calibration, which a later tracker can start from, and warnings.
    pub fn summary(&mut self) -> Summary {
        let mut summary = Reconstruction::new(&self.body).summary;
        summary.method = self.options.estimator.name().to_owned();
        match &mut self.run {
            Some(run) => run.summarize(&mut summary, self.buffer.first.unwrap_or_default()),
            None => {
                let message = format!(
                    "The tracker has not started: it needs {FIRST_START_UP} s of data from every sensor."
                );
                summary.add_findings([Finding::new(Code::NotConverged, message)]);
                let known = summary.segments.values_mut().zip(&self.known.segments);
                known.for_each(|(segment, known)| segment.set_mounting(known.mounting));
            }
        }
        self.options.apply_convention(&mut summary);
        let lost = |error| {
            Finding::new(Code::TrackingBroken, format!("The estimate was last lost because: {error}"))
        };
        summary.add_findings(self.fault_monitor.findings(&self.body));
        summary.add_findings(self.buffer.skipped.findings().into_iter().chain(self.failure.iter().map(lost)));
        summary
    }
}
