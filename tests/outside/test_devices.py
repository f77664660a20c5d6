"""Real exports, and files as SciPy and h5py write them."""

import re
import shutil

import h5py
import numpy as np
import pytest
import scipy.io
from conftest import at_most, kinegraph, summary, table

# The rate in Hz, and the first sensor's peak rate in °/s: a wrong unit is off by a factor of 57.
READ = {
    "apdm/apdm_format7.csv": (128, 54),
    "apdm/apdm_sample.h5": (128, 300),
    "apdm/imuData01.csv": (128, 2),
    "delsys/discover150.csv": (148.1, 720),
    "delsys/discover170.csv": (148.1, 7),
    "delsys/emgworks.csv": (148.1, 160),
    "mbientlab": (100, 4),
    "movella-dot/knee_tracking1": (60, 243),
    "movella-dot/shoulder_tracking": (60, 253),
    "ngimu": (49.4, 192),
    "phyphox": (5, 239),
    "sensor-logger": (62.5, 192),
    "shimmer/sh35aa.csv": (256, 186),
    "shimmer/triaxcal_calibrated.csv.gz": (73.1, 1107),
    "vicon-blue-trident": (250, 101),
    "x-imu3": (50, 500),
    "xsens-awinda/S02-Trial-Walk-1-000_00B40C35.txt": (100, 519),
    "xsens-awinda/S02-Trial-Walk-1-000_00B40C3C.txt": (100, 342),
    "xsens-mt-manager/MT46_01-000_00B42D4D.txt": (100, 1),
    "xsens-old": (120, 318),
}
REFUSED = {
    "movella-dot-no-gyro/*": "no gyroscope",
    "sensor-logger/Accelerometer.csv": "gravity has been removed",
    "xsens-mt-manager/MT_*": "no gyroscope",
    "xsens-mt-manager/MT2022_ACC_00*": "no gyroscope",
    "matlab/*": "Name the arrays",
}


def drafted(source, folder):
    (folder / "recording.toml").write_text(kinegraph("init", source).stdout)
    return folder / "recording.toml"


def facts(recording):
    """Per sensor, the rate, the mean acceleration and the peak rate. A file may be too short to solve."""
    lines = kinegraph("check", recording, status=None).stdout.split("\n\n")[0].splitlines()[1:]
    return np.array([[float(cells[index]) for index in [-8, -3, -2]] for cells in map(str.split, lines)])


@pytest.mark.parametrize("name", READ)
def test_an_export_is_read_in_the_right_units(data, tmp_path, name):
    found, (rate, peak) = facts(drafted(data / "vendor" / name, tmp_path)), READ[name]
    assert found[0, 0] == pytest.approx(rate, rel=0.01)
    # That file has three samples, in which a foot swings.
    least = 9.0 if name == "apdm/apdm_format7.csv" else 9.4
    assert np.all((found[:, 1] > least) & (found[:, 1] < 13)) and peak / 4 < found[0, 2] < peak * 4


@pytest.mark.parametrize("pattern", REFUSED)
def test_an_export_is_refused_with_its_cause(data, pattern):
    messages = [kinegraph("init", path, status=2).stderr for path in (data / "vendor").glob(pattern)]
    assert messages and all(REFUSED[pattern] in message for message in messages)


def test_xsens_files_without_a_rate_ask_for_one(data, tmp_path):
    paths = [
        *data.glob("vendor/xsens-mt-manager/MT2022_ACC_GYRO*"),
        *data.glob("vendor/xsens-awinda/no-rate*"),
    ]
    assert len(paths) == 6
    for path in paths:
        recording = drafted(path, tmp_path)
        assert "Set `rate`" in kinegraph("check", recording, status=2).stderr
        recording.write_text(recording.read_text() + "rate = 100")
        rate, gravity, _ = facts(recording)[0]
        assert rate == 100 and 9.4 < gravity < 13


