"""What a run costs against an earlier commit: python benchmarks/release.py COMMIT

Both run on one core in short turns, so they meet the same machine. Run it alone: it takes about five minutes.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import mean

from common import DOCS, LANEBRIDGE, in_turns, markdown, publish

from analysis.measures.statistics import half_width

SETTINGS = ("--set", "dispatch.count_spontaneous=true", "--overwrite", "--seed", "101")
REPEATS = 8


def ratio(commands, now_first):
    """Of the first command's time to the second's."""
    order = 1 if now_first else -1
    now_s, earlier_s = in_turns(commands[::order], os.environ)[::order]
    return now_s / earlier_s


def main(commit):
    rows = [["Controller", f"Time of a run, over that at `{commit}`: mean of {REPEATS}, with its 95% interval"]]
    with tempfile.TemporaryDirectory() as name:
        earlier, now = Path(name), DOCS.parent
        archive = subprocess.check_output(["git", "archive", commit], cwd=now)
        subprocess.run(["tar", "-x"], input=archive, cwd=earlier, check=True)
        packages = [path.parent for tree in (earlier, now) for path in tree.glob("*/__init__.py")]
        subprocess.run([sys.executable, "-m", "compileall", "-q", *packages], check=True)
        road = earlier / "scenarios/bundled/merge-cav.toml"
        for law in ("none", "lqi", "gap-merge"):
            run = [*LANEBRIDGE, "run", road, "--controller", law, *SETTINGS]
            commands = [
                ["env", f"PYTHONPATH={tree}", *run, "--out", earlier / f"run{k}"]
                for k, tree in enumerate((now, earlier))
            ]
            ratios = [ratio(commands, now_first=k % 2 == 0) for k in range(REPEATS)]
            rows.append([f"`{law}`", f"{mean(ratios):.3f} ± {half_width(ratios):.3f}"])
    publish("speed.md", "release", markdown(rows))


if __name__ == "__main__":
    main(sys.argv[1])
