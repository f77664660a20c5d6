//! The server of `open`, as its page meets it. The page itself is tried in `tests/outside`.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Child, Stdio};

use serde_json::{Value, json};

use crate::common::Sandbox;

struct Opened {
    server: Child,
    address: String,
}

impl Drop for Opened {
    fn drop(&mut self) {
        self.server.kill().and_then(|()| self.server.wait()).unwrap();
    }
}

impl Opened {
    fn start(sandbox: &Sandbox, folder: &str) -> Self {
        let mut server = sandbox
            .command(&format!("open {folder}"))
            .stdout(Stdio::null())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap();
        let line = BufReader::new(server.stderr.take().unwrap()).lines().next().unwrap().unwrap();
        let address = line.split_once("http://").expect(&line).1.trim_end_matches('/').to_owned();
        assert!(address.starts_with("127.0.0.1:"));
        Self { server, address }
    }

    /// The status and the body.
    fn ask(&self, request: &str, headers: &str, body: &str) -> (String, String) {
        let (mut connection, mut response) = (TcpStream::connect(&self.address).unwrap(), String::new());
        let text = format!("{request} HTTP/1.1\r\n{headers}\r\nContent-Length: {}\r\n\r\n{body}", body.len());
        connection.write_all(text.as_bytes()).unwrap();
        connection.read_to_string(&mut response).unwrap();
        (response[9..12].to_owned(), response.split_once("\r\n\r\n").unwrap().1.to_owned())
    }

    fn call(&self, request: &str, body: Value) -> Value {
        serde_json::from_str(&self.ask(request, "Host: localhost", &body.to_string()).1).unwrap()
    }

    #[track_caller]
    fn edit(&self, change: Value) {
        assert_eq!(self.call("POST /edit", change), json!({ "value": null }));
    }

    fn place(&self, sensor: &str, segment: Option<&str>) {
        self.edit(json!({ "action": "place", "sensor": sensor, "segment": segment }));
    }

    fn solve(&self) -> Value {
        self.call("POST /solve", json!({ "takes": [0], "session": true }));
        let looks = std::iter::repeat_with(|| {
            std::thread::sleep(std::time::Duration::from_millis(20));
            self.call("GET /progress", Value::Null)["value"].take()
        });
        { looks }.find(|status| status["state"] != "running").unwrap()
    }
}

#[test]
fn it_serves_only_its_own_page_and_only_its_results() {
    let sandbox = Sandbox::with("arm", 6.0);
    let opened = Opened::start(&sandbox, "take");
    let before = sandbox.read("take/recording.toml");
    let cut = json!({ "action": "cut", "take": 0, "start": 1 }).to_string();
    for foreign in [
        "Host: elsewhere.example",
        "Host: localhost\r\nOrigin: http://elsewhere.example",
        "Host: localhost\r\nSec-Fetch-Site: cross-site",
    ] {
        assert_eq!(opened.ask("POST /edit", foreign, &cut).0, "403");
        assert_eq!(opened.ask("GET /state", foreign, "").0, "403");
    }
    assert_eq!(sandbox.read("take/recording.toml"), before);

    assert_eq!(opened.solve(), json!({ "state": "solved", "page": "./take/report.html" }));
    let status = |path: &str| opened.ask(&format!("GET {path}"), "Host: localhost", "").0;
    assert_eq!(status("/results/take/report.html"), "200");
    sandbox.write("report.html", "private");
    #[cfg(unix)]
    std::os::unix::fs::symlink(sandbox.path(""), sandbox.path("take/kinegraph/results/link")).unwrap();
    let absolute = format!("/results/{}", sandbox.path("report.html").display());
    for outside in [
        "/recording.toml",
        "/results/take/summary.json",
        "/results/../../../report.html",
        "/results/%2e%2e%2f%2e%2e%2f%2e%2e%2freport.html",
        "/results/link/report.html",
        &absolute,
    ] {
        assert_eq!(status(outside), "404", "{outside}");
    }
    assert!(opened.call("POST /signals", json!(7))["error"].as_str().unwrap().contains("no take 7"));
}

const WRITTEN: &str = "# Second visit.\r
format   = 1\r
start = 1  # the strap was loose\r
\r
[[segment]]\r
name = 'upper_arm_r'  # blue strap\r
imu = 'forearm_r.csv'\r
\r
[[segment]]\r
name = 'forearm_r'\r
# by the wrist\r
parent = 'upper_arm_r'\r
imu = 'upper_arm_r.csv'\r
magnetometer = false\r
";

