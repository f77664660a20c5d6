//! The measurements that need the library, as JSON lines for `benches/speed.py`:
//!
//! ```text
//! cargo bench --bench engine                          the rate of a dense matrix product
//! cargo bench --bench engine -- iterate RECORDING     an iteration at ten keyframes a second
//! cargo bench --bench engine -- track RECORDING       the tracker's update times
//! cargo bench --bench engine -- endurance             two simulated hours of tracking
//! ```

use std::time::{Duration, Instant};

use faer::{Accum, Mat, Par};
use kinegraph::datasets::Scenario;
use kinegraph::models::BodyGraph;
use kinegraph::models::statistics::{quantile, rms};
use kinegraph::solvers::{Algorithm, Options};
use kinegraph::{Error, Recording, Tracker, TrackerOptions};
use serde_json::json;

fn matrix_product() {
    const SIZE: usize = 768;
    let (left, mut product) =
        (Mat::from_fn(SIZE, SIZE, |row, column| (row + column) as f64), Mat::zeros(SIZE, SIZE));
    let once = |_| {
        let began = Instant::now();
        faer::linalg::matmul::matmul(&mut product, Accum::Replace, &left, &left, 1.0, Par::Seq);
        2.0 * (SIZE as f64).powi(3) / began.elapsed().as_secs_f64()
    };
    println!("{}", json!({"flops": (0..20).map(once).fold(0.0, f64::max)}));
}

/// The quickest of the first iterations, as GTSAM is timed. Each has a new factorisation.
fn iterate(path: &str) -> Result<(), Error> {
    const ITERATIONS: usize = 3;
    let recording = kinegraph::read_recording(path)?;
    let options =
        Options::default().algorithm(Algorithm::GaussNewton).max_iterations(ITERATIONS).robust(false);
    let measure = |noise_iterations: usize| -> Result<_, Error> {
        let options = options.clone().noise_iterations(noise_iterations).exact_redundancy(true);
        let mut graph = BodyGraph::new(&recording, 0.1)?;
        let (mut began, mut seconds) = (Instant::now(), f64::INFINITY);
        let report = graph.graph_mut().optimize_with_progress(&options, |iteration| {
            let elapsed = std::mem::replace(&mut began, Instant::now()).elapsed();
            if (iteration.noise_change > 0.0) == (noise_iterations > 0) {
                seconds = seconds.min(elapsed.as_secs_f64());
            }
        });
        Ok(json!({"seconds": seconds, "flops": report.factorization_flops}))
    };
    println!("{}", json!({"given_noise": measure(0)?, "estimated_noise": measure(ITERATIONS)?}));
    Ok(())
}

/// Calls `observe` after each tenth of a second with its end, the tracker, and the seconds that its
/// samples, its update and a pose for every sample took. If it `is_live`, samples come no sooner than their time.
fn follow(
    recording: &Recording,
    options: TrackerOptions,
    is_live: bool,
    mut observe: impl FnMut(f64, &mut Tracker, f64),
) -> Result<(), Error> {
    let mut tracker = Tracker::with_sources(recording.body().clone(), recording.source_settings(), options)?;
    let (events, times) = (recording.events(), recording.output_times());
    let (mut events, per_update) =
        (events.iter().peekable(), (0.1 / recording.streams()[0].step()).round() as usize);
    let (opened, first) = (Instant::now(), times[0]);
    for times in times.chunks_exact(per_update) {
        if is_live {
            std::thread::sleep(
                Duration::from_secs_f64(times[per_update - 1] - first).saturating_sub(opened.elapsed()),
            );
        }
        let began = Instant::now();
        for time in times {
            std::iter::from_fn(|| events.next_if(|(delivery, _)| delivery <= time))
                .for_each(|(_, event)| tracker.push(*event));
            std::hint::black_box(tracker.estimate());
        }
        observe(times[per_update - 1], &mut tracker, began.elapsed().as_secs_f64());
    }
    Ok(())
}

/// As fast as it goes, at the speed of a live stream, and as GTSAM is timed: unpaced, with a keyframe in each tenth of a second.
fn track(path: &str) -> Result<(), Error> {
    const FIRST_SECOND: usize = 10;
    let recording = kinegraph::read_recording(path)?;
    let (mut hurried, mut live, mut fine) = (0.0, Vec::new(), Vec::new());
    follow(&recording, TrackerOptions::default(), false, |_, _, seconds| hurried += seconds)?;
    follow(&recording, TrackerOptions::default(), true, |_, _, seconds| live.push(seconds))?;
    follow(&recording, TrackerOptions::default().keyframe_interval(0.1), false, |_, _, seconds| {
        fine.push(seconds)
    })?;
    let mean = live.iter().sum::<f64>() / live.len() as f64;
    let [tail, worst] = [0.99, 1.0].map(|share| quantile(live.iter().skip(FIRST_SECOND).copied(), share));
    let duration = recording.span().1 - recording.span().0;
    println!(
        "{}",
        json!({"mean": mean, "p99": tail, "worst": worst, "duration": duration, "hurried": hurried, "update": quantile(fine, 0.5)})
    );
    Ok(())
}

fn resident_kib() -> Option<u64> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    status.split_once("VmRSS:")?.1.split_whitespace().next()?.parse().ok()
}

fn endurance() -> Result<(), Error> {
    const UPDATES: usize = 12_000;
    let (recording, truth) = Scenario::named("arm").expect("it is a scenario").simulator(1).run(7200.0, 1)?;
    let (mut seconds, mut errors) = (Vec::new(), Vec::new());
    follow(&recording, TrackerOptions::default(), false, |time, tracker, update| {
        let (row, Some(estimate)) = (truth.times.partition_point(|other| *other < time), tracker.estimate())
        else {
            return;
        };
        let elbow = estimate.segments[1].state.rotation.inverse() * estimate.segments[2].state.rotation;
        errors.extend((time > 10.0).then(|| {
            elbow.angle_to(&truth.poses[1][row].inv_mul(&truth.poses[2][row]).rotation).to_degrees()
        }));
        seconds.push(update);
        if seconds.len() == UPDATES {
            println!(
                "{}",
                json!({"minute": (time / 60.0).round(), "median": quantile(seconds.drain(..), 0.5), "joint": rms(errors.drain(..)), "resident_kib": resident_kib()})
            );
        }
    })
}

fn main() -> Result<(), Error> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    match (arguments.first().map(String::as_str), arguments.get(1)) {
        (Some("iterate"), Some(path)) => iterate(path),
        (Some("track"), Some(path)) => track(path),
        (Some("endurance"), _) => endurance(),
        _ => {
            matrix_product();
            Ok(())
        }
    }
}
