"""Accuracy on real recordings, with one set of defaults. Run with -rP to see the figures."""

import numpy as np
import pytest
from conftest import at_most, summary, table
from scipy.spatial.transform import Rotation

# What each figure is held to, and how much worse it may get.
SLACK = 1.03
BATCH = [
    ("two-link", "joint", 0.800),
    ("five-link", "joint", 0.333),
    ("five-link-loose", "joint_fit", 1.810),
    ("camera", "position", 2.961),
    ("camera", "inclination", 0.245),
    ("camera-hard/room2-vo", "position", 27.48),
    ("camera-hard/V203-stereo", "position", 29.43),
    ("chain-camera/exact", "position", 0.343),
    ("chain-camera/noisy", "position", 0.928),
    ("chain-camera/faulty", "position", 0.503),
    ("chain-camera", "joint", 0.341),
    ("single", "total", 1.646),
    ("single", "inclination", 0.320),
]


CAUSAL = [
    ("window", "two-link", "joint", 0.895),
    ("window", "five-link", "joint", 0.355),
    ("window", "chain-camera/noisy", "position", 2.490),
    ("window", "single", "total", 1.794),
    ("window", "single", "inclination", 0.443),
    *[(method, "two-link", "joint", 0.952) for method in ["ekf", "srukf"]],
    *[(method, "chain-camera/noisy", "position", 2.600) for method in ["ekf", "srukf"]],
]


@pytest.mark.parametrize(("method", "name", "measure", "held"), CAUSAL)
def test_causal(scores, method, name, measure, held):
    at_most(f"{method} {name} {measure}", scores(name, method, 10.0)[measure], round(SLACK * held, 3))


@pytest.mark.parametrize(
    ("name", "measure"),
    [("two-link", "joint"), ("five-link", "joint"), ("chain-camera", "position"), ("single", "total")],
)
def test_the_window_is_no_worse_than_the_filter(scores, name, measure):
    window, ekf = (scores(name, method, 10.0)[measure] for method in ["window", "ekf"])
    at_most(f"window {name} {measure}", window, round(ekf, 3))


def test_the_window_beats_the_filter_with_a_real_camera(scores):
    window, ekf = (scores("camera", method, 10.0)["position"] for method in ["window", "ekf"])
    at_most(f"camera position, window's {window:.2f} over ekf's {ekf:.2f}", window / ekf, 0.93)


@pytest.mark.parametrize(
    ("method", "name", "limit"),
    [("smekf", "two-link", 12), ("mahony", "five-link", 8), ("madgwick", "five-link", 8)],
)
def test_the_baselines_are_no_straw_men(scores, method, name, limit):
    at_most(f"{method} {name}", scores(name, method, 10.0)["joint"], limit)


@pytest.mark.parametrize(("name", "measure", "held"), BATCH)
def test_batch(scores, name, measure, held):
    at_most(f"batch {name} {measure}", scores(name)[measure], round(SLACK * held, 3))


@pytest.mark.parametrize("case", ["2D_02", "2D_07", "3D_01", "3D_02"])
def test_joint_vectors(solved, case):
    joint = summary(solved(f"two-link/{case}"))["joints"]["link2"]
    for key, measured in [("in_parent", [0.12, 0, -0.02]), ("in_child", [-0.15, 0, -0.02])]:
        at_most(f"{case} {key} cm", 100 * np.linalg.norm(np.subtract(joint[key], measured)), 1)


def test_leg_lengths_match_the_optical_ones(solved):
    segments = summary(solved("human/walk"))["segments"]
    for name, optical in {"thigh_r": 0.395, "thigh_l": 0.417, "shank_r": 0.409, "shank_l": 0.389}.items():
        error, deviation = abs(segments[name]["length"] - optical), segments[name]["length_std"]
        at_most(f"{name} length error cm", 100 * error, 4)
        at_most(f"{name} length error in deviations", error / deviation, 2)
        at_most(f"{name} length deviation cm", 100 * deviation, 3)


def test_a_full_body_converges_and_is_symmetric(solved):
    result = summary(solved("human/full-body"))
    assert result["solver"]["converged"]
    for part in ["thigh", "shank", "upper_arm", "forearm"]:
        right, left = (result["segments"][part + side]["length"] for side in ["_r", "_l"])
        at_most(f"{part} asymmetry cm", 100 * abs(right - left), 4)


def test_quick_turns_between_a_trackers_wide_keyframes_are_no_knock(solved):
    codes = {finding["code"] for finding in summary(solved("human/full-body", "window"))["findings"]}
    assert "sensor-knocked" not in codes


@pytest.mark.parametrize(
    ("case", "scale", "percent"),
    [
        ("camera/room1-mono", 2.363, 1),
        ("camera/V101-mono", 2.161, 1),
        ("camera-hard/room1-keyframes", 2.363, 2),
    ],
)
def test_monocular_scale(solved, case, scale, percent):
    at_most(f"{case} scale error %", 100 * abs(summary(solved(case))["camera"]["scale"] / scale - 1), percent)


def test_only_the_failed_trajectory_is_said_not_to_fit(data, solved):
    cases = sorted(str(path.parent.relative_to(data)) for path in data.glob("*camera*/*/recording.toml"))
    named = [
        case for case in cases if any("does not fit" in text for text in summary(solved(case))["warnings"])
    ]
    assert named == ["camera-hard/V101-failed"]


def test_a_walk_travels_with_the_optical_hip(data, scorer, solved):
    result = solved("human/walk")
    truth = np.loadtxt(data / "human/walk/truth/joint_centres.csv", delimiter=",", skiprows=1)
    times, rotations, positions = scorer.read_poses(result / "thigh_r.tum")
    hip = positions + rotations.apply(summary(result)["joints"]["thigh_r"]["in_child"])
    hip = np.column_stack([np.interp(truth[:, 0], times, axis) for axis in hip.T])
    optical, hip = truth[:, 1:4] - truth[:, 1:4].mean(0), hip - hip.mean(0)
    error = optical - Rotation.align_vectors(optical, hip)[0].apply(hip)
    at_most("hip path cm", 100 * np.sqrt(np.mean(np.sum(error**2, axis=1))), 10)


def test_knee_flexion_matches_the_optical_one(data, solved):
    truth, found = table(data / "human/walk/truth/angles.csv"), table(solved("human/walk") / "angles.csv")
    knees = ["knee_r_flexion", "knee_l_flexion"]
    errors = np.array([np.interp(truth["time"], found["time"], found[knee]) - truth[knee] for knee in knees])
    print(f"knee flexion, absolute: {np.sqrt(np.nanmean(errors**2, axis=1)).mean():.2f}")
    at_most("knee flexion, offset removed", np.nanstd(errors, axis=1).mean(), 4.2)


@pytest.mark.parametrize("method", ["window", "ekf"])
def test_a_causal_method_finds_the_knees_after_a_long_stand(data, solved, method):
    batch, causal = (table(solved("human/walk", name) / "angles.csv") for name in ["batch", method])
    for knee in ["knee_r_flexion", "knee_l_flexion"]:
        error = (causal[knee] - batch[knee])[batch["time"] > batch["time"][0] + 14]
        at_most(f"{method} against batch, {knee}", np.sqrt(np.mean(error**2)), 4)
