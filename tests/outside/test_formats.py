"""Bags, C3D, workbooks, XDF, BIDS and .cwa, against the libraries that their users have."""

import shutil
import sqlite3
from functools import partial

import c3d
import ezc3d
import formats
import mcap.reader
import mcap.writer
import numpy as np
import pytest
import pyxdf
import tomllib
from conftest import at_most, kinegraph, summary, table
from openmovement.load import CwaData
from rosbags.highlevel import AnyReader


def lz4_chunks(path, sensors):
    """rosbags knows only Zstandard, so the MCAP library packs its messages again."""
    topics = formats.bag(path.with_suffix(""), sensors, 2)
    with open(next(path.with_suffix("").glob("*.mcap")), "rb") as source, open(path, "wb") as target:
        writer, channels = (
            mcap.writer.Writer(target, chunk_size=1 << 16, compression=mcap.writer.CompressionType.LZ4),
            {},
        )
        writer.start()
        for schema, channel, message in mcap.reader.make_reader(source).iter_messages():
            if channel.topic not in channels:
                known = writer.register_schema(schema.name, schema.encoding, schema.data)
                channels[channel.topic] = writer.register_channel(channel.topic, "cdr", known)
            writer.add_message(channels[channel.topic], message.log_time, message.data, message.log_time)
        writer.finish()
    return topics


WRITERS = {
    "plain.bag": partial(formats.bag, version=1),
    "bz2.bag": partial(formats.bag, version=1, compression="BZ2"),
    "lz4.bag": partial(formats.bag, version=1, compression="LZ4"),
    "plain": partial(formats.bag, version=2),
    **{mode: partial(formats.bag, version=2, compression=mode) for mode in ["STORAGE", "MESSAGE", "FILE"]},
    "db3": partial(formats.bag, version=2, storage="SQLITE3"),
    "db3.zstd": partial(formats.bag, version=2, storage="SQLITE3", compression="FILE"),
    "bids": formats.bids,
    "lz4.mcap": lz4_chunks,
    "take.c3d": formats.c3d,
    "take.xlsx": formats.workbook,
    "take.xdf": formats.xdf,
}


def sensors_of(case):
    segments = tomllib.loads((case / "recording.toml").read_text())["segment"]
    return {entry["name"]: np.loadtxt(case / entry["imu"], delimiter=",", skiprows=1) for entry in segments}


def angles_of(exports, folder):
    (folder / "recording.toml").write_text(kinegraph("init", exports).stdout)
    kinegraph("solve", folder, "--out", folder / "out")
    return table(folder / "out/angles.csv")


@pytest.fixture(scope="module")
def expected(data, tmp_path_factory):
    return angles_of(data / "human/walk", tmp_path_factory.mktemp("csv"))


@pytest.mark.parametrize("name", WRITERS)
def test_init_finds_a_walk_that_gives_its_csv_result(data, expected, tmp_path, name):
    WRITERS[name](tmp_path / name, dict(sorted(sensors_of(data / "human/walk").items())))
    found = angles_of(tmp_path / name, tmp_path)
    assert set(found.dtype.names) == set(expected.dtype.names) and len(found) == len(expected)
    worst = max(np.abs(found[key] - expected[key]).max() for key in expected.dtype.names)
    at_most(name, worst, 0.05)


def test_pyxdf_reads_the_same_file_alike(data, tmp_path):
    sensors = sensors_of(data / "people/knee/landing")
    formats.xdf(tmp_path / "take.xdf", sensors)
    streams = {stream["info"]["name"][0]: stream for stream in pyxdf.load_xdf(tmp_path / "take.xdf")[0]}
    for name, rows in sensors.items():
        np.testing.assert_allclose(
            np.c_[streams[name]["time_stamps"], streams[name]["time_series"]], rows, atol=1e-4
        )


