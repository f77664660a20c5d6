"""Real people, with sensors left out. Run with -rP to see the figures."""

import re
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from conftest import at_most, kinegraph, tool


def angle_errors(case, limb, folder, *flags, skip=0.0):
    text = re.sub(f'imu = "{limb}_..csv"', "has_sensor = false", (case / "recording.toml").read_text())
    folder.mkdir(exist_ok=True)
    (folder / "recording.toml").write_text(text.replace('imu = "', f'imu = "{case.resolve()}/'))
    kinegraph("solve", folder, "--out", folder / "out", *flags)
    return tool("score_people").angle_errors(case, folder / "out", skip)


@pytest.mark.parametrize(("case", "limit"), [("human/walk", 6), ("people/legs/placement-1", 8)])
def test_knees_without_the_thighs(data, tmp_path, case, limit):
    for name, (error, _) in angle_errors(data / case, "thigh", tmp_path).items():
        at_most(f"{case} {name}, centred", error.std(), limit)


def test_live_knees_without_the_thighs(data, tmp_path):
    # The person sets off at 11 s, and the first steps show which way they face.
    errors = angle_errors(data / "human/walk", "thigh", tmp_path, "--method", "window", skip=15)
    for name, (error, _) in errors.items():
        at_most(f"window {name}, centred", error.std(), 8)


def test_arms_without_the_upper_arm(data, tmp_path):
    cases = sorted(path.parent for path in (data / "people/arm-made").glob("*/recording.toml"))
    with ThreadPoolExecutor(2) as pool:
        people = list(pool.map(lambda case: angle_errors(case, "upper_arm", tmp_path / case.name), cases))
    for name in ["elbow_r_flexion", "shoulder_r_flexion"]:
        at_most(f"{name}, centred", np.mean([errors[name][0].std() for errors in people]), 12)
    covered = [np.mean(abs(error) < 2 * std) for errors in people for error, std in errors.values()]
    at_most("share beyond two deviations", 1 - np.mean(covered), 0.15)


@pytest.fixture(scope="module")
def sparse(data, tmp_path_factory):
    """Per variant of body-made, the takes that have a truth, each with its result from one session."""
    takes, out = sorted((data / "people/body-made/subject-13").iterdir()), tmp_path_factory.mktemp("sparse")

    def solve(variant):
        kinegraph("solve", *(take / f"{variant}.toml" for take in takes), "--session", "--out", out / variant)
        return variant, {take: out / variant / take.name for take in takes if (take / "truth").exists()}

    with ThreadPoolExecutor(2) as pool:
        return dict(pool.map(solve, ["six", "headset"]))


def mean_scores(results, variant, skip=0.0):
    rows = [tool("score_people").score(take, out, skip, variant) for take, out in results.items()]
    return {name: np.mean([row[name] for row in rows]) for name in rows[0]}


def travel(take, out, skip=0.0):
    """The gait scorer's `travel`, from a time on."""
    scorer, truth = tool("score_gait"), np.loadtxt(take / "truth/pelvis_path.csv", delimiter=",", skiprows=1)
    truth = truth[truth[:, 0] >= skip]
    paths = [path[:, :2] @ [1, 1j] for path in [truth[:, 1:], scorer.path_at(out, "pelvis", truth[:, 0])]]
    exact, found = (path - path.mean() for path in paths)
    return 100 * scorer.rms(exact - found * np.exp(1j * np.angle(np.vdot(found, exact))))


@pytest.mark.parametrize(("variant", "flexion", "centred"), [("six", 9, 6.5), ("headset", 7.7, 4)])
def test_a_whole_body_from_few_sensors(sparse, variant, flexion, centred):
    scores = mean_scores(sparse[variant], variant)
    at_most(f"{variant} flexion", scores["flexion"], flexion)
    at_most(f"{variant} centred", scores["centred"], centred)
    at_most(f"{variant} share beyond two deviations", 1 - scores["covered"], 0.12)


def test_a_headset_gives_the_travel(sparse):
    at_most("headset travel", np.mean([travel(take, out) for take, out in sparse["headset"].items()]), 1.5)


def test_a_headset_is_tracked_live_with_its_calibration(sparse, tmp_path):
    results = {take: tmp_path / take.name for take in sparse["headset"]}
    for take, out in results.items():
        calibration = sparse["headset"][take] / "summary.json"
        kinegraph(
            "solve", take / "headset.toml", "--method", "window", "--calibration", calibration, "--out", out
        )
    scores = mean_scores(results, "headset", 5.0)
    print(f"live headset covered: {scores['covered']:.3f}")
    at_most("live headset flexion", scores["flexion"], 9.75)
    at_most("live headset centred", scores["centred"], 6)
    at_most("live headset travel", np.mean([travel(take, out, 5.0) for take, out in results.items()]), 2.25)
