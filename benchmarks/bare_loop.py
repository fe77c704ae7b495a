"""The least that any libsumo program does: python bare_loop.py RUN.sumocfg [OPTION]..."""

import sys

import libsumo

libsumo.start(["sumo", "--no-step-log", "--no-warnings", "-c", *sys.argv[1:]])
while libsumo.simulation.getMinExpectedNumber():
    libsumo.simulationStep(libsumo.simulation.getTime() + 10)
libsumo.close()
