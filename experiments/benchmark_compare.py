"""How long does the default `herdsim compare` take, beside another commit's in the same run?

    python experiments/benchmark_compare.py [COMMIT]

Writes compare_speed.csv. The default is the first release, which needs scikit-learn to be installed.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import pandas as pd
from _common import save

ROUNDS = 4  # the first compiles


def seconds(code: Path, scratch: Path) -> float:
    env = os.environ | {"PYTHONPATH": str(code), "NUMBA_CACHE_DIR": str(scratch / "compiled")}
    start = time.perf_counter()
    subprocess.run(
        [sys.executable, "-m", "herdsim", "compare"], cwd=scratch, env=env, check=True, capture_output=True
    )
    return time.perf_counter() - start


def main() -> None:
    commit, root = sys.argv[1] if len(sys.argv) > 1 else "bf9aa0e", Path(__file__).parents[1]
    archive = subprocess.run(
        ["git", "archive", commit, "herdsim"], cwd=root, check=True, capture_output=True
    ).stdout
    with tempfile.TemporaryDirectory() as ours, tempfile.TemporaryDirectory() as theirs:
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(Path(theirs, "code"), filter="data")
        rounds = [
            (seconds(root, Path(ours)), seconds(Path(theirs, "code"), Path(theirs))) for _ in range(ROUNDS)
        ]
    rows = pd.DataFrame(rounds, columns=["seconds", "peer_seconds"])
    save(
        "compare_speed",
        rows.assign(compiled=rows.index > 0, peer=commit, ratio=rows.eval("seconds / peer_seconds")),
    )


if __name__ == "__main__":
    main()
