//! `track` and `replay` from the command line.

use std::io::{BufRead, BufReader, Write};
use std::net::UdpSocket;
use std::process::{Child, Stdio};

use serde_json::Value;

use crate::common::Sandbox;

fn start(sandbox: &Sandbox, arguments: &str) -> Child {
    sandbox
        .command(arguments)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap()
}

/// The stream of a simulated arm, whose recording file then loses its `imu` paths.
fn stream(sandbox: &Sandbox) -> Vec<String> {
    let lines = sandbox.succeeds("replay take/recording.toml --fast").lines().map(String::from).collect();
    sandbox.write("body.toml", sandbox.read("take/recording.toml").replace("imu =", "# imu ="));
    lines
}

#[test]
fn a_piped_stream_gives_the_poses_of_the_window_method_despite_bad_lines() {
    let sandbox = Sandbox::with("arm", 12.0);
    let mut lines = stream(&sandbox);
    lines.splice(
        100..100,
        [
            "nonsense".into(),
            "x".repeat(3 << 20),
            r#"{"t":1,"segment":"torax","gyr":[0,0,0],"acc":[0,0,1]}"#.into(),
            String::new(),
        ],
    );
    sandbox.write("stream", lines.join("\n"));
    let output = sandbox
        .command("track body.toml --out state")
        .stdin(std::fs::File::open(sandbox.path("stream")).unwrap())
        .output()
        .unwrap();
    let messages = String::from_utf8(output.stderr).unwrap();
    assert!(
        output.status.success()
            && ["line 102", "Did you mean `thorax`?", "3 malformed"]
                .iter()
                .all(|words| messages.contains(words)),
        "{messages}"
    );

    let answers: Vec<Value> =
        output.stdout.lines().map(|line| serde_json::from_str(&line.unwrap()).unwrap()).collect();
    sandbox.succeeds("solve take/recording.toml --method window --out out");
    let expected: Vec<f64> = sandbox
        .read("out/forearm_r.tum")
        .lines()
        .last()
        .unwrap()
        .split(' ')
        .map(|field| field.parse().unwrap())
        .collect();
    assert_eq!(
        (answers.len(), &answers[0]["settled"], &answers[1200]["settled"]),
        (1201, &false.into(), &true.into())
    );
    assert_eq!(answers[1200]["poses"]["forearm_r"], Value::from(&expected[1..]));
    sandbox
        .succeeds("solve take/recording.toml --method window --calibration state/summary.json --out again");
    sandbox.refuses("track body.toml --out out", &["summary.json", "whole result"]);
}

#[test]
fn a_closed_pipe_ends_it_cleanly() {
    let sandbox = Sandbox::with("arm", 3.0);
    let lines = stream(&sandbox);
    let mut child = start(&sandbox, "track body.toml");
    drop(child.stdout.take());
    let mut input = child.stdin.take().unwrap();
    writeln!(input, "{}", lines[..30].join("\n")).unwrap();
    assert!(child.wait().unwrap().success());
}

#[cfg(unix)]
#[test]
fn it_listens_on_loopback_until_ctrl_c() {
    let sandbox = Sandbox::with("arm", 3.0);
    let lines = stream(&sandbox);
    let mut child = start(&sandbox, "track body.toml --listen 0");
    let mut messages = BufReader::new(child.stderr.take().unwrap()).lines().map(Result::unwrap);
    let address = messages.next().unwrap().strip_prefix("listening on udp://").unwrap().to_owned();
    assert!(address.starts_with("127.0.0.1:"));
    let (socket, mut answers) =
        (UdpSocket::bind("127.0.0.1:0").unwrap(), BufReader::new(child.stdout.take().unwrap()).lines());
    for (step, moment) in lines.chunks(3).take(50).enumerate() {
        socket.send_to(moment.join("\n").as_bytes(), &address).unwrap();
        assert_eq!(
            serde_json::from_str::<Value>(&answers.next().unwrap().unwrap()).unwrap()["t"],
            step as f64 / 100.0
        );
    }
    assert!(
        std::process::Command::new("sh")
            .args(["-c", &format!("kill -INT {}", child.id())])
            .status()
            .unwrap()
            .success()
    );
    assert!(child.wait().unwrap().success() && messages.any(|message| message.contains("150 lines read")));
}

#[test]
fn start_ups_beside_the_stream_give_the_same_result_on_any_number_of_threads() {
    let sandbox = Sandbox::with("walk", 9.0);
    let angles = [1, 3].map(|threads| {
        sandbox.succeeds(&format!("solve take --method window --threads {threads} --out out"));
        sandbox.read("out/angles.csv")
    });
    assert!(angles[0] == angles[1]);
}
