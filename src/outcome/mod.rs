//! What a clinic reads from a result: gait cycles, repetitions and their measures, how those have changed, and how
//! they compare with controls.

pub(crate) mod change;
pub(crate) mod footfalls;
pub(crate) mod gait;
pub(crate) mod moments;
pub(crate) mod movement;
pub(crate) mod norm;
pub(crate) mod repetitions;
pub(crate) mod series_tables;
pub(crate) mod tables;
pub(crate) mod tidy;

use kinegraph_models::biomechanics::{Measures, Skeleton, Stride, StrideKind, Zero};
use kinegraph_models::{Anatomy, Body, Finding, Severity, Side, Summary};
use nalgebra::UnitQuaternion;

use self::footfalls::Footfall;
use self::movement::{Activity, Excerpt, Movement, Systematic, entry};
use self::repetitions::Repetition;
use crate::{Error, Reconstruction};

/// The curves of single cycles that a page draws.
pub(crate) const DRAWN_CYCLES: usize = 20;
/// In a take with gait, fewer repetitions than this are incidental, such as a first step or sitting down.
const EXERCISE: usize = 5;
/// The deviation of a repetition's duration, in s.
const TIMING: Systematic = Systematic { course: 0.05, zero: 0.0 };

/// How the sensors sat, as results share it that have one calibration.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Strapping(Vec<UnitQuaternion<f64>>);

/// That of one take, or of several together.
#[derive(Clone, Debug, Default)]
pub(crate) struct Outcome {
    pub name: String,
    pub movements: Vec<Movement>,
    pub repetitions: Vec<Repetition>,
    pub footfalls: Vec<Footfall>,
    /// `None` without mountings, or with several strappings.
    pub strapping: Option<Strapping>,
    pub zero: Zero,
    pub warnings: Vec<String>,
    /// How many cycles of each angle are kept as curves.
    kept: usize,
}

impl Outcome {
    /// For a result that is added stretch by stretch.
    pub fn new(name: &str, kept: usize) -> Self {
        Self { name: name.to_owned(), kept, ..Self::default() }
    }

    pub fn of(name: &str, result: &Reconstruction, measures: &Measures, kept: usize) -> Result<Self, Error> {
        let mut outcome = Self::new(name, kept);
        outcome.add(result, measures)?;
        outcome.finish(&result.summary);
        Ok(outcome)
    }

    pub fn add(&mut self, stretch: &Reconstruction, measures: &Measures) -> Result<(), Error> {
        let (skeleton, kept) = (Skeleton::new(stretch)?, self.kept);
        for strides in Stride::by_kind(&measures.strides).iter().map(|strides| Stride::typical(strides)) {
            if let Some(first) = strides.first() {
                self.movement_mut(Activity::Gait(first.kind)).add_strides(
                    &stretch.times,
                    measures,
                    &strides,
                    kept,
                );
            }
        }
        self.footfalls.extend(footfalls::footfalls(&skeleton, stretch, &measures.strides));
        self.add_repetitions(&skeleton.body, &stretch.times, measures);
        Ok(())
    }

    fn add_repetitions(&mut self, body: &Body, times: &[f64], measures: &Measures) {
        for series in &measures.angles {
            let above = body.parent(series.segment).and_then(|parent| body.anatomy(parent));
            let is_counted =
                |own: &Anatomy| above.is_some() && repetitions::is_counted(own.part, &series.name);
            let Some(anatomy) = body.anatomy(series.segment).filter(is_counted) else { continue };
            let (side, kept) = (anatomy.side, self.kept);
            let name = series.name.replacen(&format!("{}_", side.suffix()), "_", 1);
            for repetition in repetitions::repetitions(times, measures, series) {
                let (span, movement) =
                    (repetition.span, self.movement_mut(Activity::Repeated(series.name.clone())));
                movement.add_cycle(&name, side, &Excerpt { times, series, span, sign: 1.0 }, kept);
                movement.add_value("repetition_time", "s", side, span[1] - span[0], TIMING);
                self.repetitions.push(repetition);
            }
        }
    }

