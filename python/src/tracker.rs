//! The live tracker.

use std::net::SocketAddr;
use std::sync::{Mutex, MutexGuard};

use kinegraph::models::{Estimator, Event, FieldSample, ImuSample};
use kinegraph::nalgebra::Vector3;
use kinegraph::{Error, LiveView, TrackerOptions};
use numpy::PyReadonlyArray2;
use pyo3::prelude::*;
use pyo3::sync::MutexExt;

use crate::calls::Calls;
use crate::convert::{Calibration, bad_input, json, pose, pose_numbers, raised};
use crate::recording::{Channels, Description, index_of};
use crate::term::{PythonTerm, TermSource};
use crate::worker::pool;

struct State {
    tracker: kinegraph::Tracker,
    view: Option<LiveView>,
}

/// An estimate, as the package reads it.
#[derive(IntoPyObject)]
struct Snapshot {
    time: f64,
    settled: bool,
    /// Per segment.
    poses: Vec<[f64; 7]>,
    segments_settled: Vec<bool>,
    /// Each one's name, degrees and deviation.
    angles: Vec<(String, f64, Option<f64>)>,
}

impl State {
    fn snapshot(&mut self, is_smoothed: bool) -> Option<Snapshot> {
        let estimate = if is_smoothed { self.tracker.smoothed() } else { self.tracker.estimate() }?;
        let angles = self.tracker.angles(&estimate);
        if let Some(view) = self.view.as_mut().filter(|view| view.is_due(estimate.time)) {
            view.show(&mut self.tracker, &estimate, &angles);
        }
        Some(Snapshot {
            time: estimate.time,
            settled: estimate.settled,
            poses: estimate.segments.iter().map(|segment| pose_numbers(&segment.state.pose())).collect(),
            segments_settled: estimate.segments.iter().map(|segment| segment.settled).collect(),
            angles: angles.into_iter().map(|angle| (angle.name, angle.degrees, angle.deviation)).collect(),
        })
    }
}

#[pyclass(frozen, module = "kinegraph._engine")]
pub struct Tracker {
    state: Mutex<State>,
    pool: rayon::ThreadPool,
    calls: Calls,
    has_terms: bool,
}

impl Tracker {
    /// Waits without the GIL, which the holder's terms may need.
    fn lock(&self, py: Python<'_>) -> PyResult<MutexGuard<'_, State>> {
        // Terms run on a pool's threads, where this would wait for its own caller.
        if self.has_terms && rayon::current_thread_index().is_some() {
            return Err(bad_input("a tracker with terms cannot be used from within a term"));
        }
        self.state
            .lock_py_attached(py)
            .map_err(|_| raised(Error::Solve("the tracker has broken down".into())))
    }

    fn work<T: Send>(&self, py: Python<'_>, job: impl FnOnce(&mut State) -> T + Send) -> PyResult<T> {
        let state = &mut *self.lock(py)?;
        self.calls.raise_or(Ok(py.detach(|| self.pool.install(|| job(state)))))
    }
}

impl Drop for Tracker {
    /// A background job goes on by itself, and must leave the terms alone.
    fn drop(&mut self) {
        self.calls.abandon();
    }
}

#[pymethods]
impl Tracker {
    #[new]
    fn new(
        body: &Description,
        method: &str,
        calibration: Option<Calibration>,
        lag: f64,
        keyframe_interval: Option<f64>,
        zero: Option<&str>,
        terms: Vec<TermSource>,
    ) -> PyResult<Self> {
        let estimator = match method {
            "window" => Estimator::Window,
            "ekf" => Estimator::Ekf,
            "srukf" => Estimator::Srukf,
            _ => {
                return Err(bad_input(format!("a tracker's method is window, ekf or srukf, not `{method}`")));
            }
        };
        let mut options = keyframe_interval
            .into_iter()
            .fold(TrackerOptions::default(), TrackerOptions::keyframe_interval)
            .estimator(estimator)
            .lag(lag)
            .zero(crate::solving::zero_of(zero)?)
            .postures(body.0.postures())
            .links(body.0.links());
        if let Some(calibration) = calibration {
            options = options.calibration(calibration.summary()?);
        }
        let (calls, has_terms) = (Calls::default(), !terms.is_empty());
        for source in terms {
            options = options.term(PythonTerm::new(source, &calls)?);
        }
        let tracker = kinegraph::Tracker::with_sources(body.0.body().clone(), body.0.sources(), options);
        let tracker = calls.raise_or(tracker.map_err(raised))?;
        Ok(Self { state: Mutex::new(State { tracker, view: None }), pool: pool(0)?, calls, has_terms })
    }

    /// Each row has the time, the rate, the acceleration and perhaps the field.
    fn push(&self, py: Python<'_>, segment: &str, samples: PyReadonlyArray2<'_, f64>) -> PyResult<()> {
        let tracker = &mut self.lock(py)?.tracker;
        let segment = index_of(tracker.body(), segment)?;
        for row in samples.as_array().rows() {
            let vector = |first: usize| {
                Some(Vector3::new(*row.get(first)?, *row.get(first + 1)?, *row.get(first + 2)?))
            };
            let (gyr, acc) =
                vector(1).zip(vector(4)).ok_or_else(|| bad_input("a sample needs seven numbers"))?;
            tracker.push(Event::Imu(segment, ImuSample::new(row[0], gyr, acc)));
            vector(7)
                .into_iter()
                .for_each(|field| tracker.push(Event::Field(segment, FieldSample::new(row[0], field))));
        }
        Ok(())
    }

    fn push_channels(
        &self,
        py: Python<'_>,
        channels: &Channels,
        time: f64,
        sample: Vec<f64>,
    ) -> PyResult<()> {
        let tracker = &mut self.lock(py)?.tracker;
        channels.0.events(time, &sample).for_each(|event| tracker.push(event));
        Ok(())
    }

    fn push_source(&self, py: Python<'_>, source: usize, time: f64, numbers: Vec<f64>) -> PyResult<()> {
        let event = match numbers[..] {
            [x, y, z] => Event::position(source, time, Vector3::new(x, y, z)),
            _ => Event::pose(
                source,
                time,
                pose(numbers.try_into().map_err(|_| bad_input("a pose needs seven numbers, or three"))?)?,
            ),
        };
        self.lock(py).map(|mut state| state.tracker.push(event))
    }

    fn n_pose(&self, py: Python<'_>) -> PyResult<()> {
        self.lock(py).map(|mut state| state.tracker.n_pose())
    }

    fn estimate(&self, py: Python<'_>, is_smoothed: bool) -> PyResult<Option<Snapshot>> {
        self.work(py, |state| state.snapshot(is_smoothed))
    }

    /// As JSON, and its warnings.
    fn summary(&self, py: Python<'_>) -> PyResult<(String, Vec<String>)> {
        let summary = self.work(py, |state| state.tracker.summary())?;
        Ok((json(&summary)?, crate::solving::warnings(&summary)))
    }

    /// Gives the address.
    fn view(&self, py: Python<'_>, host: &str, port: u16) -> PyResult<String> {
        let host =
            host.parse().map_err(|_| bad_input("`host` must be a numeric address, such as 127.0.0.1"))?;
        let view = LiveView::serve(SocketAddr::new(host, port), "Live tracking").map_err(raised)?;
        Ok(format!("http://{}/", self.lock(py)?.view.insert(view).address()))
    }
}
