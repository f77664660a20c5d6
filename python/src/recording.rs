//! Recordings: described, loaded and simulated.

use std::path::PathBuf;
use std::sync::Arc;

use kinegraph::datasets::{DataTable, RecordingFile, Scenario, suggestion};
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::convert::{Matrix, Vector, bad_input, raised, rows};
use crate::result::Reconstruction;
use crate::worker::run;

/// A table's name, and each column's heading and numbers.
type Table<'py> = (String, Vec<(String, PyReadonlyArray1<'py, f64>)>);

/// A recording file, whose data have not been read.
#[pyclass(frozen, module = "kinegraph._engine")]
pub struct Description(pub Arc<RecordingFile>);

#[pyclass(frozen, module = "kinegraph._engine")]
pub struct Channels(pub kinegraph::datasets::Channels);

impl Description {
    fn index(&self, segment: &str) -> PyResult<usize> {
        index_of(self.0.body(), segment)
    }
}

pub fn names(body: &kinegraph::models::Body) -> Vec<String> {
    body.segments().iter().map(|segment| segment.name.clone()).collect()
}

pub fn index_of(body: &kinegraph::models::Body, segment: &str) -> PyResult<usize> {
    let hint = || suggestion(segment, body.segments().iter().map(|segment| segment.name.as_str()));
    body.index(segment).ok_or_else(|| bad_input(format!("there is no segment \"{segment}\".{}", hint())))
}

#[pymethods]
impl Description {
    #[staticmethod]
    fn open(path: PathBuf) -> PyResult<Self> {
        Ok(Self(RecordingFile::open(path).map_err(raised)?.into()))
    }

    #[staticmethod]
    fn draft(py: Python<'_>, paths: Vec<PathBuf>) -> PyResult<Self> {
        run(py, move || Ok(Self(RecordingFile::drafted(&paths)?.into())))
    }

    #[staticmethod]
    fn from_keys(keys: &str, tables: Vec<Table<'_>>) -> PyResult<Self> {
        let table = |(name, columns): &Table| {
            DataTable::new(
                name,
                columns.iter().map(|(heading, column)| (heading.clone(), column.as_array().to_vec())),
            )
        };
        let tables = tables.iter().map(table).collect::<Result<_, _>>().map_err(raised)?;
        let file = RecordingFile::from_keys(serde_json::from_str(keys).map_err(bad_input)?, tables);
        Ok(Self(file.map_err(raised)?.into()))
    }

    fn text(&self) -> &str {
        self.0.text()
    }

    fn inputs(&self) -> Vec<PathBuf> {
        self.0.inputs()
    }

    fn segments(&self) -> Vec<String> {
        names(self.0.body())
    }

    /// The segments that carry a sensor.
    fn sources(&self) -> Vec<String> {
        kinegraph::models::Source::names(&self.0.sources())
    }

    fn sensors(&self) -> Vec<&str> {
        self.0
            .body()
            .segments()
            .iter()
            .filter(|segment| segment.has_sensor)
            .map(|segment| segment.name.as_str())
            .collect()
    }

    fn stream_name(&self, segment: &str) -> PyResult<&str> {
        Ok(self.0.stream_name(self.index(segment)?))
    }

    fn channels(&self, segment: &str, channels: Vec<[String; 2]>) -> PyResult<Channels> {
        self.0.channels(self.index(segment)?, &channels).map(Channels).map_err(raised)
    }

    fn load(&self, py: Python<'_>) -> PyResult<Recording> {
        let file = self.0.clone();
        run(py, move || Ok(Recording(file.load()?.into())))
    }

    #[staticmethod]
    fn load_session(py: Python<'_>, takes: Vec<PyRef<'_, Self>>) -> PyResult<Vec<Recording>> {
        let files: Vec<Arc<RecordingFile>> = takes.iter().map(|take| take.0.clone()).collect();
        run(py, move || {
            let takes = RecordingFile::load_session(&files.iter().map(Arc::as_ref).collect::<Vec<_>>())?;
            Ok(takes.into_iter().map(|take| Recording(take.into())).collect())
        })
    }
}

#[pyclass(frozen, module = "kinegraph._engine")]
pub struct Recording(pub Arc<kinegraph::Recording>);

#[pymethods]
impl Recording {
    fn segments(&self) -> Vec<String> {
        names(self.0.body())
    }

    /// The times, rates and accelerations.
    fn signals<'py>(
        &self,
        py: Python<'py>,
        segment: &str,
    ) -> PyResult<(Vector<'py>, Matrix<'py>, Matrix<'py>)> {
        let samples = || Ok::<_, PyErr>(self.0.streams()[index_of(self.0.body(), segment)?].samples().iter());
        Ok((
            PyArray1::from_iter(py, samples()?.map(|sample| sample.time)),
            rows::<3>(py, samples()?.map(|sample| sample.gyr.into()))?,
            rows::<3>(py, samples()?.map(|sample| sample.acc.into()))?,
        ))
    }
}

#[pyfunction]
pub fn scenarios() -> Vec<(&'static str, &'static str)> {
    Scenario::ALL.iter().map(|scenario| (scenario.name, scenario.description)).collect()
}

/// A recording and its truth.
#[pyfunction]
pub fn simulate(
    py: Python<'_>,
    name: &str,
    seed: u64,
    duration: Option<f64>,
) -> PyResult<(Recording, Reconstruction)> {
    let hint = || suggestion(name, Scenario::ALL.iter().map(|scenario| scenario.name));
    let scenario = Scenario::named(name)
        .ok_or_else(|| bad_input(format!("there is no scenario `{name}`.{}", hint())))?;
    run(py, move || {
        let (recording, truth) = scenario.run(seed, duration.unwrap_or(scenario.duration))?;
        let truth = truth.reconstruction(recording.body());
        Ok((Recording(recording.into()), Reconstruction(truth.into())))
    })
}
