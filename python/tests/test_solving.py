import _thread
import doctest
import pickle
import re
import signal
import subprocess
import threading
from pathlib import Path

import kinegraph
import numpy as np
import pandas as pd
import pytest
from conftest import COMMAND

KNEE = "knee_r_flexion"
ROOT = Path(__file__).resolve().parents[2]


def arrays(recording, change=lambda array: array):
    return {
        name: {key: change(array) for key, array in recording.signals(name).items()}
        for name in recording.segments
    }


def test_paths_arrays_and_frames_give_the_command_s_numbers(take, recording, result):
    stored = kinegraph.read_result(take / "out")
    frames = {name: pd.read_csv(take / f"{name}.csv", index_col=0) for name in recording.segments}
    for source in [take, kinegraph.Recording(arrays(recording)), kinegraph.Recording(frames)]:
        found = kinegraph.solve(source, threads=1)
        np.testing.assert_array_equal(found.angles[KNEE], stored.angles[KNEE])
        np.testing.assert_array_equal(found.positions["foot_l"], stored.positions["foot_l"])
    pd.testing.assert_frame_equal(
        result.to_pandas(), pd.read_csv(take / "out/angles.csv", index_col=0), atol=1e-3
    )
    np.testing.assert_allclose(
        result.rotations("pelvis").as_quat(), np.loadtxt(take / "out/pelvis.tum")[:, 4:], atol=1e-8
    )
    pd.testing.assert_frame_equal(
        pd.DataFrame(result.strides).astype({"is_turn": int, "flight_time": float}),
        pd.read_csv(take / "out/strides.csv"),
        check_dtype=False,
        atol=0.06,
    )
    pd.testing.assert_frame_equal(pd.DataFrame(result.bouts), pd.read_csv(take / "out/bouts.csv"), atol=1e-3)
    assert result.joint_centres["knee_r"].shape == (1201, 3)


@pytest.mark.parametrize(
    "change",
    [
        np.asfortranarray,
        np.ndarray.tolist,
        lambda a: a[::-1].copy()[::-1],
        lambda a: a.astype(">f4"),
        lambda a: a.astype(np.longdouble),
    ],
)
def test_any_layout_or_float_type_is_taken(recording, change):
    found = kinegraph.Recording(arrays(recording, change)).signals("pelvis")
    np.testing.assert_allclose(found["acc"], recording.signals("pelvis")["acc"], atol=1e-5)


def test_a_frame_may_have_dates_text_and_other_units(recording):
    signals = recording.signals("pelvis")
    headings = [f"Gyroscope {axis} (deg/s)" for axis in "XYZ"] + [f"Acc{axis} [g]" for axis in "XYZ"]
    dates = pd.Timestamp("2024-01-01", tz="Europe/Paris") + pd.to_timedelta(signals["time"], "s")
    frame = pd.DataFrame(np.c_[np.degrees(signals["gyr"]), signals["acc"] / 9.80665], dates, headings)
    found = kinegraph.Recording({"pelvis": frame.assign(label="walk", marker=np.nan)}).signals("pelvis")
    np.testing.assert_allclose(
        np.c_[found["gyr"], found["acc"]], np.c_[signals["gyr"], signals["acc"]], atol=1e-9
    )
    np.testing.assert_allclose(found["time"] - found["time"][0], signals["time"], atol=1e-5)


@pytest.mark.parametrize(
    ("change", "error", "words"),
    [
        ({"gyr": np.zeros((3, 1201))}, ValueError, r"pelvis: gyr must have the shape \(n, 3\)"),
        ({"gyr": np.zeros((5, 3))}, ValueError, "1201 rows, but"),
        ({"gyr": np.full((1201, 3), np.nan)}, ValueError, "gyr_x.* is NaN at index 0"),
        ({"gyr": np.ma.masked_all((1201, 3))}, ValueError, "NaN"),
        ({"gyr": np.zeros((1201, 3), complex)}, TypeError, "real numbers"),
        ({"gyr": "fast"}, TypeError, "real numbers"),
        ({"gyr": None}, ValueError, "no gyroscope"),
        ({"time": None}, ValueError, "Set `rate`"),
        ({"time": [], "gyr": np.zeros((0, 3)), "acc": np.zeros((0, 3))}, ValueError, "pelvis"),
        ({"parnet": "a"}, ValueError, "Did you mean `parent`"),
    ],
)
def test_bad_input_raises(recording, change, error, words):
    with pytest.raises(error, match=words):
        kinegraph.Recording({"pelvis": {**recording.signals("pelvis"), **change}})


