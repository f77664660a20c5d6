//! Long recordings, studies, interruptions and pose graphs.

use std::process::Stdio;
use std::time::Duration;

use kinegraph::Options;
use kinegraph::evaluation::{evaluate, trajectories};
use kinegraph::models::simulator::CameraRig;

use crate::common::{Sandbox, simulator, warns};

#[test]
fn spans_join_without_a_seam_and_agree_with_one_graph() {
    for simulator in [simulator("arm", 1), simulator("arm", 1).camera(CameraRig::new("thorax"))] {
        let (recording, truth) = simulator.run(150.0, 1).unwrap();
        let [whole, split] = [u64::MAX, 1]
            .map(|bytes| kinegraph::solve(&recording, &Options::default().memory(bytes)).unwrap());
        assert!(warns(&split, &["3 overlapping spans"]) && split.times == whole.times);
        assert!(
            split.keyframe_times.is_sorted() && split.tracks[1].keyframes.len() == split.keyframe_times.len()
        );
        let errors = evaluate(&split, &trajectories(&truth), 0.0).unwrap();
        assert!(
            errors.joint.unwrap() < 0.3 && (recording.camera().is_none() || errors.position.unwrap() < 1.0),
            "{errors:?}"
        );
        assert!(
            (split.summary.segments[1].length.unwrap() - whole.summary.segments[1].length.unwrap()).abs()
                < 1e-3
        );
        for (own, other) in split.tracks[2].poses.windows(2).zip(whole.tracks[2].poses.windows(2)) {
            let miss = own[0].inv_mul(&own[1]).inv_mul(&other[0].inv_mul(&other[1]));
            assert!(miss.rotation.angle() < 1e-3 && miss.translation.vector.norm() < 3e-3);
        }
    }
}

#[test]
fn a_study_goes_on_past_a_bad_recording_and_skips_finished_ones() {
    let sandbox = Sandbox::new();
    ["a", "b", "c"]
        .iter()
        .for_each(|name| drop(sandbox.succeeds(&format!("simulate arm --duration 5 --out {name}"))));
    let sound = sandbox.read("b/thorax.csv");
    sandbox.write("b/thorax.csv", "");
    sandbox.refuses("solve a b c --out out", &["1 of 3", "b/thorax.csv"]);
    assert!(sandbox.path("out/c/summary.json").exists() && !sandbox.path("out/b").exists());
    sandbox.write("b/thorax.csv", sound);
    assert_eq!(sandbox.succeeds("solve a b c --out out").matches("skipped").count(), 2);
    sandbox.write("a/thorax.csv", sandbox.read("a/thorax.csv") + "\n");
    assert_eq!(sandbox.succeeds("solve a b c --out out").matches("skipped").count(), 2);
    assert_eq!(sandbox.succeeds("solve a b c --out out --method ekf").matches("skipped").count(), 0);
}

#[test]
fn a_killed_solve_leaves_a_whole_result_or_none() {
    let sandbox = Sandbox::with("arm", 20.0);
    sandbox.succeeds("solve take --out new");
    sandbox.succeeds("solve take --out out --keyframe-interval 0.5");
    let poses = |folder: &str| {
        sandbox
            .files(folder)
            .into_iter()
            .map(|(name, bytes)| (name.ends_with("tum").then_some(bytes), name))
            .collect::<Vec<_>>()
    };
    let wholes = [poses("new"), poses("out")];
    // Later and later, until one run has finished.
    for delay in (0..).map(|step| Duration::from_secs_f64(0.01 * 1.15_f64.powi(step))) {
        let mut child = sandbox
            .command("solve take --out out")
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .spawn()
            .unwrap();
        std::thread::sleep(delay);
        child.kill().unwrap();
        let status = child.wait().unwrap();
        assert!(!sandbox.path("out").exists() || wholes.contains(&poses("out")));
        if status.code().is_some() {
            assert!(status.success());
            break;
        }
    }
}

/// A limit on the size of files fails writes as a full disk does.
#[cfg(unix)]
#[test]
fn a_failed_write_leaves_the_earlier_result() {
    let sandbox = Sandbox::with("arm", 20.0);
    sandbox.succeeds("solve take --out out");
    let before = sandbox.files("out");
    for blocks in [1, 300, 900] {
        let script = format!(
            "trap '' XFSZ; ulimit -f {blocks}; exec \"$0\" solve take --out out --keyframe-interval 0.2"
        );
        let run = std::process::Command::new("sh")
            .args(["-c", &script, env!("CARGO_BIN_EXE_kinegraph")])
            .current_dir(sandbox.path(""))
            .output()
            .unwrap();
        assert!(
            run.status.code() == Some(1) && String::from_utf8_lossy(&run.stderr).contains("cannot write"),
            "{run:?}"
        );
        assert!(sandbox.files("out") == before && sandbox.files("").len() == 2);
    }
}

#[test]
fn a_pose_graph_is_solved_without_vertices_and_despite_a_false_closure() {
    let sandbox = Sandbox::new();
    let edge =
        |from: usize, to: usize, motion: &str| format!("EDGE_SE2 {from} {to} {motion} 100 0 0 100 0 100\n");
    let square: String = (0..4).map(|corner| edge(corner, (corner + 1) % 4, "1 0 1.5707963268")).collect();
    let corner = |options: &str| {
        sandbox.succeeds(&format!("graph in.g2o --out out {options}"));
        let line = sandbox.read("out/optimized.g2o").lines().nth(2).unwrap().to_owned();
        line.split(' ')
            .skip(2)
            .take(2)
            .map(|number| (number.parse::<f64>().unwrap() - 1.0).abs())
            .sum::<f64>()
    };
    sandbox.write("in.g2o", &square);
    assert!(corner("") < 1e-6);
    sandbox.write("in.g2o", format!("VERTEX_SE2 2 1.1 0.9 3\n{square}{}", edge(0, 2, "9 -7 3")));
    assert!(corner("") > 1.0 && corner("--loss cauchy") < 0.05);
    sandbox.write("in.g2o", format!("{square}EDGE_SE2 0 2 1 1 3 1 5 0 1 0 1"));
    sandbox.refuses("graph in.g2o --out out", &["in.g2o, line 5", "not positive definite"]);
}

#[test]
fn completions_name_the_commands() {
    assert!(Sandbox::new().succeeds("completions bash").contains("--keyframe-interval"));
}
