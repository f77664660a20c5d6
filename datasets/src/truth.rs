//! A `truth` folder: what optical capture or the simulator says happened.

use std::path::Path;

use kinegraph_models::biomechanics::{AngleSeries, joint_angles};
use kinegraph_models::{Body, Reconstruction, Summary, Trajectory};

use crate::read::table::Table;
use crate::read::text::read_text;
use crate::read::trajectory;
use crate::{Error, file_stem, limits};

type NamedSeries = (String, Vec<(f64, f64)>);

/// The parts of a truth folder that were there.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct TruthFolder {
    /// world_from_sensor per segment, from `<segment>.tum` or `<segment>.csv`.
    pub trajectories: Option<Vec<Trajectory>>,
    /// From `angles.csv`: each angle's name, and its times with degrees.
    pub angles: Vec<NamedSeries>,
    /// From `constants.json`, which has the keys of `summary.json`.
    pub constants: Option<Summary>,
}

fn read_angles(path: &Path) -> Result<Vec<NamedSeries>, Error> {
    let table = Table::read_narrow(path)?;
    let names = table
        .header
        .last()
        .map(|(_, line)| table.cells(line))
        .ok_or_else(|| Error::at(path, 1, "the header is missing"))?;
    let columns = table.columns(&(0..names.len()).collect::<Vec<_>>())?.values;
    let rows = |column: &Vec<f64>| {
        columns[0]
            .iter()
            .copied()
            .zip(column.iter().copied())
            .filter(|(time, angle)| (time + angle).is_finite())
            .collect()
    };
    Ok(names.into_iter().zip(&columns).skip(1).map(|(name, column)| (name, rows(column))).collect())
}

impl TruthFolder {
    /// A result, taken for the truth.
    ///
    /// # Errors
    /// If its segments do not form a tree, or it has fewer than two samples.
    pub fn of(result: &Reconstruction) -> Result<Self, kinegraph_models::Error> {
        let trajectories =
            result.tracks.iter().map(|track| Trajectory::new(result.times.clone(), track.poses.clone()));
        let timed =
            |series: AngleSeries| (series.name, result.times.iter().copied().zip(series.degrees).collect());
        Ok(Self {
            trajectories: Some(trajectories.collect::<Result<_, _>>()?),
            angles: joint_angles(result)?.into_iter().map(timed).collect(),
            constants: Some(result.summary.clone()),
        })
    }

    /// Reads the truth of a body.
    ///
    /// # Errors
    /// If a file cannot be understood, only some segments have one, or there is nothing at all.
    pub fn read(folder: impl AsRef<Path>, body: &Body) -> Result<Self, Error> {
        let (folder, mut truth) = (folder.as_ref(), Self::default());
        let existing = |name: String| Some(folder.join(name)).filter(|path| path.is_file());
        let files: Vec<_> = body
            .segments()
            .iter()
            .map(|segment| {
                ["tum", "csv"]
                    .into_iter()
                    .find_map(|ending| existing(format!("{}.{ending}", file_stem(&segment.name))))
            })
            .collect();
        if files.iter().any(Option::is_some) {
            let read = |(index, path): (usize, &Option<_>)| {
                let path: &std::path::PathBuf = path.as_ref().ok_or_else(|| {
                    Error::new(
                        folder,
                        format!("there is truth for some segments, but none for {}", body.name(index)),
                    )
                })?;
                Ok(trajectory::read(path, Default::default())?.trajectory)
            };
            truth.trajectories = Some(files.iter().enumerate().map(read).collect::<Result<_, Error>>()?);
        }
        truth.angles =
            existing("angles.csv".into()).map(|path| read_angles(&path)).transpose()?.unwrap_or_default();
        if let Some(path) = existing("constants.json".into()) {
            truth.constants = Some(
                serde_json::from_str(&read_text(&path, limits::RECORDING_FILE_BYTES)?)
                    .map_err(|error| Error::at(&path, error.line(), error))?,
            );
        }
        if truth == Self::default() {
            Err(Error::new(folder, "there is no `<segment>.tum`, `<segment>.csv` or `angles.csv` here"))
        } else {
            Ok(truth)
        }
    }
}
