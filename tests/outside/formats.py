"""Writes sensors, each an array of time, gyroscope and accelerometer, with other people's libraries."""

import datetime
import json
import struct

import ezc3d
import numpy as np
import openpyxl
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

HEADINGS = [f"{instrument}_{axis}" for instrument in ["gyr", "acc", "mag"] for axis in "xyz"]
UNITS = ["rad/s"] * 3 + ["m/s^2"] * 3 + ["uT"] * 3
TRANSFORMS = "tf2_msgs/msg/TFMessage"


class Messages:
    """Builds the messages of ROS 1 or 2."""

    def __init__(self, version):
        self.store = get_typestore(Stores.ROS1_NOETIC if version == 1 else Stores.ROS2_JAZZY)
        if version == 1:
            self.store.register(get_types_from_msg("geometry_msgs/TransformStamped[] transforms", TRANSFORMS))
        self.sequence = {"seq": 0} if version == 1 else {}

    def make(self, kind, *fields, **named):
        return self.store.types[kind.replace("/", "/msg/")](*fields, **named)

    def header(self, time, frame="body"):
        stamp = self.make("builtin_interfaces/Time", *divmod(round(time * 1e9), 10**9))
        return self.make("std_msgs/Header", **self.sequence, stamp=stamp, frame_id=frame)

    def vector(self, numbers):
        return self.make("geometry_msgs/Vector3", *numbers)

    def quaternion(self, numbers=(0, 0, 0, 1)):
        return self.make("geometry_msgs/Quaternion", *numbers)

    def sensor(self, name, rows):
        none = np.zeros(9)
        for time, *row in rows:
            fields = [self.quaternion(), none, self.vector(row[:3]), none, self.vector(row[3:6]), none]
            yield time, f"/{name}/imu", self.make("sensor_msgs/Imu", self.header(time), *fields)
            if len(row) > 6:
                field = self.make("sensor_msgs/MagneticField", self.header(time), self.vector(row[6:]), none)
                yield time, f"/{name}/mag", field

    def transform(self, time, parent, child, row):
        transform = self.make("geometry_msgs/Transform", self.vector(row[:3]), self.quaternion(row[3:]))
        stamped = self.make("geometry_msgs/TransformStamped", self.header(time, parent), child, transform)
        return self.make("tf2_msgs/TFMessage", [stamped])

    def camera(self, rows):
        """The same poses in three ways. The transforms have them in a frame that is shifted in the map."""
        yield rows[0][0], "/tf_static", self.transform(0, "map", "odom", [1, 0, 0, 0, 0, 0, 1])
        still = self.make("geometry_msgs/Twist", self.vector([0] * 3), self.vector([0] * 3))
        still = self.make("geometry_msgs/TwistWithCovariance", still, np.zeros(36))
        for time, *row in rows:
            pose = self.make(
                "geometry_msgs/Pose", self.make("geometry_msgs/Point", *row[:3]), self.quaternion(row[3:])
            )
            yield time, "/pose", self.make("geometry_msgs/PoseStamped", self.header(time), pose)
            pose = self.make("geometry_msgs/PoseWithCovariance", pose, np.zeros(36))
            yield time, "/odom", self.make("nav_msgs/Odometry", self.header(time), "camera", pose, still)
            yield time, "/tf", self.transform(time, "odom", "camera", [row[0] - 1, *row[1:]])


def bag(path, sensors, version, compression=None, camera=None, storage="MCAP"):
    """Messages are recorded late and unevenly, so that only their headers' stamps serve."""
    build = Messages(version)
    messages = [message for name, rows in sensors.items() for message in build.sensor(name, rows)]
    messages += [] if camera is None else build.camera(camera)
    if version == 1:
        writer, serialise = rosbag1.Writer(path), build.store.serialize_ros1
        if compression:
            writer.set_compression(writer.CompressionFormat[compression])
    else:
        writer = rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[storage])
        serialise = build.store.serialize_cdr
        if compression:
            writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    with writer:
        connections = {}
        for time, topic, message in sorted(messages, key=lambda message: message[0]):
            kind = message.__msgtype__
            if topic not in connections:
                digest = {"md5sum": "0" * 32} if version == 1 else {"rihs01": "RIHS01_" + "0" * 64}
                connections[topic] = writer.add_connection(topic, kind, msgdef="#", **digest)
            writer.write(connections[topic], round(1e8 * np.ceil(10 * time + 5)), serialise(message, kind))
    return {name: f"/{name}/imu" for name in sensors}


def c3d(path, sensors):
    file, first = ezc3d.c3d(), next(iter(sensors.values()))
    rate = round((len(first) - 1) / (first[-1, 0] - first[0, 0]), 3)
    file["parameters"]["POINT"]["RATE"]["value"] = [rate]
    file["parameters"]["POINT"]["LABELS"]["value"] = ["marker"]
    file["data"]["points"] = np.ones((4, 1, len(first)))
    analog, width = file["parameters"]["ANALOG"], first.shape[1] - 1
    analog["RATE"]["value"] = [rate]
    analog["LABELS"]["value"] = [f"{name}.{heading}" for name in sensors for heading in HEADINGS[:width]]
    analog["UNITS"]["value"] = UNITS[:width] * len(sensors)
    file["data"]["analogs"] = np.hstack([rows[:, 1:] for rows in sensors.values()]).T[None]
    file.write(str(path))
    return {name: name for name in sensors}


