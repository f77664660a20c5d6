"""Real recordings that were spoilt, small faulty files, and clean recordings that must raise no alarm."""

import shutil
from concurrent.futures import ThreadPoolExecutor

import h5py
import numpy as np
import opensim
import pytest
from conftest import BINARY, at_most, kinegraph, summary, table, tool

MISHAPS = {
    "mirrored",
    "impossible-pose",
    "negated-accelerometer",
    "joint-misfit",
    "wrong-rate",
    "sensor-knocked",
    "wrong-gain",
    "ambiguous-clock",
    "no-data",
    "stuck-signal",
    "not-worn",
    "dead-axis",
    "gyroscope-wraps",
    "exchanged",
}
CLEAN = ["two-link", "five-link", "five-link-loose", "single", "camera", "chain-camera", "human"]
PEOPLE = ["people/arm", "people/arm-made", "people/knee", "people/legs"]


def codes(folder):
    return {finding["code"] for finding in summary(folder)["findings"]}


def test_every_mishap_is_survived_or_named(data, tmp_path):
    mishaps = tool("mishaps")
    wanted = mishaps.MISHAPS | mishaps.FURTHER
    with ThreadPoolExecutor(2) as pool:
        failed = pool.map(lambda name: mishaps.attempt_all(BINARY, {name: wanted[name]}, tmp_path), wanted)
    assert not any(list(failed))


@pytest.mark.parametrize("name", CLEAN + PEOPLE)
def test_no_clean_recording_is_told_of_a_mishap(data, solved, name):
    cases = [f"{name}/{path.parent.name}" for path in (data / name).glob("*/recording.toml")]
    assert cases and not {case: told for case in cases if (told := codes(solved(case)) & MISHAPS)}


@pytest.mark.parametrize("name", ["two-link", "five-link", "people/arm-made", "people/knee", "people/legs"])
def test_nor_is_it_by_the_window(data, solved, name):
    cases = [f"{name}/{path.parent.name}" for path in (data / name).glob("*/recording.toml")]
    alarms = MISHAPS | {"clock-corrected"}
    assert cases and not {case: told for case in cases if (told := codes(solved(case, "window")) & alarms)}


def difference(first, second, angle):
    one, other = table(first / "angles.csv"), table(second / "angles.csv")
    there = np.interp(one["time"] - one["time"][0], other["time"] - other["time"][0], other[angle])
    return np.sqrt(np.mean((one[angle] - there) ** 2))


@pytest.mark.parametrize(
    "case", ["knee-sign-front-sensors", "delsys-semicolon", "phyphox-two-starts", "sensor-logger-ios"]
)
def test_a_knee_reads_the_same_in_any_form(solved, case):
    control = solved("faults/knee-sign-front-sensors/control")
    at_most(case, difference(solved(f"faults/{case}"), control, "knee_r_flexion"), 1.5)


def test_a_pause_is_a_hole(solved):
    paused, control = solved("faults/phyphox-pause"), solved("faults/phyphox-pause/control")
    assert "no-data" in codes(paused) and difference(paused, control, "knee_r_flexion") < 0.1


def test_a_summed_iphone_is_named(solved):
    assert "mirrored" in codes(solved("faults/sensor-logger-ios-summed"))


@pytest.mark.parametrize(
    "case",
    [
        "sensor-logger-uncalibrated",
        "delsys-im",
        "shimmer-highg",
        "vicon-empty-start",
        "ximu3-older-magnetometer",
    ],
)
def test_one_sensor_reads_the_same_in_any_form(data, case):
    row = kinegraph("check", data / "faults" / case).stdout.splitlines()[1].split()
    plain = kinegraph("check", data / "faults/trajectory-mm").stdout.splitlines()[1].split()
    assert row[-3:-1] == plain[-3:-1]


def test_older_headings_keep_the_magnetometer(solved):
    assert "magnetometer" in summary(solved("faults/ximu3-older-magnetometer"))


