"""Time kinegraph beside GTSAM 4.3 in one run: python3 benches/speed.py

Needs `pip install gtsam==4.3.0 numpy`, and the recordings and the GTSAM timer in $KINEGRAPH_SHARED.
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

ROOT = Path(__file__).resolve().parents[1]
SHARED = Path(os.environ.get("KINEGRAPH_SHARED", ROOT.parent / "shared"))


def run(*command: object) -> str:
    return subprocess.run([str(word) for word in command], check=True, capture_output=True, text=True).stdout


def main() -> None:
    subprocess.run(["cargo", "build", "--release"], cwd=ROOT, check=True)
    with tempfile.TemporaryDirectory() as out:
        for case in ["five-link/trial1", "human/full-body"]:
            folder = SHARED / "data" / case
            run(ROOT / "target/release/kinegraph", "solve", folder, "--out", out, "--threads", 1)
            ours: dict[str, Any] = json.loads((Path(out) / "summary.json").read_text())["solver"]
            gtsam = json.loads(run(sys.executable, SHARED / "tools/gtsam_time.py", folder, "--start", out))
            print(f"{case}: {gtsam['seconds'] * ours['iterations'] / ours['seconds']:.1f} times as fast")


if __name__ == "__main__":
    main()
