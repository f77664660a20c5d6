//! Damaged copies of the fuzzers' seeds are read or refused, and never crash a parser.

#[path = "../../fuzz/drivers.rs"]
mod drivers;

use std::fs;
use std::path::Path;

use kinegraph::datasets::{draft_recording_file, read_recording};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed, TestRunner};

use crate::common::Sandbox;

fn seeds(parser: &str) -> Vec<std::path::PathBuf> {
    let mut paths: Vec<_> =
        fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("fuzz/seeds").join(parser))
            .unwrap()
            .map(|entry| entry.unwrap().path())
            .collect();
    paths.sort();
    paths
}

fn survives_damage(parser: &str, driver: fn(&[u8]) -> bool) {
    let seeds: Vec<Vec<u8>> = seeds(parser).iter().map(|path| fs::read(path).unwrap()).collect();
    assert!(seeds.iter().all(|seed| driver(seed)), "{parser}");
    let words = select(
        ["", "\n", ",", "\"", "-", "NaN", "1e308", "99999999999999999999", "é", "\0", "[", "\t"]
            .map(|word| word.as_bytes().to_vec())
            .to_vec(),
    );
    let edits = prop::collection::vec(
        (any::<Index>(), 0..12_usize, prop_oneof![words, prop::collection::vec(any::<u8>(), 1..4)]),
        1..5,
    );
    let mut runner = TestRunner::new(Config {
        cases: 300,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..Config::default()
    });
    let outcome = runner.run(&(select(seeds), edits), |(mut bytes, edits)| {
        for (place, length, word) in edits {
            let start = place.index(bytes.len() + 1);
            bytes.splice(start..bytes.len().min(start + length), word);
        }
        driver(&bytes);
        Ok(())
    });
    outcome.unwrap();
}

#[test]
fn every_parser_survives_damage() {
    survives_damage("sensor", drivers::sensor);
    survives_damage("bag", drivers::bag);
    survives_damage("c3d", drivers::sensor);
    survives_damage("xdf", drivers::sensor);
    survives_damage("cwa", drivers::cwa);
    survives_damage("json", drivers::sensor);
    survives_damage("export_folder", drivers::export_folder);
    survives_damage("matlab", drivers::matlab);
    survives_damage("trajectory", drivers::trajectory);
    survives_damage("gpx", drivers::trajectory);
    survives_damage("marker", drivers::marker);
    survives_damage("recording_file", drivers::recording_file);
    survives_damage("stream", drivers::stream);
    survives_damage("g2o", drivers::g2o);
}

#[test]
fn each_device_s_spelling_of_one_signal_reads_the_same() {
    let sandbox = Sandbox::new();
    let read = |path: &std::path::PathBuf| {
        sandbox.write("recording.toml", draft_recording_file(std::slice::from_ref(path), None).unwrap());
        read_recording(sandbox.path("recording.toml")).unwrap().streams()[0].clone()
    };
    let streams: Vec<_> =
        ["sensor", "bag", "c3d", "xdf", "cwa", "json"].map(seeds).concat().iter().map(read).collect();
    for stream in &streams {
        assert_eq!(stream.samples().len(), 24);
        assert!((stream.step() - 0.05).abs() < 1e-6);
        let mut pairs = stream.samples().iter().zip(streams[0].samples());
        assert!(
            pairs.all(
                |(own, first)| (own.gyr - first.gyr).norm() < 1e-3 && (own.acc - first.acc).norm() < 2e-3
            )
        );
    }
}
