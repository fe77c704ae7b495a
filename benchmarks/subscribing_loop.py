"""The usual hand-written loop, for comparison: traci, with every vehicle subscribed and read at every step."""

import sys
from collections import Counter

import traci
from traci import constants

from sumo_networks import binaries

traci.start([binaries.program("sumo"), "-c", sys.argv[1], "--no-step-log"])
cells = Counter()
while traci.simulation.getMinExpectedNumber():
    traci.simulationStep()
    for vehicle in traci.simulation.getDepartedIDList():
        traci.vehicle.subscribe(vehicle, [constants.VAR_LANE_ID, constants.VAR_LANEPOSITION, constants.VAR_SPEED])
    for values in traci.vehicle.getAllSubscriptionResults().values():
        cells[values[constants.VAR_LANE_ID], values[constants.VAR_LANEPOSITION] // 500] += 1
traci.close()
