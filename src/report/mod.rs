//! `report.html`: one page that works offline. This side gathers what is to be shown as plain data;
//! `page.js` draws it.

mod bouts;
mod changes;
mod comparison;
mod constants;
mod convention;
mod gait;
mod index;
pub(crate) mod outline;
mod overlay;
mod overview;
mod scene;
mod series;
mod sheet;
mod single;

use std::io::{self, Write};

use kinegraph_datasets::OutputFolder;
use kinegraph_models::{Finding, Severity};
use serde::Serialize;

use self::bouts::Band;
pub use self::comparison::Comparison;
use self::gait::Path;
pub(crate) use self::index::{IndexEntry, OWN_FOLDER, RESULTS, link, namesake, write_index};
pub(crate) use self::overview::Overview;
use self::scene::{Footprints, Scene};
use self::series::Chart;
use self::sheet::Sheet;
pub use crate::outcome::tidy::TidyTable;
use crate::outcome::{Outcome, tables};
use crate::{Error, Reconstruction};
use kinegraph_models::biomechanics::Measures;

/// The most numbers that the skeletons, and the charts, may take. With about a byte each and base 64,
/// the page stays under 10 MB however long the recording.
const SCENE_BUDGET: usize = 1_800_000;
const CHART_BUDGET: usize = 4_400_000;

#[derive(Clone, Debug, Default, Serialize)]
struct Table {
    /// The first is the heading.
    rows: Vec<Vec<String>>,
    /// Where each row's first cell leads, if anywhere.
    links: Vec<String>,
    /// The time that a click on each row shows, if any, in s since the start.
    spans: Vec<[f64; 2]>,
}

#[derive(Clone, Debug, Default, Serialize)]
struct Section {
    title: String,
    remark: String,
    /// Whether it is closed until it is asked for.
    folded: bool,
    /// Whether it is printed with the sheets.
    printed: bool,
    sheet: Option<Sheet>,
    table: Option<Table>,
    paths: Vec<Path>,
    charts: Vec<Chart>,
}

/// When a warning applies, in s since the start.
#[derive(Clone, Debug, Serialize)]
struct Mark {
    span: [f64; 2],
    segments: Vec<String>,
    text: String,
}

/// A report.
#[derive(Clone, Debug, Default, Serialize)]
pub struct Page {
    title: String,
    subtitle: String,
    duration: f64,
    warnings: Vec<String>,
    notes: Vec<String>,
    scenes: Vec<Scene>,
    sections: Vec<Section>,
    marks: Vec<Mark>,
    bouts: Vec<Band>,
    footfalls: Option<Footprints>,
    /// Whether tables go before the charts.
    #[serde(skip)]
    tables_lead: bool,
}

fn rows<const N: usize>(heading: [&str; N], rows: impl Iterator<Item = [String; N]>) -> Vec<Vec<String>> {
    [heading.map(String::from)].into_iter().chain(rows).map(Vec::from).collect()
}

/// The style and the drawing code, which the live view shares.
pub(crate) const STYLE: &str = include_str!("page.css");
pub(crate) const DRAWING: &str =
    concat!(include_str!("solids.js"), include_str!("scene.js"), include_str!("charts.js"));

/// Whether an angle is drawn. The shoulder's second convention stays in `angles.csv`.
pub(crate) fn is_shown(angle: &str) -> bool {
    !["_plane", "_elevation", "_axial_rotation", "_singular"].iter().any(|ending| angle.ends_with(ending))
}

/// Writes the page of one result, and the tables of its sheets.
pub(crate) fn save_report(
    result: &Reconstruction,
    measures: &Measures,
    outcome: &Outcome,
    folder: &OutputFolder,
) -> Result<(), Error> {
    tables::of_result(outcome).iter().try_for_each(|table| table.save(folder))?;
    Page::showing(result, measures, outcome)?.save(folder)
}

impl Page {
    /// An empty page.
    pub fn new(title: &str) -> Self {
        Self { title: title.to_owned(), ..Self::default() }
    }

    /// Adds warnings, which stand at the top.
    #[must_use]
    pub fn with_warnings(mut self, warnings: &[String]) -> Self {
        self.warnings.extend_from_slice(warnings);
        self
    }

    /// Adds the digest of some findings: warnings at the top, and notes folded away below them.
    #[must_use]
    pub fn with_findings(mut self, findings: &[Finding]) -> Self {
        for finding in Finding::digest(findings) {
            let list = if finding.severity == Severity::Note { &mut self.notes } else { &mut self.warnings };
            list.push(finding.to_string());
        }
        self
    }

    /// Adds a table whose first row is its heading, unless that is its only row.
    #[must_use]
    pub fn with_table(self, title: &str, rows: Vec<Vec<String>>) -> Self {
        let table = (rows.len() > 1).then(|| Table { rows, ..Table::default() });
        self.with(Section { title: title.to_owned(), table, ..Section::default() })
    }

    fn with_section(self, title: &str, charts: Vec<Chart>) -> Self {
        self.with(Section { title: title.to_owned(), charts, ..Section::default() })
    }

    /// Unless it is empty.
    fn with(mut self, section: Section) -> Self {
        let leads = self.tables_lead && section.table.is_some();
        let place = if leads {
            self.sections.partition_point(|other| other.table.is_some())
        } else {
            self.sections.len()
        };
        if section.table.is_some()
            || section.sheet.is_some()
            || !section.charts.is_empty()
            || !section.paths.is_empty()
            || !section.remark.is_empty()
        {
            self.sections.insert(place, section);
        }
        self
    }

    fn with_scenes(title: &str, results: &[&Reconstruction]) -> Result<Self, Error> {
        let duration = results
            .first()
            .and_then(|result| Some(result.times.last()? - result.times[0]))
            .unwrap_or_default();
        let scenes = results
            .iter()
            .map(|result| Scene::new(result, results[0], SCENE_BUDGET / results.len()))
            .collect::<Result<_, _>>()?;
        Ok(Self { duration, scenes, ..Self::new(title) })
    }

    pub(crate) fn save(&self, folder: &OutputFolder) -> Result<(), Error> {
        Ok(folder.write("report.html", |out| self.write(out))?)
    }

    /// Writes the page.
    ///
    /// # Errors
    /// If writing fails.
    pub fn write(&self, out: &mut dyn Write) -> io::Result<()> {
        // Users' text reaches the page only as JSON, which cannot end its element without a `<`.
        let data = serde_json::to_string(self)?
            .replace('<', "\\u003c")
            .replace('>', "\\u003e")
            .replace('&', "\\u0026");
        let script = format_args!(
            "{DRAWING}{}{}{}",
            include_str!("sections.js"),
            include_str!("sheet.js"),
            include_str!("page.js")
        );
        let style = format_args!("{STYLE}{}", include_str!("sheet.css"));
        write!(out, include_str!("page.html"), style = style, data = data, script = script)
    }
}
