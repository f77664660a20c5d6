//! From a folder of exports to a visit that is described once.

use kinegraph::datasets::RecordingFile;
use kinegraph::models::Code;
use kinegraph::read_recording;

use crate::common::Sandbox;

const NAMES: &str = "--name A1=thorax --name B2=upper_arm_r --name C3=forearm_r";

/// A still take and a moving one, in deg/s without saying so. Each device stamps its files by its own clock.
fn exports() -> Sandbox {
    let sandbox = Sandbox::with("arm", 16.0);
    for (index, (segment, device)) in
        [("thorax", "A1_D4CA6E"), ("upper_arm_r", "B2_0A8BB2"), ("forearm_r", "C3_7DC614")]
            .into_iter()
            .enumerate()
    {
        let mut rows = sandbox.rows(&format!("take/{segment}.csv"));
        for row in &mut rows {
            row.truncate(7);
            row[1..4].iter_mut().for_each(|rate| *rate = rate.to_degrees());
        }
        let mut still = rows[..150].to_vec();
        still.iter_mut().for_each(|row| row[1..4].iter_mut().for_each(|rate| *rate *= 0.02));
        for (minute, rows) in [(48, &still), (52, &rows)] {
            sandbox.write_rows(
                &format!("exports/{device}_20230110_15{minute}0{index}.csv"),
                "time,gx,gy,gz,ax,ay,az",
                rows,
            );
        }
    }
    sandbox
}

fn takes(sandbox: &Sandbox) -> Vec<std::path::PathBuf> {
    let mut takes: Vec<_> = sandbox
        .path("v")
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.is_dir())
        .collect();
    takes.sort();
    takes
}

fn gyr_unit(take: &std::path::Path) -> &'static str {
    RecordingFile::open(take).unwrap().inspect().sensors[0].as_ref().unwrap().units[1]
}

#[test]
fn named_exports_solve_as_a_session_without_editing() {
    let sandbox = exports();
    sandbox.succeeds(&format!("init exports --out v {NAMES}"));
    let said = sandbox.succeeds("solve v/* --session --out r");
    assert_eq!(said.matches("solved;").count(), 2, "{said}");
    let name = takes(&sandbox)[1].file_name().unwrap().to_str().unwrap().to_owned();
    assert!(sandbox.read(&format!("r/{name}/angles.csv")).contains("elbow_r_flexion"));
}

#[test]
fn a_sensor_is_placed_by_its_motion_and_is_described_once() {
    let sandbox = exports();
    sandbox.succeeds("init exports --out v");
    let names = |take| {
        RecordingFile::open(take)
            .unwrap()
            .body()
            .segments()
            .iter()
            .map(|segment| segment.name.clone())
            .collect::<Vec<_>>()
    };
    assert!(takes(&sandbox).into_iter().all(|take| names(take) == ["thorax", "upper_arm_r", "forearm_r"]));
    assert_eq!(sandbox.read("v/visit.toml").matches("device = \"C3-7DC614\"").count(), 1);
    sandbox.write(
        "v/visit.toml",
        sandbox.read("v/visit.toml").replace("name = \"forearm_r\"", "name = \"tool\""),
    );
    assert!(takes(&sandbox).into_iter().all(|take| names(take)[2] == "tool"));
    assert!(
        RecordingFile::open(&takes(&sandbox)[0])
            .unwrap()
            .inputs()
            .iter()
            .any(|path| path.ends_with("visit.toml"))
    );
}

#[test]
fn the_takes_that_move_decide_the_unit_of_those_that_do_not() {
    let sandbox = exports();
    sandbox.succeeds(&format!("init exports --out v {NAMES}"));
    let takes = takes(&sandbox);
    assert_eq!(gyr_unit(&takes[0]), "deg/s");
    let given = read_recording(&takes[0]).unwrap();

    sandbox.write("v/visit.toml", sandbox.read("v/visit.toml").replace("gyr_unit", "# gyr_unit"));
    let files = [0, 1].map(|take| RecordingFile::open(&takes[take]).unwrap());
    assert_eq!(RecordingFile::load_session(&files.each_ref()).unwrap()[0].streams(), given.streams());
    assert!(
        files[0]
            .load()
            .unwrap()
            .warnings()
            .iter()
            .any(|warning| warning.contains("too little motion shows one"))
    );
}

#[test]
fn a_take_that_lacks_a_device_says_so() {
    let sandbox = exports();
    sandbox.succeeds(&format!("init exports --out v {NAMES}"));
    let path = takes(&sandbox)[1].join("recording.toml");
    std::fs::write(&path, std::fs::read_to_string(&path).unwrap().replace("id = \"A1", "id = \"A7")).unwrap();
    let take = read_recording(&path).unwrap();
    let warning = take.findings().iter().find(|finding| finding.code == Code::NoData).unwrap();
    assert!(
        take.body().segments().len() == 2
            && warning.subject == "thorax"
            && warning.message.contains("`A7-D4CA6E`")
    );
}

#[test]
fn a_fault_in_the_visit_s_file_is_told_with_its_line() {
    let sandbox = exports();
    sandbox.succeeds(&format!("init exports --out v {NAMES}"));
    let text = sandbox.read("v/visit.toml");
    for (keys, words) in [
        ("rate = -1", ["visit.toml, line 3", "`rate`"]),
        ("rat = 1", ["visit.toml, line 3", "Did you mean `rate`"]),
        ("start = 1", ["`start`", "one take"]),
    ] {
        sandbox.write("v/visit.toml", &text);
        sandbox.set("v/visit.toml", keys);
        sandbox.refuses("solve v/* --session --out r", &words);
    }
    sandbox.refuses("check v/visit.toml", &["folders of its takes"]);
}

#[test]
fn a_name_must_fit_one_sensor() {
    let sandbox = exports();
    for (names, words) in [
        ("Z9=thorax", "no sensor's file name or id contains \"Z9\""),
        ("2023=thorax", "fits 3 sensors"),
        ("A1=thorax --name B2=thorax", "two sensors are named"),
        ("A1=thorax --name D4CA=head", "named twice"),
        ("B2=RightUpperArm", "Did you mean `upper_arm_r`"),
        ("thorax", "TEXT=SEGMENT"),
    ] {
        sandbox.refuses(&format!("init exports --out v --name {names}"), &[words]);
    }
    assert!(!sandbox.path("v").exists());
}
