//! Pose graphs in g2o's text format. As in GTSAM, the information of a rotation is taken to be
//! that of its angle in radians.

use std::collections::BTreeMap;
use std::path::Path;

use kinegraph_models::SolverSummary;
use kinegraph_models::pose_graph::{Pose, PoseGraph};
use kinegraph_solvers::Loss;
use nalgebra::{Isometry2, Isometry3, Quaternion, SMatrix, UnitQuaternion};
use serde_json::json;

use crate::error::quoted;
use crate::output_folder::SUMMARY;
use crate::read::text::read_text;
use crate::{Error, OutputFolder, limits};

/// How a kind of pose is spelt.
trait Spelling<const N: usize>: Pose<N> {
    const TAG: &str;
    const NUMBERS: usize;
    /// The translation's share of the tangent, which comes first in the file and last in the engine.
    const SHIFTS: usize;
    fn read(numbers: &[f64]) -> Option<Self>;
    fn numbers(&self) -> Vec<f64>;
}

impl Spelling<3> for Isometry2<f64> {
    const TAG: &str = "SE2";
    const NUMBERS: usize = 3;
    const SHIFTS: usize = 2;

    fn read(numbers: &[f64]) -> Option<Self> {
        Some(Self::new([numbers[0], numbers[1]].into(), numbers[2]))
    }

    fn numbers(&self) -> Vec<f64> {
        vec![self.translation.x, self.translation.y, self.rotation.angle()]
    }
}

impl Spelling<6> for Isometry3<f64> {
    const TAG: &str = "SE3:QUAT";
    const NUMBERS: usize = 7;
    const SHIFTS: usize = 3;

    fn read(numbers: &[f64]) -> Option<Self> {
        let [x, y, z, quaternion @ ..] = *numbers.first_chunk::<7>()?;
        let quaternion =
            Some(Quaternion::from(quaternion)).filter(|quaternion| (quaternion.norm() - 1.0).abs() < 0.1)?;
        Some(Self::from_parts([x, y, z].into(), UnitQuaternion::new_normalize(quaternion)))
    }

    fn numbers(&self) -> Vec<f64> {
        self.translation.vector.iter().chain(&self.rotation.coords).copied().collect()
    }
}

#[derive(Clone, Debug)]
enum Poses {
    Planar(PoseGraph<Isometry2<f64>, 3>),
    Spatial(PoseGraph<Isometry3<f64>, 6>),
}

/// A g2o file of SE2 or SE3 poses.
#[derive(Clone, Debug)]
pub struct G2oFile {
    /// Rising, in the order of the graph's vertices.
    ids: Vec<i64>,
    poses: Poses,
    text: String,
}

/// The lines that are no comments: each one's number and words.
fn records(text: &str) -> impl Iterator<Item = (usize, Vec<&str>)> {
    (1..)
        .zip(
            text.lines().map(|line| {
                line.split('#').next().unwrap_or_default().split_whitespace().collect::<Vec<_>>()
            }),
        )
        .filter(|(_, words)| !words.is_empty())
}

