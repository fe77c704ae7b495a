"""What the protocol of `exec:` adds to a run: python benchmarks/protocol.py

The time inside the controller's calls, for a program that does next to nothing, over the run's whole time.
"""

import shlex
import sys
import time
from statistics import median

from common import publish

import bridge
from bridge.setup.program import Program

ECHO = "import json, sys\nfor line in sys.stdin: json.loads(line); print('{}', flush=True)"


class Timed(Program):
    spent_s = 0.0

    def start(self, grid):
        started = time.perf_counter()
        super().start(grid)
        self.spent_s += time.perf_counter() - started

    def step(self, measurement):
        started = time.perf_counter()
        orders = super().step(measurement)
        self.spent_s += time.perf_counter() - started
        return orders


def share(seed):
    law = Timed(shlex.join([sys.executable, "-S", "-c", ECHO]), {})
    wall_s = bridge.run("bench/merge", law, seed=seed).summary["wall_s"]
    return law.spent_s / (wall_s - law.spent_s)


if __name__ == "__main__":
    shares = [share(seed) for seed in range(101, 106)]
    text = f"On `bench/merge`, the protocol adds {median(shares):.1%} to a run's time"
    publish("programs.md", "cost", f"{text}, as the median of five runs. The slowest had {max(shares):.1%}.")
