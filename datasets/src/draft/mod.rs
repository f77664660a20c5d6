//! Drafts recording files for a folder of exports: [`search`] finds the sensors, [`takes`] groups them,
//! [`devices`] follows them through the takes, [`segments`] puts them on a body with the help of their [`motion`], and [`text`] writes that down.

mod devices;
mod grid;
mod motion;
mod names;
mod search;
mod segments;
mod takes;
mod text;

use std::path::{Path, PathBuf};

use self::devices::Naming;
use self::search::Search;
use self::takes::Take;
use self::text::{Plan, comment};
use crate::clean::SharedVotes;
use crate::{Error, file_stem};

/// The recording file of one take.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Draft {
    /// A name for the take's folder.
    pub name: String,
    /// How many sensors it has.
    pub sensors: usize,
    /// The file's content.
    pub text: String,
}

/// The files of a visit.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct VisitDraft {
    /// The content of [`VISIT_FILE`](crate::VISIT_FILE). A single take has none, and describes its body itself.
    pub text: Option<String>,
    /// Each is for a folder of its name, beside that file.
    pub takes: Vec<Draft>,
}

/// The sensors in some files and folders, from which to draft commented recording files, with each guess marked.
pub struct Drafter {
    /// For messages.
    place: PathBuf,
    /// There is one at least.
    takes: Vec<Take>,
    /// The files of no use.
    refused: Vec<Error>,
    votes: SharedVotes,
    namings: Vec<Naming>,
    lists_spares: bool,
}

/// A path without links, of which the end need not exist yet.
fn real_path(path: &Path) -> Option<PathBuf> {
    let path = std::path::absolute(path).ok()?;
    path.ancestors()
        .find_map(|above| Some(dunce::canonicalize(above).ok()?.join(path.strip_prefix(above).ok()?)))
}

impl Drafter {
    /// Finds the sensors, and tells the takes apart.
    ///
    /// # Errors
    /// If a path cannot be read, no sensor is found, or there are takes that cannot be told apart.
    pub fn new(paths: &[PathBuf]) -> Result<Self, Error> {
        let Search { sensors, refused, votes } = search::search(paths)?;
        let place = paths.first().map_or(Path::new("."), PathBuf::as_path);
        if sensors.is_empty() {
            return Err(refused
                .into_iter()
                .next()
                .unwrap_or_else(|| Error::new(place, "there are no sensor files here")));
        }
        let takes = takes::split(sensors).map_err(|cause| Error::new(place, cause))?;
        Ok(Self { place: place.to_owned(), takes, refused, votes, namings: Vec::new(), lists_spares: false })
    }

    /// Puts the sensor whose file name or id contains `text` on a segment.
    #[must_use]
    pub fn name(mut self, text: impl Into<String>, segment: impl Into<String>) -> Self {
        self.namings.push(Naming { text: text.into(), segment: segment.into() });
        self
    }

    /// Writes a sensor of unknown place with `left_out = true` and not as a comment, so that a program can find it.
    #[must_use]
    pub fn listing_spares(self) -> Self {
        Self { lists_spares: true, ..self }
    }

    fn plan<'a>(&self, takes: &'a [Take]) -> Result<Plan<'a>, Error> {
        let devices =
            devices::devices(takes, &self.namings).map_err(|cause| Error::new(&self.place, cause))?;
        let hints = segments::hints(&devices, &self.namings);
        let places = match segments::is_open(&hints, &self.namings) {
            true => motion::places(&devices, &hints, &self.votes),
            false => vec![None; devices.len()],
        };
        Ok(Plan {
            placements: segments::place(&devices, &self.namings, &hints, &places),
            devices,
            lists_spares: self.lists_spares,
        })
    }

    /// The file of the first take, with any others named in a comment. Paths are relative to `folder` if the data
    /// lie near it, and else absolute.
    ///
    /// # Errors
    /// If a name fits no sensor, or several.
    pub fn recording_file(&self, folder: Option<&Path>) -> Result<String, Error> {
        let text = self.plan(&self.takes[..1])?.recording_file(&self.refused, folder);
        if self.takes.len() == 1 {
            return Ok(text);
        }
        let names: Vec<&str> = self.takes.iter().map(|take| take.name.as_str()).collect();
        let found = comment(format!("These files are {} takes: {}.", names.len(), names.join(", ")));
        let advice = comment(
            "This is the first. `kinegraph init FILES --out DIR` writes a file for each, for `solve --session`.",
        );
        Ok([found, advice, text].join("\n"))
    }

    /// Each take's draft, with the text that `write` gives for its index and its folder in `out`.
    fn drafts(
        &self,
        out: &Path,
        write: impl Fn(usize, Option<&Path>) -> Result<String, Error>,
    ) -> Result<Vec<Draft>, Error> {
        let draft = |(index, take): (usize, &Take)| {
            let name = file_stem(&take.name);
            Ok(Draft {
                text: write(index, real_path(&out.join(&name)).as_deref())?,
                name,
                sensors: take.sensors.len(),
            })
        };
        self.takes.iter().enumerate().map(draft).collect()
    }

    fn separate_takes(&self, out: &Path) -> Result<Vec<Draft>, Error> {
        self.drafts(out, |take, folder| {
            Ok(self.plan(&self.takes[take..=take])?.recording_file(&self.refused, folder))
        })
    }

    /// The files of all takes, for the folder `out`, with the body described once.
    ///
    /// # Errors
    /// As [`Self::recording_file`].
    pub fn visit(&self, out: &Path) -> Result<VisitDraft, Error> {
        if self.takes.len() == 1 {
            return Ok(VisitDraft { text: None, takes: self.separate_takes(out)? });
        }
        let plan = self.plan(&self.takes)?;
        Ok(VisitDraft {
            text: Some(plan.visit_file(&self.refused)),
            takes: self.drafts(out, |take, folder| Ok(plan.take_file(take, folder)))?,
        })
    }
}

/// [`Drafter::recording_file`] for some files and folders.
///
/// # Errors
/// As [`Drafter::new`].
pub fn draft_recording_file(paths: &[PathBuf], folder: Option<&Path>) -> Result<String, Error> {
    Drafter::new(paths)?.recording_file(folder)
}

/// A file for each take that describes its body itself. Each draft is for a folder of its name in `out`.
///
/// # Errors
/// As [`Drafter::new`].
pub fn draft_takes(paths: &[PathBuf], out: &Path) -> Result<Vec<Draft>, Error> {
    Drafter::new(paths)?.separate_takes(out)
}
