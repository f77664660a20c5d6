"""The Snakemake workflow, on this computer."""

import csv
import subprocess
import sys

from conftest import BINARY, ROOT, kinegraph


def test_one_job_per_recording_and_a_merged_table(tmp_path):
    for name in ["first take", "second"]:
        kinegraph("simulate", "arm", "--duration", 15, "--out", tmp_path / "recordings" / name)
    command = [
        sys.executable,
        "-m",
        "snakemake",
        "-s",
        ROOT / "workflow/Snakefile",
        "--cores",
        "2",
        "--config",
        f"kinegraph={BINARY}",
    ]
    logs = [subprocess.run(command, cwd=tmp_path, capture_output=True, text=True) for _ in range(2)]
    assert logs[0].returncode == 0, logs[0].stderr
    assert "Nothing to be done" in logs[1].stderr
    rows = csv.DictReader((tmp_path / "results/study.csv").read_text().splitlines())
    lengths = {row["recording"]: float(row["length"]) for row in rows if row["length"]}
    assert lengths.keys() == {"first take", "second"} and all(
        abs(length - 0.3) < 0.01 for length in lengths.values()
    )
