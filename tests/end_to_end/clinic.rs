//! Sensors found by their motion, and reports on visits.

use kinegraph::models::Anatomy;
use kinegraph::models::assignment::{Certainty, Hint, find_places};

use crate::common::{Sandbox, cut, simulator};

#[test]
fn motion_shows_each_sensors_segment_and_rest_shows_none() {
    let (recording, _) = simulator("walk", 3).run(20.0, 3).unwrap();
    let (body, hints) = (recording.body(), vec![Hint::Anywhere; recording.streams().len()]);
    let places = find_places([recording.streams().iter().rev().cloned().collect()], &hints).unwrap();
    for (segment, place) in places.iter().rev().enumerate() {
        assert_eq!(place.segment, body.anatomy(segment));
        assert!(place.certainty >= Certainty::Likely);
    }
    assert_eq!(find_places([cut(&recording, [0.0, 2.0]).streams().to_vec()], &hints), None);

    // The user's word holds even against the motion.
    let (mut hints, left) = (hints, Anatomy::from_name("thigh_l").unwrap());
    hints[body.index("thigh_r").unwrap()] = Hint::Segment(left);
    let places = find_places([recording.streams().to_vec()], &hints).unwrap();
    assert_eq!(places[body.index("foot_r").unwrap()].segment, Anatomy::from_name("foot_l"));
}

/// The cell in a column of the first row that begins with some text.
fn cell(table: &str, beginning: &str, column: &str) -> String {
    let index = table.lines().next().unwrap().split(',').position(|heading| heading == column).unwrap();
    let row = table.lines().find(|row| row.starts_with(beginning)).expect(beginning);
    row.split(',').nth(index).unwrap().to_owned()
}

#[test]
fn a_report_finds_a_change_and_scores_it_against_controls() {
    let sandbox = Sandbox::new();
    for (name, scenario, seed) in [("before", "walk", 1), ("after", "shuffle", 1), ("control", "walk", 2)] {
        sandbox.succeeds(&format!("simulate {scenario} --duration 14 --seed {seed} --out takes/{name}"));
    }
    sandbox.succeeds("solve takes/* --out results");
    sandbox.succeeds("report results/before results/after --norm results/control --out report");
    let (changes, scores) = (sandbox.read("report/changes.csv"), sandbox.read("report/scores.csv"));
    assert_eq!(cell(&changes, "before,after,walk,r,stride_length", "verdict"), "real");
    let score =
        |name: &str| cell(&scores, &format!("{name},walk,both,gps"), "degrees").parse::<f64>().unwrap();
    assert!(score("after") > 1.5 * score("before"), "{scores}");
    let first_cycle = |row: &&str| row.starts_with("before,before,walk,l,knee_flexion,1,");
    assert_eq!(sandbox.read("report/cycles.csv").lines().filter(first_cycle).count(), 101);

    sandbox.succeeds("report results/before --out report");
    assert!(!sandbox.path("report/scores.csv").exists() && !sandbox.path("report/changes.csv").exists());
    let own = sandbox.read("results/before/report.html");
    sandbox.refuses("report results/after --out results/before", &["this folder holds results"]);
    sandbox.refuses("report takes --out other", &["takes: there is no result.h5 in it"]);
    sandbox.refuses("report results/after results/after --out other", &["given twice"]);
    assert!(sandbox.read("results/before/report.html") == own && !sandbox.path("other").exists());
}
