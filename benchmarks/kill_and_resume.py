"""Kill runs of the example at random moments, resume each, and compare it with an undisturbed run.

python benchmarks/kill_and_resume.py [RUNS [SNAKEMAKE ARGUMENTS]]
"""

import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

COMMAND = [
    sys.executable,
    "-m",
    "snakemake",
    "--snakefile",
    Path(__file__).resolve().parents[1] / "Snakefile",
    "--cores",
    "2",
]


def contents(folder):
    """Workbooks hold the time of writing, and tickets and receipts the dates of files."""
    files = (path for path in (folder / "results").rglob("*") if path.is_file() and path.suffix != ".xlsx")
    dated = {"logs", "tickets", "receipts.json"}
    return {path.relative_to(folder): path.read_bytes() for path in files if not dated & set(path.parts)}


def main(runs=10):
    rng, failures = random.Random(1), 0
    with tempfile.TemporaryDirectory() as scratch:
        folders = [Path(tempfile.mkdtemp(dir=scratch)) for _ in range(runs + 1)]
        started = time.monotonic()
        subprocess.run(COMMAND, cwd=folders[0], check=True, capture_output=True)
        length, expected = time.monotonic() - started, contents(folders[0])
        for number, folder in enumerate(folders[1:]):
            moment = length * 0.8 * (number + rng.random()) / runs
            with subprocess.Popen(COMMAND, cwd=folder, stderr=subprocess.DEVNULL, start_new_session=True) as run:
                time.sleep(moment)
                was_running = run.poll() is None
                if was_running:
                    # Every other time only Snakemake is killed, and its workers have to notice.
                    (os.killpg if number % 2 else os.kill)(run.pid, signal.SIGKILL)
            resumed = subprocess.run(COMMAND, cwd=folder, capture_output=True, text=True)
            found = contents(folder)
            different = sorted(str(name) for name in {*found, *expected} if found.get(name) != expected.get(name))
            failures += bool(different or resumed.returncode or not was_running)
            outcome = resumed.stderr[-800:] if resumed.returncode else different[:5] or "identical"
            print(
                f"{'killed' if was_running else 'had finished'} at {moment:.1f} of {length:.0f} s: {outcome}",
                flush=True,
            )
    return failures


if __name__ == "__main__":
    COMMAND += sys.argv[2:]
    sys.exit(main(*map(int, sys.argv[1:2])))
