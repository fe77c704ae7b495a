"""The command line with SUMO's stepping timed: python instrumented.py TIMES.json ARGUMENTS..."""

import atexit
import json
import sys
import time
from pathlib import Path

import libsumo

from bridge.cli import main

stepping_s, step, report = 0.0, libsumo.simulationStep, Path(sys.argv.pop(1))


def timed_step(time_s):
    global stepping_s
    started = time.perf_counter()
    step(time_s)
    stepping_s += time.perf_counter() - started


libsumo.simulationStep = timed_step
atexit.register(lambda: report.write_text(json.dumps(stepping_s)))
main()
