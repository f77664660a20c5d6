"""The small files in layouts of real ones, and a real visit as its devices saved it."""

import resource
import shutil
import subprocess

import kinegraph as module
import numpy as np
import pytest
from conftest import BINARY, at_most, kinegraph, summary, table

# The first sample of each made-up sensor in m/s², and the highest rate of any in °/s.
THIGH, SHANK = [1.16, -9.71, 0.86], [5.97, -1.42, 7.67]
LEG, PEAK = {"thigh_r": THIGH, "shank_r": SHANK}, 395
ROS = 1741989590
# The sensors, and the first one's rate, start and duration.
READ = {
    "witmotion-two-devices": (
        {"WT901BLE68(00000000000A)": THIGH, "WT901BLE68(00000000000B)": SHANK},
        50,
        1735787045,
        11.98,
    ),
    "physics-toolbox": ({"log": SHANK}, 100, 0, 11.99),
    "hyperimu": ({"log": SHANK}, 100, 1735787045, 11.99),
    "noraxon-headings": (LEG, 100, 0, 11.99),
    "sensorlog-csv-headings": ({"log": SHANK}, 100, 1000, 11.99),
    "sensorlog-json": ({"log": SHANK}, 50, 1000, 11.98),
    "movesense-json": ({"log": SHANK}, 100, 5, 11.99),
    "axivity-cwa": ({"log": SHANK}, 100, 1735787045, 11.99),
    "xlsx-side-note": (LEG, 100, 0, 14),
    "xlsx-merged-headings": (LEG, 100, 0, 14),
    "xlsx-sheet-per-instrument": ({"thigh_r": THIGH}, 100, 0, 14),
    "xlsx-serial-days": (LEG, 100, 1741946394.24, 14),
    "xlsx-heading-utc": (LEG, 100, 1741946390, 14),
    "xlsx-midnight": (LEG, 100, 86395, 14),
    "xlsx-1904": (LEG, 100, 1741946390, 14),
    "date-iso-basic": (LEG, 100, 1741946390, 14),
    "date-pandas-timedelta": (LEG, 100, 0, 14),
    "ros-split-topics": ({"a": THIGH}, 100, ROS + 0.01, 13.99),
    "ros-mag-dropped": (LEG, 100, ROS, 14),
    "ros-mag-shared": (LEG, 100, ROS, 14),
    "ros-raw-and-filtered": (LEG, 100, ROS, 14),
    "ros2-appledouble": (LEG, 100, ROS, 14),
    "xdf-zero-tail": (LEG, 100, 1000, 11.99),
    "xdf-clock-reset": (LEG, 100, 1000, 40),
    "c3d-long-rotations": (LEG, 100, 650, 13.99),
    "c3d-padding-as-data": (LEG, 100, 649.99, 13.92),
    "c3d-block11": (LEG, 100, 0, 13.99),
}
REFUSED = {
    "h5-declared-size": "above the limit",
    "xlsx-shared-strings": "more than the limit",
    "xdfz-many-channels": "more than the limit",
    "witmotion-sd-binary": "WitMotion binary log",
    "xsens-mvnx": "no raw gyroscope",
    "opensense-sto": "no raw gyroscope",
}
NAMES = ["1TRK=thorax", "3RUA=upper_arm_r", "4RLA=forearm_r", "5RHA=hand_r"]


def drafted(data, case, folder):
    (folder / "recording.toml").write_text(kinegraph("init", data / "files" / case).stdout)
    return module.Recording.read(folder)


def assert_signals(signals, first):
    np.testing.assert_allclose(signals["acc"][0], first, atol=0.3)
    assert np.degrees(np.linalg.norm(signals["gyr"], axis=1).max()) == pytest.approx(PEAK, abs=10)