def test_an_error_has_the_command_s_message(tmp_path):
    with pytest.raises(kinegraph.InputError) as raised:
        kinegraph.solve(tmp_path)
    run = subprocess.run([*COMMAND, "solve", tmp_path, "--out", tmp_path], capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (2, f"error: {raised.value}\n")


def test_a_doubtful_result_warns(recording):
    signals = arrays(recording)
    signals["foot_r"]["gyr"] = signals["foot_r"]["gyr"].clip(-3, 3)
    with pytest.warns(kinegraph.ResultWarning, match="foot_r.*clipped") as caught:
        kinegraph.solve(kinegraph.Recording(signals))
    assert caught[0].filename == __file__


def test_a_camera_can_be_arrays():
    recording, truth = kinegraph.simulate("arm", duration=15)
    camera = {"segment": "thorax", "time": truth.time[::5], "position": truth.positions["thorax"][::5] / 2}
    camera["quaternion"] = truth.quaternions["thorax"][::5]
    summary = kinegraph.solve(kinegraph.Recording(arrays(recording), camera=camera)).summary
    assert summary["camera"]["scale"] == pytest.approx(2, rel=0.02)


def test_sources_and_links_can_be_arrays_and_can_be_pushed():
    recording, truth = kinegraph.simulate("arm", duration=8)
    names, signals = ["thorax", "forearm_r"], arrays(recording)
    sources = [{"segment": name, "frame": "room", "scale": 1} for name in names]
    tracks = [
        {
            "time": truth.time[::5],
            "position": truth.positions[name][::5],
            "quaternion": truth.quaternions[name][::5],
        }
        for name in names
    ]
    whole = kinegraph.Recording(
        signals,
        sources=[source | track for source, track in zip(sources, tracks, strict=True)],
        links=[{"segment": "thorax", "spans": [[0, 1]]}],
    )
    summary = kinegraph.solve(whole).summary
    assert [source["name"] for source in summary["sources"]] == names and len(summary["links"]) == 1

    tracker = kinegraph.Tracker(recording.segments, sources=sources)
    for row in range(len(truth.time) // 5):
        for name in recording.segments:
            tracker.push(
                name, *(recording.signals(name)[key][5 * row : 5 * row + 5] for key in ["time", "gyr", "acc"])
            )
        for name, track in zip(tracker.sources, tracks, strict=True):
            tracker.push_source(name, *(track[key][row] for key in ["time", "position", "quaternion"]))
        tracker.estimate()
    assert [source["name"] for source in tracker.summary()["sources"]] == names
    with pytest.raises(kinegraph.InputError, match="no source 'head'"):
        tracker.push_source("head", 0.0, [0, 0, 0])


def test_a_result_is_pickled_shown_and_saved(result, take, tmp_path):
    copy = pickle.loads(pickle.dumps(result))
    assert copy.summary == result.summary
    np.testing.assert_array_equal(copy.angles_std[KNEE], result.angles_std[KNEE])
    assert copy._repr_html_().count("<") == 2 and "knee_r" in copy.report()
    copy.save(tmp_path, export=["mot", "c3d"])
    assert (tmp_path / "angles.csv").read_bytes() == (take / "out/angles.csv").read_bytes()
    assert (tmp_path / "motion.c3d").exists()


def test_sessions_calibrations_and_comparisons(take, recording, result):
    first, second = kinegraph.solve_session([take, recording])
    assert first.summary["segments"]["thigh_r"]["length"] == second.summary["segments"]["thigh_r"]["length"]
    for calibration in [result, result.summary, take / "out"]:
        found = kinegraph.solve(recording, method="mahony", calibration=calibration).summary
        assert found["joints"]["shank_r"]["in_child"] == result.summary["joints"]["shank_r"]["in_child"]
    for source in [(take,), kinegraph.simulate("walk", duration=12)]:
        batch, mahony = kinegraph.compare(*source, methods=["batch", "mahony"])
        assert batch["against"] == "truth" and batch["inclination"] < mahony["inclination"]


def test_other_threads_run_and_ctrl_c_interrupts():
    # A shell starts a background job with Ctrl-C ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    recording, _ = kinegraph.simulate("walk", duration=600)
    shares, has_begun = [], threading.Event()
    threading.Thread(target=lambda: has_begun.wait() and _thread.interrupt_main(), daemon=True).start()
    with pytest.raises(KeyboardInterrupt):
        kinegraph.solve(
            recording, method="window", progress=lambda _, share: (shares.append(share), has_begun.set())
        )
    assert max(shares) < 0.5


def test_the_tracker_gives_the_window_s_poses(recording):
    tracker, signals = kinegraph.Tracker(recording.segments), arrays(recording)
    assert tracker.estimate() is None
    for row in range(1201):
        for name, sensor in signals.items():
            tracker.push(name, *(array[row] for array in sensor.values()))
        estimate = tracker.estimate()
    expected = kinegraph.solve(recording, method="window")
    np.testing.assert_allclose(estimate.quaternions["foot_l"], expected.quaternions["foot_l"][-1], atol=1e-9)
    assert estimate.settled and not estimate.unsettled and tracker.summary()["method"] == "window"
    with pytest.raises(ValueError, match="Did you mean `pelvis`"):
        tracker.push("pelvic", [13, 13.01], np.zeros((2, 3)), np.ones((2, 3)))


@pytest.mark.parametrize("module", [kinegraph, kinegraph.graph])
def test_the_docstrings_run(module):
    failed, attempted = doctest.testmod(module)
    assert attempted and not failed


def test_the_manual_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    text = (ROOT / "docs/python.md").read_text()
    subprocess.run(
        [*COMMAND, *re.search(r"^kinegraph (simulate [^#\n]*)", text, re.M)[1].split()], check=True
    )
    exec("\n".join(re.findall(r"```python\n(.*?)```", text, re.S)), {})
    assert (tmp_path / "knees.png").stat().st_size > 10_000


def test_the_zero_and_the_parts_of_a_deviation():
    recording, _ = kinegraph.simulate("walk", duration=8.0)
    anatomical, standing = (kinegraph.solve(recording, zero=zero) for zero in ["anatomical", "standing"])
    hip = "hip_r_flexion"
    assert standing.summary["zero"] == "standing" and abs(standing.angles[hip][0]) < 0.5
    parts = np.hypot(anatomical.angles_zero_std[hip], anatomical.angles_course_std[hip])
    np.testing.assert_allclose(parts, anatomical.angles_std[hip])
    assert 4 < anatomical.segment_angles["pelvis_tilt"][0] < 12
    with pytest.raises(ValueError, match="anatomical"):
        kinegraph.solve(recording, zero="sitting")