    /// Takes what is known only at the end.
    pub fn finish(&mut self, summary: &Summary) {
        if !gait_activities(std::slice::from_ref(self)).is_empty() {
            self.movements.retain(|own| matches!(own.activity, Activity::Gait(_)) || own.count() >= EXERCISE);
            self.repetitions
                .retain(|own| self.movements.iter().any(|kept| kept.activity.name() == own.angle));
        }
        let mountings: Vec<_> = summary.segments.values().filter_map(|segment| segment.mounting).collect();
        self.strapping = (!mountings.is_empty()).then_some(Strapping(mountings));
        self.zero = summary.zero;
        let findings = Finding::digest(&summary.all_findings());
        let warnings = findings.iter().filter(|finding| finding.severity == Severity::Warning);
        self.warnings = warnings.map(Finding::to_string).collect();
    }

    fn movement_mut(&mut self, activity: Activity) -> &mut Movement {
        entry(
            &mut self.movements,
            |movement| movement.activity == activity,
            || Movement::new(activity.clone(), &self.name),
        )
    }

    pub fn movement(&self, activity: &Activity) -> Option<&Movement> {
        self.movements.iter().find(|movement| movement.activity == *activity)
    }

    pub fn shares_strapping(&self, other: &Self) -> bool {
        self.strapping.is_some() && self.strapping == other.strapping
    }

    fn has(&self, kind: StrideKind) -> bool {
        self.movement(&Activity::Gait(kind)).is_some()
    }

    fn has_stairs(&self) -> bool {
        self.has(StrideKind::Up) || self.has(StrideKind::Down)
    }

    /// The takes of one person as one. Strides are pooled, but for the level ones onto and off a flight of stairs where
    /// there is a walk without any. Each other movement is that of the take in which it has its largest range, as
    /// that take is the test of it.
    pub fn pooled(name: &str, takes: &[Self]) -> Self {
        let mut pooled = Self::new(name, 0);
        let has_level_walk = takes.iter().any(|take| take.has(StrideKind::Walk) && !take.has_stairs());
        let counted = takes.iter().flat_map(|take| {
            let skips_walk = has_level_walk && take.has_stairs();
            take.movements
                .iter()
                .filter(move |own| !(skips_walk && own.activity == Activity::Gait(StrideKind::Walk)))
        });
        for movement in counted {
            let own = pooled.movement_mut(movement.activity.clone());
            match movement.activity {
                Activity::Gait(_) => own.merge(movement),
                Activity::Repeated(_) if movement.range() > own.range() => own.clone_from(movement),
                Activity::Repeated(_) => {}
            }
        }
        if let Some(first) = takes.first() {
            pooled.strapping =
                first.strapping.clone().filter(|_| takes.iter().all(|take| take.shares_strapping(first)));
            pooled.zero = first.zero;
        }
        // A take that gives no movement, such as the N-pose, has nothing on a sheet to warn of.
        for take in takes.iter().filter(|take| !take.movements.is_empty()) {
            for warning in &take.warnings {
                let is_common = takes.iter().all(|other| other.warnings.contains(warning));
                let text = if is_common { warning.clone() } else { format!("{}: {warning}", take.name) };
                pooled.warnings.extend((!pooled.warnings.contains(&text)).then_some(text));
            }
        }
        pooled
    }
}

/// As in `strides.csv`.
pub(crate) fn side_letter(side: Side) -> &'static str {
    side.suffix().trim_start_matches('_')
}

pub(crate) fn side_word(side: Side) -> &'static str {
    match side {
        Side::Left => "left",
        Side::Right => "right",
        Side::Middle => "",
    }
}

/// The kinds of gait that any of some outcomes has, in the order in which they come.
pub(crate) fn gait_activities(outcomes: &[Outcome]) -> Vec<Activity> {
    let mut activities = Vec::new();
    for Movement { activity, .. } in outcomes.iter().flat_map(|outcome| &outcome.movements) {
        if matches!(activity, Activity::Gait(_)) && !activities.contains(activity) {
            activities.push(activity.clone());
        }
    }
    activities
}