@pytest.mark.parametrize("case", READ)
def test_a_file_gives_its_signals(data, tmp_path, case):
    recording, (sensors, rate, start, duration) = drafted(data, case, tmp_path), READ[case]
    assert set(recording.segments) == set(sensors)
    for name, first in sensors.items():
        assert_signals(recording.signals(name), first)
    time = recording.signals(next(iter(sensors)))["time"]
    np.testing.assert_allclose(
        [1 / np.median(np.diff(time)), time[0], time[-1] - time[0]],
        [rate, start, duration],
        atol=6e-3,
        rtol=0,
    )


@pytest.mark.parametrize(
    "case, words",
    [
        ("actigraph-imu-still", "s,deg/s,g 100.0 1735787045.00 14.99"),
        ("mobilise-d-mat", "lumbar Mobilise-D s,deg/s,g 100.0 1735787045.00 11.99"),
        ("mcap-cut-in-first-chunk", f"thigh_r ROS bag s,rad/s,m/s^2 100.0 {ROS}.00 3.36"),
    ],
)
def test_a_calm_file_has_its_units(data, tmp_path, case, words):
    drafted(data, case, tmp_path)
    assert words in " ".join(kinegraph("check", tmp_path).stdout.split())


@pytest.mark.parametrize("case, owners", [("ros-mag-dropped", set(LEG)), ("ros-mag-shared", {"thigh_r"})])
def test_a_magnetometer_stays_with_its_own_sensor(data, tmp_path, case, owners):
    drafted(data, case, tmp_path)
    lines = kinegraph("replay", tmp_path, "--fast").stdout.splitlines()
    assert {name for name in LEG for line in lines if '"mag"' in line and name in line} == owners


@pytest.mark.parametrize(
    "path, keys",
    [
        ("raw-counts-hugadb/walk.txt", {"sensor": "rs", "rate": 100}),
        ("raw-counts-arduino/serial.txt", {"columns": {"time": 13, "acc": [7, 8, 9], "gyr": [10, 11, 12]}}),
    ],
)
def test_raw_counts_take_a_scale(data, path, keys):
    segments = {"a": {"imu": data / "files" / path, **keys}}
    with pytest.raises(module.InputError, match="gyr_counts_per_dps"):
        module.Recording(segments)
    recording = module.Recording(segments, acc_counts_per_g=16384, gyr_counts_per_dps=16.384)
    assert_signals(recording.signals("a"), SHANK)


def test_columns_do_not_make_two_devices_one(data):
    refusal = kinegraph("check", data / "files/witmotion-two-devices/with-columns.toml", status=2)
    assert "several sensors" in refusal.stderr


@pytest.mark.parametrize("case", REFUSED)
def test_a_file_is_refused_within_a_gigabyte(data, case):
    run = subprocess.run(
        [BINARY, "init", data / "files" / case],
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (10**9, 10**9)),
    )
    assert run.returncode == 2 and REFUSED[case] in run.stderr


def test_a_real_visit_goes_through_without_editing(data, tmp_path):
    kinegraph("init", data / "visit", "--out", tmp_path / "v", *(f"--name={name}" for name in NAMES))
    shutil.copytree(tmp_path / "v", tmp_path / "given")
    shared = tmp_path / "given/visit.toml"
    shared.write_text(shared.read_text().replace("format = 1\n", 'format = 1\ngyr_unit = "deg/s"\n'))
    for name in ["v", "given"]:
        kinegraph(
            "solve", *sorted((tmp_path / name).glob("*")), "--session", "--out", tmp_path / f"{name}-out"
        )
    takes = sorted((tmp_path / "v-out").glob("2023*"))
    assert len(takes) == 4
    for take in takes:
        found, given = table(take / "angles.csv"), table(tmp_path / "given-out" / take.name / "angles.csv")
        at_most(take.name, max(np.abs(found[key] - given[key]).max() for key in found.dtype.names), 0.1)
        assert "wrist_r_flexion" in found.dtype.names
        assert not {"mirrored", "sensor-moved"} & {finding["code"] for finding in summary(take)["findings"]}
