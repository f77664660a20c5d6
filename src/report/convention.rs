//! What the page says of the zero of its angles, and of their agreement with a reference.

use kinegraph_models::Summary;
use kinegraph_models::biomechanics::{Agreement, Zero};

use super::{Page, Section, Table, rows};

/// One sentence on what a person's joint angles count from.
pub(super) fn zero_remark(summary: &Summary) -> String {
    let is_turned = summary.segments.values().any(|segment| segment.reference_turn.is_some());
    match (summary.zero, summary.reference.as_ref().filter(|_| is_turned)) {
        _ if summary.segments.values().all(|segment| segment.mounting.is_none()) => String::new(),
        (Zero::Standing, _) => "Zero: standing. Angles count from the person's own N-pose.".into(),
        (_, Some(reference)) => {
            format!("Zero: anatomical, with the zero and axes of the reference {}.", reference.name)
        }
        _ => {
            "Zero: anatomical. Angles count from the anatomical position, by the ISB's bony landmarks.".into()
        }
    }
}

impl Page {
    pub(super) fn with_agreement(self, summary: &Summary) -> Self {
        let Some(reference) = &summary.reference else { return self };
        let degrees = |angle: f64| format!("{:.1}", angle.to_degrees());
        let row = |(name, angle): (&String, &Agreement)| {
            [
                name.clone(),
                degrees(angle.offset_before),
                degrees(angle.rms_before),
                angle.rms.map_or("not used".into(), degrees),
            ]
        };
        let rows = rows(
            ["angle", "offset before, °", "RMS before, °", "RMS after, °"],
            reference.angles.iter().map(row),
        );
        self.with(Section {
            title: "Agreement with the reference".into(),
            remark: format!(
                "In the take of {}, with {:.3} s added to its clock.",
                reference.name, reference.time_offset
            ),
            table: Some(Table { rows, ..Table::default() }),
            ..Section::default()
        })
    }
}