#[test]
fn changes_keep_what_the_user_wrote_and_a_bad_one_changes_nothing() {
    let sandbox = Sandbox::with("arm", 6.0);
    sandbox.write("take/recording.toml", WRITTEN);
    let opened = Opened::start(&sandbox, "take");
    for (bad, cause) in [
        (json!({ "action": "cut", "take": 0, "start": 4, "end": 2 }), "must be the later"),
        (json!({ "action": "n-pose", "take": 0, "span": [0, 0.5] }), "`n_pose` must be within"),
        (json!({ "action": "measure", "take": 0, "angle": "knee_r_flexion", "degrees": 5 }), "is no angle"),
        (json!({ "action": "place", "sensor": "forearm_r", "segment": "wing" }), "not a human segment"),
    ] {
        assert!(opened.call("POST /edit", bad)["error"].as_str().unwrap().contains(cause), "{cause}");
        assert_eq!(sandbox.read("take/recording.toml"), WRITTEN);
    }
    opened.place("forearm_r", Some("upper_arm_r"));
    opened.edit(json!({ "action": "cut", "take": 0 }));
    let text = sandbox.read("take/recording.toml");
    for kept in [
        "# Second visit.\r\nformat   = 1",
        "# the strap was loose",
        "\"forearm_r\"  # blue strap",
        "# by the wrist",
        "magnetometer = false",
    ] {
        assert!(text.contains(kept), "{kept} is not in {text}");
    }
    let file = kinegraph::datasets::RecordingFile::open(sandbox.path("take")).unwrap();
    assert_eq!(file.body().name(file.body().root()), "upper_arm_r");
    assert!(!text.contains("start") && text.contains("\"upper_arm_r\"\r\nimu = 'upper_arm_r.csv'"));

    opened.place("forearm_r", None);
    assert_eq!(kinegraph::read_recording(sandbox.path("take")).unwrap().body().segments().len(), 1);
    assert_eq!(opened.call("POST /signals", json!(0))["value"]["sensors"][1]["name"], "spare_1");
    opened.place("spare_1", Some("forearm_r"));
    assert_eq!(kinegraph::read_recording(sandbox.path("take")).unwrap().body(), file.body());
}

#[test]
fn a_visit_file_outside_the_folder_is_left_alone() {
    let sandbox = Sandbox::with("arm", 6.0);
    sandbox.write("visit.toml", "format = 1\n[[segment]]\nname = 'forearm_r'\n");
    sandbox.write(
        "take/recording.toml",
        "format = 1\nvisit = '../visit.toml'\n[[device]]\nid = 'forearm_r'\nimu = 'forearm_r.csv'\n",
    );
    let answer = Opened::start(&sandbox, "take")
        .call("POST /edit", json!({ "action": "place", "sensor": "forearm_r", "segment": "head" }));
    assert!(
        answer["error"].as_str().unwrap().contains("outside the folder")
            && !sandbox.read("visit.toml").contains("head")
    );
}

const LEGS: [&str; 7] = ["pelvis", "thigh_r", "shank_r", "foot_r", "thigh_l", "shank_l", "foot_l"];

/// A still take and a walk, in files that are named by serial numbers.
fn exports() -> Sandbox {
    let sandbox = Sandbox::with("walk", 16.0);
    for (serial, segment) in LEGS.iter().enumerate() {
        let rows: Vec<Vec<f64>> =
            sandbox.rows(&format!("take/{segment}.csv")).iter().map(|row| row[..7].to_vec()).collect();
        for (take, rows) in [(1, &rows[..200]), (2, &rows)] {
            sandbox.write_rows(
                &format!("exports/MT_00{take}-B4A{serial}.csv"),
                "time,gx,gy,gz,ax,ay,az",
                rows,
            );
        }
    }
    sandbox
}

/// The page's state, in which the first `placed` sensors must be on their segments.
#[track_caller]
fn state_of_two_takes(opened: &Opened, placed: usize) -> Value {
    let state = opened.call("GET /state", Value::Null)["value"].take();
    assert_eq!(state["takes"].as_array().unwrap().len(), 2);
    let sensors = state["sensors"].as_array().unwrap();
    assert_eq!(
        sensors.iter().filter_map(|sensor| sensor["segment"].as_str()).collect::<Vec<_>>(),
        LEGS[..placed]
    );
    state
}

#[test]
fn a_cut_off_or_a_copied_file_spoils_nothing_else() {
    let sandbox = exports();
    sandbox.edit_rows("exports/MT_002-B4A3.csv", |rows| rows.truncate(1200));
    state_of_two_takes(&Opened::start(&sandbox, "exports"), 7);
    let sandbox = exports();
    sandbox.write("exports/MT_002-B4A2 (1).csv", sandbox.read("exports/MT_002-B4A2.csv"));
    state_of_two_takes(&Opened::start(&sandbox, "exports"), 7);
}

#[test]
fn an_empty_file_and_a_later_one_are_named() {
    let sandbox = exports();
    sandbox.write("exports/MT_002-B4A6.csv", "");
    let opened = Opened::start(&sandbox, "exports");
    sandbox.write("exports/MT_003-B4A0.csv", "");
    let notices = state_of_two_takes(&opened, 6)["notices"].to_string();
    assert!(
        notices.contains("B4A6.csv: the file is empty") && notices.contains("such as MT_003-B4A0.csv came"),
        "{notices}"
    );
}
