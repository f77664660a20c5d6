//! Visits or people beside each other, and beside controls.

use kinegraph_datasets::OutputFolder;
use kinegraph_models::biomechanics::Measures;

use super::Page;
use crate::outcome::norm::{ENOUGH_CONTROLS, Norm};
use crate::outcome::series_tables::SeriesTables;
use crate::outcome::tables::{self, Take};
use crate::outcome::tidy::TidyTable;
use crate::outcome::{Outcome, gait_activities};
use crate::{Error, Reconstruction};

/// The takes of one visit or person.
#[derive(Clone, Debug)]
struct Group {
    name: String,
    takes: Vec<Outcome>,
}

fn pooled(groups: &[Group]) -> Vec<Outcome> {
    groups.iter().map(|group| Outcome::pooled(&group.name, &group.takes)).collect()
}

fn add_take(groups: &mut Vec<Group>, name: &str, take: Outcome, belongs: impl Fn(&Group, &Outcome) -> bool) {
    match groups.iter_mut().find(|group| belongs(group, &take)) {
        Some(group) => group.takes.push(take),
        None => groups.push(Group { name: name.to_owned(), takes: vec![take] }),
    }
}

/// The gait cycles, repetitions and measures of one or more visits or people, how they differ from the first one's,
/// and how far they lie from those of controls.
#[derive(Clone, Debug)]
pub struct Comparison {
    title: String,
    groups: Vec<Group>,
    controls: Vec<Group>,
    series: Option<SeriesTables>,
}

impl Comparison {
    /// An empty one, with the heading of its page.
    pub fn new(title: &str) -> Self {
        Self { title: title.to_owned(), groups: Vec::new(), controls: Vec::new(), series: None }
    }

    /// Also gives the tables over time of the takes that are added from now on. They are large.
    #[must_use]
    pub fn with_series(self) -> Self {
        Self { series: Some(SeriesTables::new()), ..self }
    }

    /// Adds a take to the visit or person of this name. The first name is the baseline.
    ///
    /// # Errors
    /// If the result's segments do not form a body.
    pub fn add(&mut self, name: &str, take: &str, result: &Reconstruction) -> Result<(), Error> {
        let measures = Measures::of(result)?;
        self.series.iter_mut().for_each(|series| series.add([name, take], result, &measures));
        let outcome = Outcome::of(take, result, &measures, usize::MAX)?;
        add_take(&mut self.groups, name, outcome, |group, _| group.name == name);
        Ok(())
    }

    /// Adds a take of a control. Takes that share a calibration are one control's.
    ///
    /// # Errors
    /// As [`Self::add`].
    pub fn add_control(&mut self, name: &str, result: &Reconstruction) -> Result<(), Error> {
        let outcome = Outcome::of(name, result, &Measures::of(result)?, 0)?;
        add_take(&mut self.controls, name, outcome, |group, take| group.takes[0].shares_strapping(take));
        Ok(())
    }

    /// What limits the comparison, in sentences.
    pub fn warnings(&self) -> Vec<String> {
        let (outcomes, controls) = (pooled(&self.groups), pooled(&self.controls));
        let mut warnings = Vec::new();
        for outcome in &outcomes {
            if outcome.movements.is_empty() {
                warnings.push(format!("{} has no strides and no repetitions.", outcome.name));
            }
            if controls.iter().any(|control| control.shares_strapping(outcome)) {
                warnings.push(format!(
                    "{} is also one of the controls, which makes its scores too low.",
                    outcome.name
                ));
            }
        }
        let takes = || self.groups.iter().chain(&self.controls).flat_map(|group| &group.takes);
        if let Some((first, other)) =
            takes().next().and_then(|first| Some((first, takes().find(|other| other.zero != first.zero)?)))
        {
            warnings.push(format!(
                "{} and {} count their angles from different postures, so only their ranges can be compared. Solve both with the same --zero.",
                first.name, other.name
            ));
        }
        for activity in gait_activities(&outcomes).iter().filter(|_| !controls.is_empty()) {
            let kind = super::sheet::activity_title(activity);
            match Norm::new(&controls).count(activity) {
                0 => warnings.push(format!("{kind}: no control has such strides, so there is no band and no score.")),
                count @ ..ENOUGH_CONTROLS => warnings.push(format!(
                    "{kind}: the band and the scores rest on few controls ({count}). A norm needs {ENOUGH_CONTROLS} or more."
                )),
                _ => {}
            }
        }
        warnings
    }

    /// The page, with a sheet for each kind of movement.
    pub fn page(&self) -> Page {
        let (outcomes, controls) = (pooled(&self.groups), pooled(&self.controls));
        let norm = Norm::new(&controls);
        let mut page = Page::new(&self.title).with_warnings(&self.warnings());
        if outcomes.len() > 1 {
            page = page.with_sheets(&self.title, &outcomes, &norm).with_changes(&outcomes);
        }
        for outcome in &outcomes {
            page = page.with_sheets(&outcome.name, std::slice::from_ref(outcome), &norm);
        }
        match &self.groups[..] {
            [group] if group.takes.len() > 1 => {
                page.with_sheets(&format!("{}, take by take", group.name), &group.takes, &norm)
            }
            _ => page,
        }
    }

    /// Every table, also those without rows.
    pub fn tables(&self) -> Vec<TidyTable> {
        let (outcomes, controls) = (pooled(&self.groups), pooled(&self.controls));
        let takes: Vec<Take> = self
            .groups
            .iter()
            .flat_map(|group| group.takes.iter().map(|outcome| Take { result: &group.name, outcome }))
            .collect();
        let series = self.series.clone().unwrap_or_else(SeriesTables::new);
        let own = [
            tables::cycles(&takes),
            tables::mean_cycles(&outcomes),
            tables::measures(&outcomes),
            tables::repetitions(&takes),
            tables::footfalls(&takes),
            tables::changes_from_first(&outcomes),
            tables::scores(&outcomes, &Norm::new(&controls)),
            tables::norm(&controls),
        ];
        own.into_iter().chain(series.into_tables()).collect()
    }

    /// Writes `report.html` and a CSV file for each table that has rows, and commits the folder.
    ///
    /// # Errors
    /// If the folder holds a result, a file would replace an input, or writing fails.
    pub fn save(&self, folder: OutputFolder) -> Result<(), Error> {
        let place = folder.destination();
        if ["summary.json", "index.csv"].iter().any(|name| place.join(name).exists()) {
            let cause = "this folder holds results, whose own files a report would replace. Choose another";
            return Err(Error::Input(format!("{}: {cause}.", place.display())));
        }
        let is_earlier_report = place.join("report.html").exists();
        let tables = self.tables();
        tables.iter().try_for_each(|table| table.save(&folder))?;
        self.page().save(&folder)?;
        let outdated: Vec<String> =
            tables.iter().filter(|_| is_earlier_report).map(TidyTable::file_name).collect();
        Ok(folder.commit(&outdated)?)
    }
}
