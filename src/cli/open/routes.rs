//! What the page can ask for. It names takes by their number and never by a path, but for the pages of results.

use std::io;
use std::net::TcpStream;
use std::path::{Component, Path};
use std::sync::{Mutex, PoisonError};

use percent_encoding::percent_decode_str;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use toml_edit::Value;

use super::document::Document;
use super::placing;
use super::signals::TakeSignals;
use super::solving::{Run, Solver};
use super::state::{State, measured};
use super::workspace::Workspace;
use crate::Error;
use crate::datasets::RecordingFile;
use crate::http::{BAD_REQUEST, NOT_FOUND, OK, Request, Site, refuse, respond};
use crate::models::Anatomy;
use crate::report::{DRAWING, STYLE};

/// A change to the recording files. A missing value removes its key.
#[derive(Deserialize)]
#[serde(tag = "action", rename_all = "kebab-case", deny_unknown_fields)]
enum Edit {
    Place { sensor: String, segment: Option<String> },
    Cut { take: usize, start: Option<f64>, end: Option<f64> },
    NPose { take: usize, span: Option<[f64; 2]> },
    Measure { take: usize, angle: String, degrees: Option<f64> },
}

impl Edit {
    /// The files as they are to be.
    fn applied(self, workspace: &Workspace) -> Result<Vec<Document>, Error> {
        let own_file = |take: usize| Document::read(&workspace.take(take)?.path);
        match self {
            Self::Place { sensor, segment } => {
                let unknown = |name: &str| Error::Input(format!("{name} is not a human segment"));
                let place = segment
                    .map(|name| Anatomy::from_name(&name).ok_or_else(|| unknown(&name)))
                    .transpose()?;
                let mut files = workspace.body_files()?;
                files.iter_mut().try_for_each(|file| placing::place(file, &sensor, place))?;
                Ok(files)
            }
            Self::Cut { take, start, end } => {
                let mut file = own_file(take)?;
                file.set_at(&[], "start", start.map(Value::from))?;
                file.set_at(&[], "end", end.map(Value::from))?;
                Ok(vec![file])
            }
            Self::NPose { take, span } => {
                if span.is_some_and(|[start, end]| start < 0.0 || end <= start) {
                    return Err(Error::Input(
                        "An N-pose must end after it begins, and begin when all sensors record.".into(),
                    ));
                }
                let mut file = own_file(take)?;
                file.set_at(&["calibration"], "n_pose", span.map(Value::from_iter))?;
                Ok(vec![file])
            }
            Self::Measure { take, angle, degrees } => {
                // A take's own value comes before its visit's, so that is the one to change.
                let own = own_file(take)?;
                let is_own = measured(&own).any(|(name, _)| name == angle);
                let mut file = if is_own { own } else { workspace.body_file(workspace.take(take)?)? };
                file.set_at(&["calibration", "measured"], &angle, degrees.map(Value::from))?;
                Ok(vec![file])
            }
        }
    }
}

pub(super) struct OpenSite {
    workspace: Workspace,
    solver: Solver,
    /// Held while files are read or changed, so that nobody sees a change that is then taken back.
    files: Mutex<()>,
}

fn parsed<T: DeserializeOwned>(request: &Request) -> Result<T, Error> {
    serde_json::from_slice(&request.body)
        .map_err(|error| Error::Input(format!("the request is malformed: {error}")))
}

/// The page gets `{"value": …}` or `{"error": "…"}`.
fn reply(client: &TcpStream, outcome: Result<impl Serialize, Error>) -> io::Result<()> {
    let body = match outcome {
        Ok(value) => format!("{{\"value\":{}}}", serde_json::to_string(&value)?),
        Err(error) => serde_json::json!({ "error": error.to_string() }).to_string(),
    };
    respond(client, OK, "application/json", &body)
}

fn page() -> String {
    let script = format_args!(
        "{DRAWING}{}{}{}",
        include_str!("figure.js"),
        include_str!("takes.js"),
        include_str!("open.js")
    );
    format!(
        include_str!("open.html"),
        style = format_args!("{STYLE}{}", include_str!("open.css")),
        script = script
    )
}

impl OpenSite {
    pub fn new(workspace: Workspace, threads: usize) -> Self {
        Self { workspace, solver: Solver::new(threads), files: Mutex::default() }
    }

    fn with_files<T>(&self, work: impl FnOnce(&Workspace) -> Result<T, Error>) -> Result<T, Error> {
        let _held = self.files.lock().unwrap_or_else(PoisonError::into_inner);
        work(&self.workspace)
    }

    fn while_idle<T>(&self, work: impl FnOnce(&Workspace) -> Result<T, Error>) -> Result<T, Error> {
        self.with_files(|workspace| match self.solver.is_busy() {
            true => Err(Error::Input("A solve is running. Wait for it, or cancel it.".into())),
            false => work(workspace),
        })
    }

    fn signals(&self, request: &Request) -> Result<TakeSignals, Error> {
        let take = parsed(request)?;
        TakeSignals::read(
            &self.with_files(|workspace| Ok(RecordingFile::open(&workspace.take(take)?.path)?))?,
        )
    }

    /// A page that `solve` wrote, unless its path leads out of the results, by its parts or by a link.
    fn result_page(&self, address: &str) -> Option<String> {
        let relative = percent_decode_str(address).decode_utf8().ok()?;
        let relative = Path::new(relative.as_ref());
        let is_page = relative.ends_with("report.html") || relative == Path::new("index.html");
        let is_plain = relative.components().all(|part| matches!(part, Component::Normal(_)));
        let results = dunce::canonicalize(self.workspace.results()).ok().filter(|_| is_page && is_plain)?;
        let path = dunce::canonicalize(results.join(relative))
            .ok()
            .filter(|path| path.starts_with(&results) && path.is_file())?;
        std::fs::read_to_string(path).ok()
    }
}

impl Site for OpenSite {
    fn answer(&self, request: &Request, client: &TcpStream) -> io::Result<()> {
        let run = |workspace: &Workspace| Run::new(workspace, &parsed(request)?);
        match (request.method.as_str(), request.path.as_str()) {
            ("GET", "/") => respond(client, OK, "text/html", &page()),
            ("GET", "/state") => reply(client, self.with_files(State::of)),
            ("GET", "/progress") => reply(client, Ok(self.solver.status())),
            ("GET", path) => {
                match path.strip_prefix("/results/").and_then(|address| self.result_page(address)) {
                    Some(page) => respond(client, OK, "text/html", &page),
                    None => refuse(client, NOT_FOUND),
                }
            }
            ("POST", "/signals") => reply(client, self.signals(request)),
            ("POST", "/edit") => reply(
                client,
                self.while_idle(|workspace| workspace.save(&parsed::<Edit>(request)?.applied(workspace)?)),
            ),
            ("POST", "/command") => reply(client, run(&self.workspace).map(|run| run.command())),
            ("POST", "/solve") => {
                reply(client, self.while_idle(|workspace| run(workspace).map(|run| self.solver.start(run))))
            }
            ("POST", "/cancel") => {
                self.solver.cancel();
                reply(client, Ok(()))
            }
            ("POST", _) => refuse(client, NOT_FOUND),
            _ => refuse(client, BAD_REQUEST),
        }
    }
}