def test_a_trajectory_in_millimetres_is_converted(solved):
    assert abs(summary(solved("faults/trajectory-mm"))["camera"]["scale"] - 1) < 0.02
    path = np.loadtxt(solved("faults/trajectory-mm") / "camera.tum")[:, 1:4]
    assert np.ptp(path, axis=0).max() < 20


def test_init_pairs_files_of_different_rates(data):
    assert kinegraph("init", data / "faults/mbientlab-init").stdout.count("[[segment]]") == 1


def test_a_user_block_is_skipped_and_soft_links_are_followed(data, tmp_path):
    expected = kinegraph("check", data / "faults/hdf5-userblock").stdout
    with (
        h5py.File(data / "faults/hdf5-userblock/take.h5") as source,
        h5py.File(tmp_path / "take.h5", "w") as copy,
    ):
        copy["raw/all"] = source["all"][:]
        copy["all"], copy["linked"] = h5py.SoftLink("/raw/all"), h5py.SoftLink("/raw")
    text = (data / "faults/hdf5-userblock/recording.toml").read_text()
    for name in ["all", "linked/all"]:
        (tmp_path / "recording.toml").write_text(text.replace('"all', f'"{name}'))
        assert kinegraph("check", tmp_path).stdout == expected


def test_names_that_windows_encoded_still_open(tmp_path):
    kinegraph("simulate", "arm", "--duration", 5, "--out", tmp_path / "take")
    file = tmp_path / "take/recording.toml"
    file.write_text(file.read_text().replace('name = "forearm_r"', 'name = "a:b"'))
    kinegraph("solve", file, "--out", tmp_path / "out")
    with h5py.File(tmp_path / "out/result.h5", "r+") as result:
        result.move("segments/a:b", "segments/a%3Ab")
    kinegraph("export", tmp_path / "out")


def exported(solved, case, tmp_path):
    folder = shutil.copytree(solved(f"faults/{case}"), tmp_path / case)
    return folder, kinegraph("export", folder).stderr


def poses_of_the_stock_model(data, folder, rows):
    """The model and its state at some rows of motion.mot, with clamping on."""
    model = opensim.Model(str(data / "opensim/Rajagopal_2015.osim"))
    state, motion = model.initSystem(), opensim.TimeSeriesTable(str(folder / "motion.mot"))
    for row in rows:
        for label in motion.getColumnLabels():
            value = motion.getDependentColumn(label)[row]
            is_length = label in ["pelvis_tx", "pelvis_ty", "pelvis_tz"]
            model.getCoordinateSet().get(label).setValue(
                state, value if is_length else np.radians(value), False
            )
        model.realizePosition(state)
        yield row, model, state


def test_an_arm_past_the_horizontal_fits_the_stock_model(data, solved, tmp_path):
    folder, _ = exported(solved, "mot-abduction", tmp_path)
    elevation = table(folder / "angles.csv")["shoulder_r_elevation"]
    assert elevation.max() > 110
    for row, model, state in poses_of_the_stock_model(data, folder, range(0, len(elevation), 10)):
        up = model.getBodySet().get("humerus_r").expressVectorInGround(state, opensim.Vec3(0, 1, 0))
        assert abs(np.degrees(np.arccos(up[1])) - elevation[row]) < 6, row


@pytest.mark.parametrize(("case", "sides"), [("mot-pelvis-origin", "r"), ("mot-travel-clamp", "rl")])
def test_the_model_s_hips_are_the_markers(data, solved, tmp_path, case, sides):
    folder, warnings = exported(solved, case, tmp_path)
    markers = opensim.TimeSeriesTableVec3(str(folder / "markers.trc"))
    for row, model, state in poses_of_the_stock_model(data, folder, [0, 200, 400]):
        theirs = [
            model.getBodySet().get(f"femur_{side}").getPositionInGround(state).to_numpy() for side in sides
        ]
        ours = [markers.getDependentColumn(f"hip_{side}")[row].to_numpy() for side in sides]
        assert np.linalg.norm(np.mean(theirs, axis=0) - np.mean(ours, axis=0)) < 0.01
    assert "pelvis_tz" in warnings and "`clamped`" in warnings
