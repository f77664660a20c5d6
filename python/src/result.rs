//! A result's numbers and files.

use std::path::PathBuf;
use std::sync::Arc;

use kinegraph::Error;
use kinegraph::datasets::{
    Export, OutputFolder, read_result, result_from_bytes, result_to_bytes, suggestion,
};
use kinegraph::models::Side;
use kinegraph::models::biomechanics::{AngleSeries, Bout, bouts, segment_angles};
use kinegraph::models::biomechanics::{Skeleton, Stride, joint_angles, strides};
use kinegraph::report::Page;
use numpy::PyArray1;
use pyo3::prelude::*;

use crate::convert::{Matrix, Vector, bad_input, json, pose_numbers, raised, rows};
use crate::worker::run;

#[pyclass(frozen, module = "kinegraph._engine")]
pub struct Reconstruction(pub Arc<kinegraph::Reconstruction>);

#[derive(IntoPyObject)]
struct StrideRow {
    side: &'static str,
    start: f64,
    toe_off: f64,
    end: f64,
    length: f64,
    speed: f64,
    stance: f64,
    swing: f64,
    clearance: f64,
    turn: f64,
    is_turn: bool,
    rise: f64,
    kind: &'static str,
    step_length: Option<f64>,
    step_width: Option<f64>,
    contact_time: f64,
    flight_time: Option<f64>,
    double_support: Option<f64>,
}

#[derive(IntoPyObject)]
struct BoutRow {
    kind: &'static str,
    start: f64,
    end: f64,
}

impl StrideRow {
    fn of(stride: &Stride) -> Self {
        let Stride { side, start, toe_off, end, length, clearance, turn, .. } = *stride;
        let (side, stance) = (if side == Side::Left { "l" } else { "r" }, stride.stance());
        Self {
            side,
            start,
            toe_off,
            end,
            length,
            speed: stride.speed(),
            stance,
            swing: 1.0 - stance,
            clearance,
            turn,
            is_turn: stride.is_turn(),
            rise: stride.rise,
            kind: stride.kind.name(),
            step_length: stride.step_length,
            step_width: stride.step_width,
            contact_time: stride.contact_time(),
            flight_time: stride.flight_time,
            double_support: stride.double_support,
        }
    }
}

#[derive(IntoPyObject)]
struct Angle<'py> {
    name: String,
    degrees: Vector<'py>,
    std: Vector<'py>,
    zero_std: Vector<'py>,
    course_std: Vector<'py>,
}

impl<'py> Angle<'py> {
    fn of(py: Python<'py>, series: AngleSeries) -> Self {
        let [degrees, std, zero_std, course_std] =
            [series.degrees, series.deviations, series.zero_deviations, series.course_deviations]
                .map(|values| PyArray1::from_vec(py, values));
        Self { name: series.name, degrees, std, zero_std, course_std }
    }
}

fn export(name: &str) -> PyResult<Export> {
    let hint = || suggestion(name, Export::ALL.iter().map(|export| export.name));
    Export::named(name).ok_or_else(|| bad_input(format!("there is no export `{name}`.{}", hint())))
}

pub fn html(page: &Page) -> Result<String, Error> {
    let mut text = Vec::new();
    page.write(&mut text).map_err(|error| Error::Output(error.to_string()))?;
    Ok(String::from_utf8_lossy(&text).into_owned())
}

impl Reconstruction {
    fn with<T: Send + 'static>(
        &self,
        py: Python<'_>,
        job: impl FnOnce(&kinegraph::Reconstruction) -> Result<T, Error> + Send + 'static,
    ) -> PyResult<T> {
        let result = self.0.clone();
        run(py, move || job(&result))
    }
}

#[pymethods]
impl Reconstruction {
    #[staticmethod]
    fn read(py: Python<'_>, path: PathBuf) -> PyResult<Self> {
        run(py, move || Ok(Self(read_result(path)?.into())))
    }

    #[staticmethod]
    fn from_bytes(py: Python<'_>, bytes: Vec<u8>) -> PyResult<Self> {
        run(py, move || Ok(Self(result_from_bytes(&bytes)?.into())))
    }

    fn to_bytes(&self, py: Python<'_>) -> PyResult<Vec<u8>> {
        self.with(py, |result| Ok(result_to_bytes(result)?))
    }

    fn summary(&self) -> PyResult<String> {
        json(&self.0.summary)
    }

    /// The digest's warnings.
    fn warnings(&self) -> Vec<String> {
        crate::solving::warnings(&self.0.summary)
    }

    fn times<'py>(&self, py: Python<'py>) -> Vector<'py> {
        PyArray1::from_slice(py, &self.0.times)
    }

    /// Per segment.
    fn poses<'py>(&self, py: Python<'py>) -> PyResult<Vec<Matrix<'py>>> {
        self.0.tracks.iter().map(|track| rows(py, track.poses.iter().map(pose_numbers))).collect()
    }

    fn angles<'py>(&self, py: Python<'py>) -> PyResult<Vec<Angle<'py>>> {
        Ok(self
            .with(py, |result| Ok(joint_angles(result)?))?
            .into_iter()
            .map(|series| Angle::of(py, series))
            .collect())
    }

    fn segment_angles<'py>(&self, py: Python<'py>) -> PyResult<Vec<Angle<'py>>> {
        Ok(self
            .with(py, |result| Ok(segment_angles(result)?))?
            .into_iter()
            .map(|series| Angle::of(py, series))
            .collect())
    }

    fn joint_centres<'py>(&self, py: Python<'py>) -> PyResult<Vec<(String, Matrix<'py>)>> {
        let centres = self.with(py, |result| Ok(Skeleton::new(result)?.joint_centres(result)))?;
        centres
            .into_iter()
            .map(|(name, path)| Ok((name, rows::<3>(py, path.into_iter().map(Into::into))?)))
            .collect()
    }

    fn strides(&self, py: Python<'_>) -> PyResult<Vec<StrideRow>> {
        Ok(self.with(py, |result| Ok(strides(result)?))?.iter().map(StrideRow::of).collect())
    }

    fn bouts(&self, py: Python<'_>) -> PyResult<Vec<BoutRow>> {
        let row = |bout: &Bout| BoutRow { kind: bout.kind.name(), start: bout.start, end: bout.end };
        Ok(self.with(py, |result| Ok(bouts(result)?))?.iter().map(row).collect())
    }

    fn report(&self, py: Python<'_>, title: String) -> PyResult<String> {
        self.with(py, move |result| html(&Page::of(&title, result)?))
    }

    /// Gives the warnings on the exports.
    fn save(
        &self,
        py: Python<'_>,
        folder: PathBuf,
        title: String,
        exports: Vec<String>,
        inputs: Vec<PathBuf>,
    ) -> PyResult<Vec<String>> {
        let exports = exports.iter().map(|name| export(name)).collect::<PyResult<Vec<_>>>()?;
        let body = self.0.body().map_err(raised)?;
        exports.iter().try_for_each(|export| export.check(&body)).map_err(bad_input)?;
        self.with(py, move |result| {
            kinegraph::save(result, &title, &exports, OutputFolder::begin(folder, &inputs)?)?;
            Ok(exports.iter().filter_map(|export| Some(export.warning(result)?.to_string())).collect())
        })
    }
}
