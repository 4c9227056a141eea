"""The small commands and the demo, beside an earlier commit's in the same run.

python -m benchmarks.commands COMMIT
"""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

ROOT = Path(__file__).parents[1]


def seconds(code, home, *arguments, expected=0):
    command = [sys.executable, "-c", "from orchestration.cli import main; main()", *map(str, arguments)]
    began = time.perf_counter()
    done = subprocess.run([*command, "--home", home], cwd=code, capture_output=True, text=True)
    if done.returncode != expected:
        raise SystemExit(done.stderr)
    return time.perf_counter() - began


def main(commit):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (earlier := folder / "earlier").mkdir()
        archive = subprocess.run(["git", "archive", commit], cwd=ROOT, capture_output=True, check=True).stdout
        subprocess.run(["tar", "-x", "-C", earlier], input=archive, check=True)
        (good := folder / "good.csv").write_text("interval_start,load_mw\n2024-01-01 01:00,5\n2024-01-01 02:00,6\n")
        (bad := folder / "bad.csv").write_text("<html>Sign in</html>")
        versions = {earlier: folder / "then", ROOT: folder / "now"}
        for code, home in versions.items():
            seconds(code, f"{home}-compiling", "demo")
        trials = {
            "demo": (1, ["demo"], 0),
            "status": (5, ["status"], 0),
            "refusing a bad file": (5, ["import", "--market", "pjm", bad], 1),
            "importing two rows": (3, ["import", "--market", "pjm", good], 0),
        }
        for label, (repeats, arguments, expected) in trials.items():
            times = [
                [seconds(*each, *arguments, expected=expected) for each in versions.items()] for _ in range(repeats)
            ]
            then, now = map(statistics.median, zip(*times, strict=True))
            print(f"{label}: {now:.2f} s, beside {then:.2f} s at {commit} ({now / then:.2f}×)")


if __name__ == "__main__":
    main(sys.argv[1])