def workbook(path, sensors):
    book = openpyxl.Workbook(write_only=True)
    book.create_sheet("Notes").append(["A sheet without numbers"])
    for name, rows in sensors.items():
        sheet = book.create_sheet(name)
        sheet.append(["A title"])
        sheet.append(["time (s)", *map("{} ({})".format, HEADINGS, UNITS)][: rows.shape[1]])
        for row in rows.tolist():
            sheet.append(row)
    book.save(path)
    return {name: name for name in sensors}


def xdf(path, sensors):
    """pyxdf does not write, so the tests have it read this. Each stream has a clock of its own."""

    def chunk(tag, content):
        return struct.pack("<BIH", 4, len(content) + 2, tag) + content

    def header(number, name, kind, count, channels=""):
        text = (
            f"<info><name>{name}</name><type>IMU</type><channel_count>{count}</channel_count><nominal_srate>0</nominal_srate>"
            f"<channel_format>{kind}</channel_format><desc><channels>{channels}</channels></desc></info>"
        )
        return chunk(2, struct.pack("<I", number) + text.encode())

    chunks = [b"XDF:", chunk(1, b"<info><version>1.0</version></info>"), header(99, "Markers", "string", 1)]
    chunks.append(chunk(3, struct.pack("<IBBBdBB", 99, 1, 1, 8, 0.0, 1, 2) + b"go"))
    for number, (name, rows) in enumerate(sensors.items(), 1):
        width, ahead = rows.shape[1] - 1, 1000.0 * number
        channels = "".join(
            map("<channel><label>{}</label><unit>{}</unit></channel>".format, HEADINGS[:width], UNITS)
        )
        chunks.append(header(number, name, "float32", width, channels))
        for part in np.array_split(rows, 4):
            samples = [struct.pack(f"<Bd{width}f", 8, time + ahead, *row) for time, *row in part]
            chunks.append(chunk(3, struct.pack("<IBI", number, 4, len(part)) + b"".join(samples)))
            chunks.append(chunk(4, struct.pack("<Idd", number, part[0, 0] + ahead, -ahead)))
    path.write_bytes(b"".join(chunks))
    return {name: name for name in sensors}


def cwa(path, rows, rate_code=0x0A, ranges=(2, 4), per_block=40, device=6_011_234):
    """An AX6 in 2025. The makers' library does not write, so the tests have it read this."""
    nominal, (gyr_code, acc_code) = 3200 >> (15 - rate_code), ranges
    header = bytearray(b"MD\xfc\x03\x64" + struct.pack("<HIH", device & 0xFFFF, 0, device >> 16))
    header = header.ljust(35, b"\0") + bytes([gyr_code, rate_code])
    blocks = [header.ljust(64, b"\0").ljust(1024, b" ")]
    counts = np.c_[
        np.degrees(rows[:, 1:4]) * 32768 / (8000 >> gyr_code), rows[:, 4:7] / 9.80665 * 2 ** (8 + acc_code)
    ]
    for sequence, first in enumerate(range(0, len(rows) - per_block + 1, per_block)):
        timed = per_block - 3
        whole, fraction = divmod(round(rows[first + timed, 0] * 32768), 32768)
        time = datetime.datetime(2025, 3, 14, 9, 59, 50) + datetime.timedelta(seconds=whole)
        fields = [time.year - 2000, time.month, time.day, time.hour, time.minute, time.second]
        stamp = sum(field << shift for field, shift in zip(fields, [26, 22, 17, 12, 6, 0], strict=True))
        block = b"AX\xfc\x01" + struct.pack("<HIII", 0x8000 | fraction, 0, sequence, stamp)
        block += struct.pack("<HI", acc_code << 13 | gyr_code << 10, 0)
        block += struct.pack("<BBhH", rate_code, 0x62, timed - (fraction * nominal >> 15), per_block)
        block = (block + counts[first : first + per_block].round().astype("<i2").tobytes()).ljust(510, b"\0")
        blocks.append(block + struct.pack("<H", -int(np.frombuffer(block, "<u2").sum()) & 0xFFFF))
    path.write_bytes(b"".join(blocks))


def bids(path, sensors):
    """The rate is in a file at the root, which every take inherits."""
    folder = path / "sub-01/ses-1/motion"
    folder.mkdir(parents=True)
    (path / "dataset_description.json").write_text('{"Name": "walk", "BIDSVersion": "1.9.0"}')
    (path / "tracksys-imu_motion.json").write_text(json.dumps({"SamplingFrequency": 100}))
    kinds, width = ["GYRO"] * 3 + ["ACCEL"] * 3 + ["MAGN"] * 3, next(iter(sensors.values())).shape[1] - 1
    channels = [
        f"c{number}_{column}\t{'xyz'[column % 3]}\t{kinds[column]}\t{name}\t{UNITS[column]}\n"
        for number, name in enumerate(sensors)
        for column in range(width)
    ]
    stem = folder / "sub-01_ses-1_task-walk_tracksys-imu"
    with open(f"{stem}_channels.tsv", "w") as file:
        file.writelines(["name\tcomponent\ttype\ttracked_point\tunits\n", *channels])
    np.savetxt(f"{stem}_motion.tsv", np.hstack([rows[:, 1:] for rows in sensors.values()]), "%.8g", "\t")
