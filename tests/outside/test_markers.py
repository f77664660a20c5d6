"""A marker as a camera's trajectory, from files that other people's programs wrote."""

import json

import c3d
import ezc3d
import numpy as np
import opensim
import pytest
from conftest import kinegraph

RATE, FRAMES, GAP = 50, 100, slice(20, 30)
LABELS = ["LASI", "C7", "RASI"]
# By frame, marker and axis, in m.
PLACES = np.random.default_rng(0).uniform(-2, 2, (FRAMES, len(LABELS), 3))
PLACES[GAP, 1] = np.nan


def by_ezc3d(path, unit="mm", per_metre=1000):
    file = ezc3d.c3d()
    point = file["parameters"]["POINT"]
    point["RATE"]["value"], point["UNITS"]["value"], point["LABELS"]["value"] = [RATE], [unit], LABELS
    file["data"]["points"] = np.vstack([PLACES.T * per_metre, np.ones((1, len(LABELS), FRAMES))])
    file.write(str(path))


def as_integers(path):
    """A gap has a negative residual, and some stale numbers."""
    writer = c3d.Writer(point_rate=RATE, point_scale=0.1, point_units="mm")
    writer.set_point_labels(LABELS)
    for places in PLACES:
        residuals = np.where(np.isnan(places[:, :1]), -1, 0)
        points = np.hstack([np.nan_to_num(places, nan=1) * 1000, residuals, np.zeros((len(LABELS), 1))])
        writer.add_frames([(points.astype(np.float32), np.zeros((0, 0)))])
    with open(path, "wb") as file:
        writer.write(file)


def by_opensim(path):
    markers = opensim.TimeSeriesTableVec3()
    markers.setColumnLabels(LABELS)
    for frame, places in enumerate(PLACES * 1000):
        markers.appendRow(frame / RATE, opensim.RowVectorVec3([opensim.Vec3(*place) for place in places]))
    markers.addTableMetaDataString("DataRate", str(RATE))
    markers.addTableMetaDataString("Units", "mm")
    opensim.TRCFileAdapter.write(markers, str(path))


WRITERS = {
    "mm.c3d": by_ezc3d,
    "m.c3d": lambda path: by_ezc3d(path, "m", 1),
    "integers.c3d": as_integers,
    "opensim.trc": by_opensim,
}


@pytest.mark.filterwarnings("ignore:No analog data")
@pytest.mark.parametrize("name", WRITERS)
def test_a_marker_comes_in_metres_without_its_gap(tmp_path, name):
    kinegraph("simulate", "arm", "--duration", FRAMES / RATE, "--out", tmp_path)
    WRITERS[name](tmp_path / name)
    description = tmp_path / "recording.toml"
    description.write_text(
        f'{description.read_text()}\n[camera]\nsegment = "thorax"\ntrajectory = "{name}"\n'
    )
    assert '"LASI", "C7", "RASI"' in kinegraph("replay", tmp_path, status=2).stderr

    description.write_text(f'{description.read_text()}sensor = "C7"\n')
    events = map(json.loads, kinegraph("replay", tmp_path, "--fast").stdout.splitlines())
    read = np.array([[event["t"], *event["camera"]] for event in events if "camera" in event])
    written = np.column_stack([np.arange(FRAMES) / RATE, PLACES[:, 1]])
    np.testing.assert_allclose(read, np.delete(written, GAP, axis=0), atol=1.1e-4)
