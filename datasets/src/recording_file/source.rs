//! The text of a recording file.

use std::path::{Path, PathBuf};

use kinegraph_models::Body;
use toml::Spanned;

use crate::Error;
use crate::error::{quoted, suggestion};
use crate::units::{Quantity, Unit};

/// What word processors and web pages put into text, and which looks like a space or a quote.
const LOOKALIKES: [(&[char], &str); 3] = [
    (&['\u{a0}', '\u{202f}', '\u{2007}'], "a no-break space"),
    (&['\u{200b}', '\u{feff}'], "an invisible character"),
    (&['“', '”', '„', '‘', '’'], "a curly quote"),
];

/// A remark on the first of those in a line.
fn lookalike(line: &str) -> Option<String> {
    line.chars().zip(1..).find_map(|(letter, column)| {
        let (_, name) = LOOKALIKES.iter().find(|(letters, _)| letters.contains(&letter))?;
        Some(format!("there is {name} (U+{:04X}) in column {column}, so type this line again", letter as u32))
    })
}

/// A recording file's path and text, for errors that name the line.
#[derive(Debug)]
pub(super) struct Source {
    pub path: PathBuf,
    pub text: String,
    /// The file of its visit. Offsets past the end of `text` count on into that one's.
    pub visit: Option<Box<Source>>,
}

/// The path of keys that a program gave.
pub(super) const NO_FILE: &str = "the recording";

impl Source {
    pub fn new(path: PathBuf, text: String) -> Self {
        Self { path, text, visit: None }
    }

    /// The offset at which the visit's text begins.
    fn visit_start(&self) -> usize {
        self.text.len() + 1
    }

    /// Parses the file of its visit, with offsets that [`Self::error`] can tell from its own.
    pub fn parse_visit<T: serde::de::DeserializeOwned>(&mut self, visit: Source) -> Result<T, Error> {
        let shifted = " ".repeat(self.visit_start()) + &visit.text;
        self.visit = Some(visit.into());
        self.parse_text(&shifted)
    }

    /// Whether the text is a file's, whose lines a user can look at.
    pub fn has_lines(&self) -> bool {
        self.path.as_os_str() != NO_FILE
    }

    pub fn error(&self, offset: usize, cause: impl std::fmt::Display) -> Error {
        if let Some((visit, offset)) = self.visit.as_ref().zip(offset.checked_sub(self.visit_start())) {
            return visit.error(offset, cause);
        }
        if !self.has_lines() {
            return Error::new(&self.path, cause);
        }
        let above = self.text.bytes().take(offset).filter(|byte| *byte == b'\n').count();
        match self.text.lines().nth(above).and_then(lookalike) {
            Some(remark) => Error::at(&self.path, above + 1, format!("{remark}. As it stands: {cause}")),
            None => Error::at(&self.path, above + 1, cause),
        }
    }

    pub fn parse<T: serde::de::DeserializeOwned>(&self) -> Result<T, Error> {
        self.parse_text(&self.text)
    }

    fn parse_text<T: serde::de::DeserializeOwned>(&self, text: &str) -> Result<T, Error> {
        toml::from_str(text).map_err(|error| {
            let message = error.message().trim();
            // serde words it as: unknown field `a`, expected one of `b`, `c`.
            let words: Vec<&str> = message.split('`').skip(1).step_by(2).collect();
            let cause = match words.split_first() {
                Some((word, known)) if message.starts_with("unknown ") => {
                    let kind = if message.starts_with("unknown field") { "key" } else { "value" };
                    format!(
                        "unknown {kind} {}.{} Known here: {}.",
                        quoted(word),
                        suggestion(word, known.iter().copied()),
                        known.join(", ")
                    )
                }
                _ if message.contains("escape") || message.contains("unicode") => {
                    format!("{message}. Write paths with / or in 'single quotes'.")
                }
                _ => message.replace("missing field", "missing key"),
            };
            self.error(error.span().map_or(0, |span| span.start), cause)
        })
    }

    pub fn unit(&self, quantity: Quantity, text: Option<&Spanned<String>>) -> Result<Option<Unit>, Error> {
        let unknown = |text: &Spanned<String>| {
            self.error(
                text.span().start,
                format!("the unit {} is unknown. {}", quoted(text.get_ref()), quantity.ask_for_unit()),
            )
        };
        text.map(|text| quantity.unit(text.get_ref()).ok_or_else(|| unknown(text))).transpose()
    }

    /// The unit of raw counts, of which a key gives the number per `unit`.
    pub fn counts(&self, unit: Unit, number: Option<&Spanned<f64>>) -> Result<Option<Unit>, Error> {
        let unit = |number: &Spanned<f64>| match *number.get_ref() {
            count @ 1e-6..1e9 => Ok(Unit { name: "counts", size: unit.size / count }),
            _ => Err(self.error(number.span().start, "the number of counts must be positive")),
        };
        number.map(unit).transpose()
    }

    /// The index of the segment that a key names.
    pub fn segment(&self, body: &Body, name: &Spanned<String>) -> Result<usize, Error> {
        body.index(name.get_ref()).ok_or_else(|| {
            let hint =
                suggestion(name.get_ref(), body.segments().iter().map(|segment| segment.name.as_str()));
            self.error(name.span().start, format!("{} is not a segment.{hint}", quoted(name.get_ref())))
        })
    }

    /// A path that is written at `offset`, and must exist.
    pub fn existing(&self, written: &str, offset: usize) -> Result<PathBuf, Error> {
        let path = self.resolve(written);
        if path.exists() {
            Ok(path)
        } else {
            Err(self.error(offset, format!("there is no file {}", path.display())))
        }
    }

    /// A path as written, which may use Windows' backslashes, relative to the recording file.
    pub fn resolve(&self, written: &str) -> PathBuf {
        let folder = self.path.parent().unwrap_or(Path::new(""));
        let exact = folder.join(written);
        if exact.exists() { exact } else { folder.join(written.replace('\\', "/")) }
    }
}
