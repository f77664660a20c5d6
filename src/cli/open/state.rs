//! What the page shows of the recording files.

use std::collections::BTreeMap;
use std::path::Path;

use serde::Serialize;
use toml_edit::{Item, Table};

use super::document::{Document, number, remark};
use super::placing::{anatomy, has_sensor, is_left_out, text};
use super::workspace::{Take, Workspace};
use crate::Error;
use crate::datasets::RecordingFile;
use crate::models::biomechanics::Postures;
use crate::models::{Anatomy, Body};
use crate::report::link;

#[derive(Serialize)]
struct SensorState {
    /// That of its `[[segment]]`.
    name: String,
    /// What the user knows it by: its device, or its file.
    label: String,
    segment: Option<String>,
    is_left_out: bool,
    /// The comment on its name, which says how sure a draft was.
    remark: String,
}

#[derive(Serialize)]
struct TakeState {
    name: String,
    fault: Option<String>,
    start: Option<f64>,
    end: Option<f64>,
    n_pose: Option<Vec<f64>>,
    /// The angles that can be measured, and those that are.
    angles: Vec<String>,
    measured: BTreeMap<String, f64>,
    /// Relative to the results, once there is one.
    report: Option<String>,
    /// Whether a recording file has changed since.
    is_outdated: bool,
}

#[derive(Serialize)]
pub(super) struct State {
    folder: String,
    results: String,
    sensors: Vec<SensorState>,
    takes: Vec<TakeState>,
    has_index: bool,
    notices: Vec<String>,
    /// The command that drafts the takes with these places, if they were drafted.
    init: Option<String>,
}

/// As it is typed into a shell.
pub(super) fn command_line(command: &str, arguments: impl IntoIterator<Item = String>) -> String {
    let quoted = |argument: String| shlex::try_quote(&argument).map(String::from).unwrap_or_default();
    ["kinegraph".to_owned(), command.to_owned()]
        .into_iter()
        .chain(arguments.into_iter().map(quoted))
        .collect::<Vec<_>>()
        .join(" ")
}

fn label(segment: &Table) -> Option<String> {
    let imu =
        || segment.get("imu").and_then(|files| files.as_str().or_else(|| files.as_array()?.get(0)?.as_str()));
    let file = || Path::new(imu()?).file_stem()?.to_str();
    text(segment, "device")
        .or(text(segment, "sensor"))
        .or_else(file)
        .or(text(segment, "name"))
        .map(String::from)
}

/// Each name once, as the first file that has it describes it.
fn sensors(files: &[Document]) -> Vec<SensorState> {
    let mut sensors: Vec<SensorState> = Vec::new();
    for segment in files.iter().flat_map(Document::segments).filter(|segment| has_sensor(segment)) {
        let Some(name) = text(segment, "name").filter(|name| sensors.iter().all(|other| other.name != *name))
        else {
            continue;
        };
        sensors.push(SensorState {
            name: name.to_owned(),
            label: label(segment).unwrap_or_default(),
            segment: anatomy(segment).map(Anatomy::name),
            is_left_out: is_left_out(segment),
            remark: remark(segment, "name").to_owned(),
        });
    }
    sensors
}

fn measurable_angles(body: &Body) -> Vec<String> {
    let of_joint = |(_, child)| {
        ["flexion", "adduction", "bending", "rotation"]
            .map(|angle| format!("{}_{angle}", body.joint_name(child)))
    };
    body.joints()
        .flat_map(of_joint)
        .filter(|name| Postures::default().measure(body, name, 0.0).is_ok())
        .collect()
}

fn calibration<'a>(file: &'a Document, key: &str) -> Option<&'a Item> {
    file.root().get("calibration")?.get(key)
}

pub(super) fn measured(file: &Document) -> impl Iterator<Item = (String, f64)> {
    let entries = calibration(file, "measured")
        .and_then(Item::as_table_like)
        .into_iter()
        .flat_map(|table| table.iter());
    entries.filter_map(|(angle, degrees)| Some((angle.to_owned(), number(degrees.as_value()?)?)))
}

fn take_state(workspace: &Workspace, take: &Take, fault: Option<Error>) -> Result<TakeState, Error> {
    let (own, body) = (Document::read(&take.path)?, workspace.body_file(take)?);
    let changed = |path: &Path| path.metadata().and_then(|file| file.modified()).ok();
    let solved = changed(&workspace.results().join(&take.name).join("report.html"));
    Ok(TakeState {
        name: take.name.clone(),
        fault: fault.map(|fault| fault.to_string()),
        start: own.number("start"),
        end: own.number("end"),
        n_pose: calibration(&own, "n_pose")
            .and_then(Item::as_array)
            .map(|span| span.iter().filter_map(number).collect()),
        angles: RecordingFile::open(&take.path)
            .map(|file| measurable_angles(file.body()))
            .unwrap_or_default(),
        measured: measured(&body).chain(measured(&own)).collect(),
        report: solved.map(|_| link(&take.name)),
        is_outdated: solved.is_some() && solved < changed(&own.path).max(changed(&body.path)),
    })
}

impl State {
    pub fn of(workspace: &Workspace) -> Result<Self, Error> {
        let faults = workspace.faults();
        // A file that is not TOML is best described by the reader that solves it.
        let files = workspace
            .body_files()
            .map_err(|error| faults.iter().flatten().next().cloned().unwrap_or(error))?;
        let sensors = sensors(&files);
        let [folder, drafts] =
            [&workspace.folder, &workspace.drafts()].map(|path| path.display().to_string());
        let names = sensors.iter().filter_map(|sensor| {
            Some(["--name".to_owned(), format!("{}={}", sensor.label, sensor.segment.as_ref()?)])
        });
        let init = command_line(
            "init",
            [folder.clone(), "--out".to_owned(), drafts].into_iter().chain(names.flatten()),
        );
        let takes =
            workspace.takes.iter().zip(faults).map(|(take, fault)| take_state(workspace, take, fault));
        Ok(Self {
            folder,
            results: workspace.results().display().to_string(),
            takes: takes.collect::<Result<_, _>>()?,
            has_index: workspace.results().join("index.html").is_file(),
            init: workspace.is_drafted().then_some(init),
            notices: super::notices::notices(workspace, &files),
            sensors,
        })
    }
}