@pytest.mark.parametrize("version", [1, 2])
def test_a_camera_comes_from_any_kind_of_topic(tmp_path, version):
    case = tmp_path / "take"
    kinegraph("simulate", "gait-circle-exact", "--duration", 15, "--out", case)
    text = (case / "recording.toml").read_text()
    trajectory = tomllib.loads(text)["camera"]["trajectory"]
    rows = np.loadtxt(case / trajectory)
    rows = rows if rows.shape[1] == 8 else np.c_[rows, np.tile([0, 0, 0, 1], (len(rows), 1))]
    formats.bag(case / "all.bag", sensors_of(case), version, camera=rows)
    kinegraph("solve", case, "--out", tmp_path / "expected")
    assert kinegraph("init", case / "all.bag").stdout.count("# [camera]") == 3
    for topic in ["/pose", "/odom", "/tf:camera"]:
        (case / "recording.toml").write_text(
            text.replace(f'"{trajectory}"', f'"all.bag"\nsensor = "{topic}"')
        )
        kinegraph("solve", case, "--out", tmp_path / "out")
        found, expected = (summary(tmp_path / name)["camera"] for name in ["out", "expected"])
        for key in ["scale", "lever_arm", "map_origin"]:
            np.testing.assert_allclose(found[key], expected[key], atol=1e-4)


@pytest.mark.parametrize("name", ["ros1-bag/sparkfun_razor.bag", "ros2-mcap"])
def test_real_bags_read_as_rosbags_reads_them(data, name):
    import kinegraph as module

    with AnyReader([data / "vendor" / name]) as reader:
        connection = next(one for one in reader.connections if one.msgtype.endswith("/Imu"))
        messages = [
            reader.deserialize(raw, connection.msgtype) for _, _, raw in reader.messages([connection])
        ]
    rates = {(m.angular_velocity.x, m.angular_velocity.y, m.angular_velocity.z) for m in messages}
    signals = module.Recording({"a": {"imu": data / "vendor" / name, "sensor": connection.topic}}).signals(
        "a"
    )
    found, dropped = set(map(tuple, signals["gyr"])), len(messages) - len(signals["gyr"])
    assert dropped < 0.1 * len(messages) and len(rates - found) <= dropped
    # This gyroscope holds each reading for about three messages, and those repeats are interpolated.
    assert found <= rates or name == "ros2-mcap"
    assert abs(signals["time"][0] - messages[0].header.stamp.sec) < 1.1


def test_a_real_c3d_reads_as_ezc3d_reads_it(data):
    import kinegraph as module

    path = data / "vendor/c3d/C3D_to_CSV_01.c3d"
    file = ezc3d.c3d(str(path))
    first = file["parameters"]["ANALOG"]["LABELS"]["value"].index("Sensor 12 Acc.ACCX12")
    signals = module.Recording({"a": {"imu": path, "sensor": "sensor_12"}}, gyr_unit="rad/s").signals("a")
    np.testing.assert_allclose(
        np.c_[signals["acc"], signals["gyr"]], file["data"]["analogs"][0, first : first + 6].T, atol=1e-6
    )


def test_ezc3d_reads_our_centres_and_angles(demo):
    file = ezc3d.c3d(str(demo / "motion.c3d"))
    point = file["parameters"]["POINT"]
    points = dict(zip(point["LABELS"]["value"], file["data"]["points"][:3].transpose(1, 0, 2), strict=True))
    centres, angles = table(demo / "joint_centres.csv"), table(demo / "angles.csv")
    assert point["RATE"]["value"][0] == 100 and "knee_l_angles" in point["ANGLES"]["value"]
    np.testing.assert_allclose(
        points["knee_l"] / 1000, [centres[f"knee_l_{axis}"] for axis in "xyz"], atol=2e-5
    )
    expected = [angles[f"knee_l_{name}"] for name in ["flexion", "adduction", "rotation"]]
    np.testing.assert_allclose(points["knee_l_angles"], expected, atol=1e-3)


