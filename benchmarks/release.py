"""What a run costs against an earlier commit: python benchmarks/release.py COMMIT

Both run on one core in short turns, so they meet the same machine. Run it alone. A commit against itself gives 0.97
to 1.03.
"""

import os
import subprocess
import sys
import tempfile
from pathlib import Path
from statistics import median

from common import DOCS, LANEBRIDGE, in_turns, markdown

SETTINGS = ("--set", "dispatch.count_spontaneous=true", "--overwrite", "--seed", "101")
REPEATS = 3


def main(commit):
    rows = [["Controller", f"Time of a run, over that at `{commit}`: median and range of three"]]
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
            ratios = [now_s / before for now_s, before in (in_turns(commands, os.environ) for _ in range(REPEATS))]
            rows.append([f"`{law}`", f"{median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"])
    print(markdown(rows))


if __name__ == "__main__":
    main(sys.argv[1])