@pytest.mark.parametrize(
    "name", ["x-imu3", "movella-dot/knee_tracking1", "movella-dot/shoulder_tracking", "xsens-old"]
)
def test_a_draft_solves_to_a_plausible_body(data, tmp_path, name):
    kinegraph("solve", drafted(data / "vendor" / name, tmp_path), "--out", tmp_path / "out")
    result, angles = summary(tmp_path / "out"), table(tmp_path / "out/angles.csv")
    assert result["solver"]["converged"]
    assert not any("do not fit" in warning for warning in result["warnings"])
    for name, joint in result["joints"].items():
        # A shoulder's play has a floor, and a leg's holds its soft tissue.
        most = 0.008 if name.startswith(("thigh", "shank", "foot")) else 0.005
        assert name.startswith("upper_arm") or joint["noise"] < most
        assert all(0.02 < np.linalg.norm(joint[key]) < 0.45 for key in ["in_parent", "in_child"])
    for knee in filter(re.compile("knee_._flexion$").match, angles.dtype.names):
        assert -15 < angles[knee].min() < 10 and 40 < angles[knee].max() < 150


def test_arrays_in_matlab_and_hdf5_files_give_the_result_of_the_table(tmp_path):
    kinegraph("simulate", "dynamic-100", "--duration", 10, "--out", tmp_path)
    imu = np.loadtxt(tmp_path / "platform.csv", delimiter=",", skiprows=1)
    for compressed in [False, True]:
        scipy.io.savemat(
            tmp_path / f"{compressed}.mat",
            {"take": {"t": imu[:, 0], "imu": imu[:, 1:], "by": "x"}},
            do_compression=compressed,
        )
    with h5py.File(tmp_path / "plain.h5", "w", libver="latest") as file:
        file["take/t"] = imu[:, 0]
        file.create_dataset("take/imu", data=imu[:, 1:], compression="gzip")
    with h5py.File(tmp_path / "new.mat", "w", userblock_size=512) as file:
        file["take/t"], file["take/imu"] = imu[:, :1].T, imu[:, 1:].T
    with open(tmp_path / "new.mat", "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")

    kinegraph("solve", tmp_path, "--out", tmp_path / "table")
    for name in ["False.mat", "True.mat", "plain.h5", "new.mat"]:
        columns = '{ time = "take.t", gyr = "take/imu:1-3", acc = "take/imu:4-6", mag = "take/imu:7-9" }'
        (tmp_path / "arrays.toml").write_text(
            f'format = 1\n[[segment]]\nname = "platform"\nimu = "{name}"\ncolumns = {columns}'
        )
        kinegraph("solve", tmp_path / "arrays.toml", "--out", tmp_path / "arrays")
        assert (tmp_path / "arrays/platform.tum").read_bytes() == (
            tmp_path / "table/platform.tum"
        ).read_bytes(), name


def test_a_real_matlab_struct(data, tmp_path):
    columns = '{ acc = "data.sensorData:1-3", gyr = "data.sensorData:4-6" }'
    (tmp_path / "recording.toml").write_text(
        'format = 1\nrate = 50\n[[segment]]\nname = "a"\n'
        f'imu = "{data}/vendor/matlab/data_1D_02.mat"\ncolumns = {columns}'
    )
    assert facts(tmp_path)[0] == pytest.approx(facts(data / "two-link/1D_02")[0], rel=0.02)


TROUBLES = {
    "40 ms offset": lambda rows: rows + 0.04 * np.eye(rows.shape[1])[0],
    "5% lost": lambda rows: rows[np.random.default_rng(0).random(len(rows)) > 0.05],
    "half rate": lambda rows: rows[::2],
}


@pytest.mark.parametrize("trouble", TROUBLES)
@pytest.mark.parametrize("case", ["1D_02", "2D_02", "3D_02"])
def test_a_troubled_sensor_keeps_the_joint_accurate(data, scorer, tmp_path, case, trouble):
    source = data / "two-link" / case
    for name in ["recording.toml", "link1.csv"]:
        shutil.copyfile(source / name, tmp_path / name)
    header, rows = (
        (source / "link2.csv").read_text().split("\n")[0],
        np.loadtxt(source / "link2.csv", delimiter=",", skiprows=1),
    )
    np.savetxt(tmp_path / "link2.csv", TROUBLES[trouble](rows), "%.6f", ",", header=header, comments="")
    kinegraph("solve", tmp_path, "--out", tmp_path / "out")
    at_most(f"{case}, {trouble}: joint", scorer.score(source, tmp_path / "out", 0.0)["joint"], 2)