@pytest.mark.parametrize("duration", [10, 660])
def test_both_readers_of_c3d_find_the_frames_that_were_written(tmp_path, duration):
    kinegraph("simulate", "dynamic-100", "--duration", duration, "--out", tmp_path)
    kinegraph("solve", tmp_path, "--method", "madgwick", "--export", "c3d", "--out", tmp_path / "out")
    count = len((tmp_path / "out/platform.tum").read_text().splitlines())
    points = ezc3d.c3d(str(tmp_path / "out/motion.c3d"))["data"]["points"][:3].T
    with open(tmp_path / "out/motion.c3d", "rb") as file, pytest.warns(match="No analog data"):
        frames = [frame[:, :3] for _, frame, _ in c3d.Reader(file).read_frames()]
    assert len(points) == len(frames) == count > 99 * duration
    np.testing.assert_array_equal(points, frames)


class WideCwaData(CwaData):
    """The makers' reader counts on NumPy 1 to widen its integers."""

    def _parse_times(self):
        self.df = self.df.astype(dict.fromkeys(self.df.select_dtypes("integer"), "int64"))
        super()._parse_times()


def test_a_cwa_reads_as_its_makers_read_it(data, tmp_path):
    import kinegraph as module

    rows = sensors_of(data / "people/knee/landing")["shank_l"][:, :7]
    rows[:, 0] *= 1.013
    formats.cwa(tmp_path / "log.cwa", rows, ranges=(2, 3))
    with WideCwaData(str(tmp_path / "log.cwa"), include_gyro=True) as file:
        theirs = file.get_sample_values()
    ours = module.Recording({"a": tmp_path / "log.cwa"}).signals("a")
    # Their times stand still before the first stamp and after the last.
    np.testing.assert_allclose(ours["time"][40:-40], theirs[40:-40, 0], atol=1e-4, rtol=0)
    np.testing.assert_allclose(ours["time"] - 1741946390, rows[: len(theirs), 0], atol=2e-4)
    np.testing.assert_allclose(
        np.c_[ours["acc"] / 9.80665, np.degrees(ours["gyr"])], theirs[:, 1:7], atol=1e-4
    )


@pytest.mark.parametrize("name", ["lz4.bag", "STORAGE", "take.xdf"])
@pytest.mark.parametrize("tail", [b"", bytes(5000)], ids=["cut", "zeros"])
def test_a_file_that_breaks_off_is_read_as_far_as_it_goes(data, tmp_path, name, tail):
    import kinegraph as module

    rows = sensors_of(data / "people/knee/landing")["shank_l"][:, :7]
    WRITERS[name](tmp_path / name, {"a": rows})
    path = max([tmp_path / name, *(tmp_path / name).glob("*")], key=lambda path: path.stat().st_size)
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4] + tail)
    (tmp_path / "recording.toml").write_text(f'format = 1\n[[segment]]\nname = "a"\nimu = "{name}"')
    assert "breaks off" in kinegraph("check", tmp_path).stderr
    gyr = module.Recording.read(tmp_path).signals("a")["gyr"]
    assert len(gyr) > len(rows) / 3
    np.testing.assert_allclose(gyr, rows[: len(gyr), 1:4], atol=1e-5)


def test_a_db3_that_was_not_closed_is_read_with_its_log_and_left_as_it_is(data, tmp_path):
    rows = sensors_of(data / "people/knee/landing")["shank_l"][:1000, :7]
    WRITERS["db3"](tmp_path / "bag", {"a": rows})
    recorder = sqlite3.connect(tmp_path / "bag/bag.db3")
    recorder.executescript("PRAGMA journal_mode = WAL; DELETE FROM messages WHERE id > 501;")
    shutil.copytree(tmp_path / "bag", tmp_path / "killed", ignore=shutil.ignore_patterns("*-shm"))
    recorder.close()
    before = {path: path.read_bytes() for path in (tmp_path / "killed").iterdir()}
    assert "100.0 Hz, 5.0 s" in kinegraph("init", tmp_path / "killed").stdout
    assert before == {path: path.read_bytes() for path in (tmp_path / "killed").iterdir()}
