//! The tables of what does not change with time.

use kinegraph_models::{Body, Summary};

use super::{Page, rows};

fn with_deviation(values: &[f64], deviations: Option<&[f64]>, scale: f64, decimals: usize) -> String {
    let part = |(index, value): (usize, &f64)| {
        let deviation = deviations
            .map(|deviations| format!("±{:.decimals$}", deviations[index] * scale))
            .unwrap_or_default();
        format!("{:.decimals$}{deviation}", value * scale)
    };
    values.iter().enumerate().map(part).collect::<Vec<_>>().join("\u{2002}")
}

fn vector(
    value: Option<nalgebra::Vector3<f64>>,
    deviation: Option<nalgebra::Vector3<f64>>,
    scale: f64,
    decimals: usize,
) -> String {
    value
        .map(|value| {
            with_deviation(
                value.as_slice(),
                deviation.as_ref().map(|deviation| deviation.as_slice()),
                scale,
                decimals,
            )
        })
        .unwrap_or_default()
}

fn scalar(value: Option<f64>, deviation: Option<f64>, scale: f64, decimals: usize) -> String {
    value
        .map(|value| with_deviation(&[value], deviation.as_ref().map(std::slice::from_ref), scale, decimals))
        .unwrap_or_default()
}

impl Page {
    pub(super) fn with_constants(self, body: &Body, summary: &Summary) -> Self {
        let degrees = 1.0_f64.to_degrees();
        let segments = summary.segments.iter().map(|(name, s)| {
            [
                name.clone(),
                scalar(s.length, s.length_std, 100.0, 1),
                vector(s.gyr_bias, s.gyr_bias_std, degrees, 2),
                vector(s.acc_bias, s.acc_bias_std, 1.0, 3),
            ]
        });
        let joints = body.joints().filter_map(|(_, child)| {
            let j = summary.joints.get(body.name(child))?;
            Some([
                body.joint_name(child),
                vector(Some(j.in_parent), j.in_parent_std, 100.0, 1),
                vector(Some(j.in_child), j.in_child_std, 100.0, 1),
                scalar(j.noise, None, 1e3, 1),
            ])
        });
        let camera = summary.all_sources().iter().map(|c| {
            let offset = scalar(Some(c.time_offset), Some(c.time_offset_std), 1e3, 1);
            [
                c.segment.clone(),
                scalar(Some(c.scale), Some(c.scale_std), 1.0, 4),
                offset,
                vector(Some(c.lever_arm), Some(c.lever_arm_std), 100.0, 1),
            ]
        });
        self.with_table(
            "Segments",
            rows(["segment", "length, cm", "gyroscope bias, °/s", "accelerometer bias, m/s²"], segments),
        )
        .with_table(
            "Joint centres",
            rows(
                ["joint", "from the parent's sensor, cm", "from the child's sensor, cm", "play, mm"],
                joints,
            ),
        )
        .with_table(
            "Cameras and other sources",
            rows(["segment", "scale", "clock offset, ms", "lever arm, cm"], camera),
        )
    }
}
