"""Accuracy on people, with one set of defaults. Run with -rP to see the figures."""

import functools
import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from conftest import at_most, kinegraph, summary, table, tool
from scipy.spatial.transform import Rotation

LIMITS = {
    "session": {"flexion": 6.5, "centred": 2.0, "others": 2.0, "joint": 6.0},
    "arm-made": {"flexion": 6.5, "centred": 3.5, "others": 6.0},
    "knee": {"centred": 1.2, "others": 1.9},
    "legs": {"centred": 1.3},
}


def cases_of(data, name):
    return sorted(path.parent for path in (data / "people" / name).glob("*/recording.toml"))


@pytest.fixture(scope="session")
def session(data, tmp_path_factory):
    out = tmp_path_factory.mktemp("session")
    kinegraph("solve", *cases_of(data, "arm"), "--session", "--out", out)
    return out


@pytest.fixture(scope="session")
def results(data, solved, session):
    """Each case of a set that has truth, with its result. "session" is `arm`, solved as one."""

    @functools.cache
    def of(name):
        cases = [case for case in cases_of(data, name.replace("session", "arm")) if (case / "truth").exists()]
        if name == "session":
            return [(case, session / case.name) for case in cases]
        return [(case, solved(f"people/{name}/{case.name}")) for case in cases]

    return of


def mean_score(pairs, measure, skip=0.0):
    rows = [tool("score_people").score(case, result, skip) for case, result in pairs]
    return np.mean([row[measure] for row in rows if measure in row])


@pytest.mark.parametrize("name", LIMITS)
def test_accuracy(results, name):
    for measure, limit in LIMITS[name].items():
        at_most(f"{name} {measure}", mean_score(results(name), measure), limit)


def test_the_knee_counts_from_standing_as_its_truth_does(data, tmp_path):
    [case] = cases_of(data, "knee")
    kinegraph("solve", case, "--zero", "standing", "--out", tmp_path)
    at_most("knee flexion", mean_score([(case, tmp_path)], "flexion"), 1.2)


@pytest.mark.parametrize("name", ["session", "arm", "arm-made", "knee"])
def test_deviations_cover_the_errors(results, name):
    covered = mean_score(results(name), "covered")
    print(f"{name} covered: {covered:.3f}")
    assert covered >= 0.85
    # The knee is one person, whose truth is zeroed on standing: see docs/accuracy.md.
    assert name == "knee" or covered <= 0.99


@pytest.mark.parametrize("name", ["session", "arm-made", "knee"])
def test_flexion_deviations_are_small(results, name):
    angles = [item for pair in results(name) for item in tool("score_people").angle_errors(*pair).items()]
    deviations = [np.median(deviation) for angle, (_, deviation) in angles if angle.endswith("flexion")]
    at_most(f"{name} median flexion deviation", np.median(deviations), 7)


def test_a_take_alone_is_far_off_only_if_it_says_so(results):
    for measure in ["flexion", "centred", "others"]:
        print(f"alone {measure}: {mean_score(results('arm'), measure):.3f}")
    for case, result in results("arm"):
        is_warned = any("No still standing period" in text for text in summary(result)["warnings"])
        for name, (error, deviation) in tool("score_people").angle_errors(case, result).items():
            allowed = max(30, 2.5 * np.median(deviation))
            assert is_warned or np.sqrt(np.mean(error**2)) < allowed, f"{case.name} {name}"


def test_a_calibration_serves_a_take_alone(results, session, tmp_path):
    pairs = [(case, tmp_path / case.name) for case, _ in results("session")]
    for case, out in pairs:
        kinegraph("solve", case, "--calibration", session / "01-n-pose/summary.json", "--out", out)
    at_most("calibrated flexion", mean_score(pairs, "flexion"), 6.5)


def test_the_window_follows_a_take_by_the_calibration_of_the_others(data, results, tmp_path):
    def track(case):
        others, folder = set(cases_of(data, "arm")) - {case}, tmp_path / case.name
        kinegraph("solve", *sorted(others), "--session", "--out", folder / "others")
        calibration = folder / "others" / min(others).name / "summary.json"
        kinegraph("solve", case, "--method", "window", "--calibration", calibration, "--out", folder / "live")
        return case, folder / "live"

    with ThreadPoolExecutor(2) as pool:
        pairs = list(pool.map(track, [case for case, _ in results("session")]))
    at_most("window flexion", mean_score(pairs, "flexion"), 9)
    at_most("window centred", mean_score(pairs, "centred"), 3)


def test_the_window_follows_an_unknown_arm(data, solved):
    pairs = [(case, solved(f"people/arm-made/{case.name}", "window")) for case in cases_of(data, "arm-made")]
    at_most("window arm-made centred", mean_score(pairs, "centred", 20.0), 7)
    assert mean_score(pairs, "covered") >= 0.85


def test_only_a_turned_sensor_is_said_to_have_moved(data, session, tmp_path):
    def named(folder):
        warnings = {path.name: summary(path)["warnings"] for path in folder.glob("*/")}
        return [
            (take, text.split(":")[0])
            for take, texts in warnings.items()
            for text in texts
            if "has moved" in text
        ]

    take = tmp_path / "09-shoulder-sweep"
    shutil.copytree(data / "people/arm" / take.name, take, copy_function=shutil.copyfile)
    header = (take / "forearm_r.csv").read_text().splitlines()[0]
    rows = np.loadtxt(take / "forearm_r.csv", delimiter=",", skiprows=1)
    for first in [1, 4, 7]:
        rows[:, first : first + 3] = Rotation.from_euler("z", 60, degrees=True).apply(
            rows[:, first : first + 3]
        )
    np.savetxt(take / "forearm_r.csv", rows, delimiter=",", header=header, comments="")
    takes = [take if case.name == take.name else case for case in cases_of(data, "arm")]
    kinegraph("solve", *takes, "--session", "--out", tmp_path / "out")
    assert named(session) == [] and named(tmp_path / "out") == [(take.name, "forearm_r")]


def test_a_knee_with_its_sensors_in_front_bends_the_right_way(solved):
    flexion = table(solved("faults/knee-sign-front-sensors") / "angles.csv")["knee_r_flexion"]
    assert abs(flexion.min()) < 3 and abs(flexion.max() - 65) < 3
