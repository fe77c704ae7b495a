"""The sensors between a plant and its controller."""

from bridge.plants.base import Reading, empty_road
from controllers import Grid, Measurement
from controllers.estimation.kalman import KalmanSensing
from controllers.estimation.loops import Delay, Detectors, LoopSensing
from scenarios import Scenario


class Sensing:
    """Turns the truth into what the controller is shown."""

    def __init__(self, scenario: Scenario, grid: Grid) -> None:
        params = scenario.sensing
        kind = {"exact": None, "loops": LoopSensing, "connected": KalmanSensing}[params.mode]
        self._sensors = kind(grid, Detectors(grid, params, scenario.seed)) if kind else None
        self._delay = Delay(grid, params.delay_s, empty_road(grid, scenario.begin_s))

    def observe(self, reading: Reading) -> Measurement:
        truth = reading.measurement
        return self._delay(self._sensors.observe(truth, reading.connected) if self._sensors else truth)
