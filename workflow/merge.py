"""Merges the summaries of a study into one table, with a row per recording and segment."""

import csv
import json
from pathlib import Path
from typing import Any

snakemake: Any


def as_text(name: str) -> str:
    """Keeps a spreadsheet from taking a name for a formula."""
    return "'" + name if name.startswith(("=", "+", "-", "@")) else name


with open(snakemake.output[0], "w", newline="") as file:  # noqa: F821
    table = csv.writer(file)
    table.writerow(["recording", "converged", "warnings", "segment", "length", "length_std"])
    for path in map(Path, snakemake.input):  # noqa: F821
        summary: dict[str, Any] = json.loads(path.read_text())
        recording = [as_text(path.parent.name), summary["solver"]["converged"], len(summary["warnings"])]
        for name, segment in summary["segments"].items():
            table.writerow([*recording, as_text(name), segment["length"], segment["length_std"]])