fn parse<T: Spelling<N>, const N: usize>(
    path: &Path,
    text: &str,
) -> Result<(Vec<i64>, PoseGraph<T, N>), Error> {
    let (mut vertices, mut edges, mut fixed) = (BTreeMap::<i64, Option<T>>::new(), Vec::new(), Vec::new());
    for (line, words) in records(text) {
        let error = |cause: String| Error::at(path, line, cause);
        let (id_count, count) = match words[0].strip_suffix(T::TAG) {
            Some("VERTEX_") => (1, T::NUMBERS),
            Some("EDGE_") => (2, T::NUMBERS + N * (N + 1) / 2),
            _ if words[0] == "FIX" => (words.len() - 1, 0),
            _ => {
                return Err(error(format!(
                    "{} is not FIX, or a VERTEX_ or EDGE_ of SE2 or SE3:QUAT, or the two kinds are mixed",
                    quoted(words[0])
                )));
            }
        };
        if words.len() != 1 + id_count + count {
            return Err(error(format!(
                "{} needs {} numbers, but has {}",
                words[0],
                id_count + count,
                words.len() - 1
            )));
        }
        let id = |word: &&str| {
            word.parse::<i64>().map_err(|_| error(format!("{} is not a vertex id", quoted(word))))
        };
        let number = |word: &&str| {
            word.parse()
                .ok()
                .filter(|number: &f64| number.abs() < 1e100)
                .ok_or_else(|| error(format!("{} is not a usable number", quoted(word))))
        };
        let ids: Vec<i64> = words[1..=id_count].iter().map(id).collect::<Result<_, _>>()?;
        let numbers: Vec<f64> = words[1 + id_count..].iter().map(number).collect::<Result<_, _>>()?;
        let pose = || T::read(&numbers).ok_or_else(|| error("the quaternion's length is not 1".into()));
        match ids[..] {
            _ if count == 0 => fixed.extend(ids.iter().map(|id| (line, *id))),
            [from, to] => {
                let mut information = SMatrix::<f64, N, N>::zeros();
                let places = (0..N).flat_map(|row| {
                    (row..N).map(move |column| [row, column].map(|index| (index + N - T::SHIFTS) % N))
                });
                for ([row, column], entry) in places.zip(&numbers[T::NUMBERS..]) {
                    (information[(row, column)], information[(column, row)]) = (*entry, *entry);
                }
                ids.iter().for_each(|id| _ = vertices.entry(*id).or_default());
                edges.push((line, [from, to], pose()?, information));
            }
            _ if vertices.insert(ids[0], Some(pose()?)).flatten().is_some() => {
                return Err(error(format!("vertex {} is given twice", ids[0])));
            }
            _ => {}
        }
    }
    if edges.is_empty() {
        return Err(Error::new(path, "there is no EDGE_SE2 or EDGE_SE3:QUAT"));
    }
    let (mut graph, ids) = (PoseGraph::default(), vertices.keys().copied().collect::<Vec<_>>());
    vertices.into_values().for_each(|guess| _ = graph.add_vertex(guess));
    for (line, ends, measured, information) in edges {
        graph
            .add_edge(ends.map(|end| ids.partition_point(|id| *id < end)), measured, &information)
            .map_err(|error| Error::at(path, line, error))?;
    }
    for (line, id) in fixed {
        graph.fix(
            ids.binary_search(&id).map_err(|_| Error::at(path, line, format!("there is no vertex {id}")))?,
        );
    }
    Ok((ids, graph))
}

fn vertex_lines<T: Spelling<N>, const N: usize>(ids: &[i64], graph: &PoseGraph<T, N>) -> Vec<String> {
    let line = |(id, pose): (&i64, &Option<T>)| {
        Some(format!(
            "VERTEX_{} {id} {}",
            T::TAG,
            pose.as_ref()?.numbers().iter().map(f64::to_string).collect::<Vec<_>>().join(" ")
        ))
    };
    ids.iter().zip(graph.poses()).filter_map(line).collect()
}

impl G2oFile {
    /// Reads a file. Vertices that only edges name get no first guess.
    ///
    /// # Errors
    /// If a line cannot be understood, or an information matrix is not positive definite.
    pub fn read(path: impl AsRef<Path>) -> Result<Self, Error> {
        let (path, text) = (path.as_ref(), read_text(path.as_ref(), limits::FILE_BYTES)?);
        let is_planar = records(&text)
            .find(|(_, words)| words[0] != "FIX")
            .is_some_and(|(_, words)| words[0].ends_with("SE2"));
        let (ids, poses) = match is_planar {
            true => parse(path, &text).map(|(ids, graph)| (ids, Poses::Planar(graph)))?,
            false => parse(path, &text).map(|(ids, graph)| (ids, Poses::Spatial(graph)))?,
        };
        Ok(Self { ids, poses, text })
    }

    /// See [`PoseGraph::optimize`].
    ///
    /// # Errors
    /// As there.
    pub fn optimize(&mut self, loss: Loss) -> Result<SolverSummary, kinegraph_models::Error> {
        match &mut self.poses {
            Poses::Planar(graph) => graph.optimize(loss),
            Poses::Spatial(graph) => graph.optimize(loss),
        }
    }

    /// Writes the present poses with the edges as they were, and `summary.json`, and commits the folder.
    ///
    /// # Errors
    /// If that would replace an input or part of a recording's result, or writing fails.
    pub fn write(&self, name: &str, solver: &SolverSummary, folder: OutputFolder) -> Result<(), Error> {
        let folder = folder.for_summary_alone()?;
        let vertices = match &self.poses {
            Poses::Planar(graph) => vertex_lines(&self.ids, graph),
            Poses::Spatial(graph) => vertex_lines(&self.ids, graph),
        };
        let others = self.text.lines().filter(|line| !line.trim_start().starts_with("VERTEX_"));
        folder.write(name, |out| {
            vertices.iter().map(String::as_str).chain(others).try_for_each(|line| writeln!(out, "{line}"))
        })?;
        let edges = records(&self.text)
            .filter(|(_, words)| words[0] != "FIX" && words[0].starts_with("EDGE_"))
            .count();
        let summary = json!({"format": crate::write::summary_json::FORMAT, "method": "graph", "vertices": self.ids.len(), "edges": edges, "solver": solver});
        folder.write(SUMMARY, |out| writeln!(out, "{summary:#}"))?;
        folder.commit(&[])
    }
}
