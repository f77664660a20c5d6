//! `solve` and `demo` from the command line.

use crate::common::Sandbox;
use serde_json::Value;

const SOLVE: &str = "solve take/recording.toml --out out";

#[test]
fn the_demo_prints_small_errors() {
    let printed = Sandbox::new().succeeds("demo");
    let line = printed.lines().find_map(|line| line.trim().strip_prefix("joint orientation")).unwrap();
    assert!(line.trim().trim_end_matches('°').parse::<f64>().unwrap() < 0.4, "{printed}");
}

#[test]
fn writes_every_sample_and_the_promised_summary() {
    let sandbox = Sandbox::with("arm", 15.0);
    sandbox.succeeds(SOLVE);
    let poses = sandbox.read("out/forearm_r.tum");
    assert_eq!(poses.lines().count(), 1501);
    assert!(
        poses.lines().all(|line| line.split(' ').filter(|field| field.parse::<f64>().is_ok()).count() == 8)
    );

    let summary: Value = serde_json::from_str(&sandbox.read("out/summary.json")).unwrap();
    assert_eq!(
        (&summary["format"], &summary["method"], &summary["solver"]["converged"]),
        (&1.into(), &"batch".into(), &true.into())
    );
    assert!(summary["solver"]["final_cost"].as_f64() < summary["solver"]["initial_cost"].as_f64());
    let arm = &summary["segments"]["upper_arm_r"];
    assert!((arm["length"].as_f64().unwrap() - 0.3).abs() < 4.0 * arm["length_std"].as_f64().unwrap());
    assert!(summary["joints"]["forearm_r"]["in_child_std"][2].as_f64().unwrap() < 0.01);
}

#[test]
fn any_thread_count_gives_the_same_poses() {
    let sandbox = Sandbox::with("walk", 15.0);
    let [one, three] = [1, 3].map(|threads| {
        sandbox.succeeds(&format!("{SOLVE} --threads {threads}"));
        kinegraph::read_result(sandbox.path("out")).unwrap().tracks
    });
    assert!(one == three);
}

#[test]
fn a_result_reads_back_whole() {
    let sandbox = Sandbox::with("arm", 8.0);
    let result =
        kinegraph::solve(&kinegraph::read_recording(sandbox.path("take")).unwrap(), &Default::default())
            .unwrap();
    kinegraph::datasets::write_result(
        &result,
        kinegraph::datasets::OutputFolder::begin(sandbox.path("out"), &[]).unwrap(),
    )
    .unwrap();
    assert!(kinegraph::read_result(sandbox.path("out")).unwrap() == result);
    assert_eq!(kinegraph::datasets::read_summary(sandbox.path("out")).unwrap(), result.summary);
}

#[test]
fn faults_in_the_recording_file_are_named_with_their_line() {
    for (from, to, words) in [
        (
            "parent = \"thorax\"",
            "parnet = \"thorax\"",
            &["recording.toml, line 9", "Did you mean `parent`?"][..],
        ),
        ("parent = \"thorax\"", "parent = \"torax\"", &["line 9", "Did you mean `thorax`?"]),
        ("parent = \"thorax\"", "parent = \"forearm_r\"", &["loop"]),
        ("format = 1", "format = 2\nnew_key = 1", &["line 1", "not format 2"]),
        ("format = 1", "", &["format = 1"]),
        ("thorax.csv", "missing.csv", &["line 5", "missing.csv"]),
        ("imu = \"thorax.csv\"", "imu = \"thorax.csv\"\ngyr_noise = -1", &["line 4", "gyr_noise"]),
    ] {
        let sandbox = Sandbox::with("arm", 2.0);
        sandbox.replace("take/recording.toml", from, to);
        sandbox.refuses(SOLVE, words);
        assert_eq!(sandbox.files("").len(), 1);
    }
}

#[test]
fn a_failed_run_keeps_the_earlier_result_and_a_new_one_keeps_other_files() {
    let sandbox = Sandbox::with("arm", 5.0);
    sandbox.succeeds(SOLVE);
    sandbox.write("out/notes.txt", "mine");
    let (before, intact) = (sandbox.files("out"), sandbox.read("take/thorax.csv"));
    sandbox.edit_lines("take/thorax.csv", |lines| lines[99] = lines[99].replacen(',', ",x", 1));
    sandbox.refuses(SOLVE, &["thorax.csv, line 100", "not a number"]);
    assert!(sandbox.files("out") == before);

    sandbox.write("take/thorax.csv", intact);
    sandbox.replace("take/recording.toml", "\"forearm_r\"", "\"../lower\"");
    sandbox.succeeds(SOLVE);
    let after = sandbox.files("out");
    assert!(
        after.contains_key("%2E.%2Flower.tum")
            && after.contains_key("notes.txt")
            && !after.contains_key("forearm_r.tum")
    );
    assert_eq!(sandbox.files("").len(), 2);
}

#[test]
fn an_input_is_never_overwritten() {
    let sandbox = Sandbox::with("arm", 3.0);
    sandbox.write("take/thorax.tum", sandbox.read("take/thorax.csv"));
    sandbox.replace("take/recording.toml", "thorax.csv", "thorax.tum");
    let before = sandbox.files("take");
    sandbox.refuses("solve take/recording.toml --out take", &["thorax.tum", "overwrite an input"]);
    sandbox.refuses("solve take/recording.toml --out take/truth", &["overwrite an input"]);
    assert!(sandbox.files("take") == before);
}

#[test]
fn the_files_of_every_release_open_whole() {
    ["format-1", "release-ced23ec"].into_iter().for_each(assert_opens_whole);
}

fn assert_opens_whole(folder: &str) {
    let stored = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/stored").join(folder);
    let (recording, result) =
        (kinegraph::read_recording(&stored).unwrap(), kinegraph::read_result(&stored).unwrap());
    assert_eq!(result.times, recording.output_times());
    assert_eq!(result.summary, kinegraph::datasets::read_summary(stored.join("summary.json")).unwrap());
    assert!(
        (result.summary.camera.is_some() || result.summary.gait.is_some())
            && result.tracks.iter().all(|track| track.keyframes.len() == result.keyframe_times.len())
    );

    // Every value that was stored is still known.
    fn holds(new: &serde_json::Value, old: &serde_json::Value) -> bool {
        old.as_object().map_or(new == old, |entries| {
            entries.iter().all(|(key, old)| key == "format" || holds(&new[key], old))
        })
    }
    let text = std::fs::read_to_string(stored.join("summary.json")).unwrap();
    assert!(holds(&serde_json::to_value(&result.summary).unwrap(), &serde_json::from_str(&text).unwrap()));
}
