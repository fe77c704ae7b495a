"""Kills runs and comparisons at random moments, and checks what is left: python benchmarks/kills.py"""

import random
import shutil
import subprocess
import tempfile
import time
from collections import Counter
from pathlib import Path

from common import LANEBRIDGE

import analysis

KILLS = 50
SHORT = ["merge", "--set", "duration_s=30", "--set", "max_clearance_s=20"]
COMMANDS = {
    "run": lambda seed: ["run", *SHORT, "--seed", seed],
    "run --overwrite": lambda seed: ["run", *SHORT, "--seed", seed, "--overwrite"],
    "compare": lambda seed: ["compare", *SHORT, "--controllers", "none,fixed", "--seeds", f"{seed}-{seed}"],
}


def start(kind, seed, out):
    words = [*LANEBRIDGE, *map(str, COMMANDS[kind](seed)), "--out", out]
    return subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)


def seed_in(folder):
    """Of the result that opens there, after reading all of it; None if none opens."""
    try:
        found = analysis.load(folder)
    except analysis.FolderError:
        return None
    for run in [found] if isinstance(found, analysis.Result) else map(found.result, found.runs.index):
        assert len(run.trips) == run.summary["vehicles_demanded"] and run.cells["time_s"].max() == 50
    return run.summary["seed"]


def kill_once(kind, out, delay_s, old):
    """The delay counts from the first sign of work in the folder, so that few kills fall into the imports."""
    process = start(kind, (old or 0) + 1, out)
    while process.poll() is None and not (out / ".lock").exists():
        time.sleep(0.005)
    began = time.monotonic()
    while process.poll() is None and time.monotonic() - began < delay_s:
        time.sleep(0.002)
    process.kill()
    process.wait()
    return time.monotonic() - began


if __name__ == "__main__":
    rng, outcomes = random.Random(1), Counter()
    with tempfile.TemporaryDirectory() as scratch:
        folders = {kind: Path(scratch, str(k)) for k, kind in enumerate(COMMANDS)}
        lasts_s = {kind: kill_once(kind, out, 600, None) for kind, out in folders.items()}
        for kind in rng.choices(list(COMMANDS), k=KILLS):
            out = folders[kind]
            if kind == "run":
                shutil.rmtree(out)
            (out / ".lock").unlink(missing_ok=True)
            old = seed_in(out)
            kill_once(kind, out, rng.uniform(0, 1.1 * lasts_s[kind]), old)
            now = seed_in(out)
            assert now in (old, (old or 0) + 1), f"{kind}: a finished result was lost"
            outcomes[kind, "new" if now != old else "old" if old else "none"] += 1
            out.mkdir(exist_ok=True)
    print(*(f"{kind}: {left} result, {count} times" for (kind, left), count in sorted(outcomes.items())), sep="\n")
