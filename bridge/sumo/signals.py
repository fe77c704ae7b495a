"""A ramp signal that delivers an ordered rate."""

import math

from bridge.sumo.session import Api
from scenarios.schema import SignalTiming
from sumo_networks.cellmap import CellMap, Signal

GREEN, AMBER, RED = "G", "y", "r"
CREDIT_S = 8.0
"""The signal may catch up on this much unused time: enough to make good the time lost in one cycle."""
LONGEST_AMBER_S = 10.0


class RampSignal:
    """Earns credit at the ordered rate and spends one for each vehicle that crosses the stop line.

    It turns green when the credit pays for `cars_per_green`, and amber when that is spent. At high rates the
    credit earned during amber and red pays for further cars in each green, so no table of cycles is needed.
    """

    def __init__(self, api: Api, cells: CellMap, ramp: int, signal: Signal, timing: SignalTiming) -> None:
        self._api, self._signal, self._timing = api, signal, timing
        self._before_line = {
            lane: signal.position_m - place.start_m
            for lane, place in cells.places.items()
            if place.ramp == ramp and place.start_m < signal.position_m - 0.05
        }
        self._rate_veh_s = math.inf
        self._phase, self._since_s, self._time_s = "", -math.inf, 0.0
        self._credit = 0.0
        self._approaching: set[str] = set()

    @property
    def busy(self) -> bool:
        """Whether `tick` has to be called between control steps."""
        return math.isfinite(self._rate_veh_s) or self._phase in (AMBER, RED)

    def order(self, rate_veh_h: float, time_s: float) -> None:
        if not self._phase:  # take over from the junction's own program
            self._show(GREEN, -math.inf)
        if math.isinf(self._rate_veh_s):
            self._credit = self._timing.cars_per_green if rate_veh_h else 0
            self._time_s, self._approaching = time_s, self._on_approach()
        self._rate_veh_s = rate_veh_h / 3600

    def tick(self, time_s: float) -> None:
        timing, approaching = self._timing, self._on_approach()
        self._credit += self._rate_veh_s * (time_s - self._time_s) - len(self._approaching - approaching)
        self._credit = min(self._credit, timing.cars_per_green + self._rate_veh_s * CREDIT_S)
        self._time_s, self._approaching = time_s, approaching
        shown_s = time_s - self._since_s + 1e-6
        credit = self._credit + 1e-9 if self._rate_veh_s else 0
        if self._phase == GREEN:
            if shown_s >= timing.min_green_s and credit < 1:
                self._show(AMBER, time_s)
        elif self._phase == AMBER:
            if shown_s >= timing.amber_s and (shown_s >= LONGEST_AMBER_S or self._all_can_stop()):
                self._show(RED, time_s)
        elif shown_s >= timing.min_red_s and credit >= timing.cars_per_green:
            self._show(GREEN, time_s)

    def _on_approach(self) -> set[str]:
        return {v for lane in self._signal.approaches for v in self._api.lane.getLastStepVehicleIDs(lane)}

    def _all_can_stop(self) -> bool:
        vehicle = self._api.vehicle
        return all(
            vehicle.getSpeed(v) ** 2 <= 2 * vehicle.getDecel(v) * (to_line_m - vehicle.getLanePosition(v))
            for lane, to_line_m in self._before_line.items()
            for v in self._api.lane.getLastStepVehicleIDs(lane)[-4:]
        )

    def _show(self, phase: str, time_s: float) -> None:
        self._phase, self._since_s = phase, time_s
        links = self._signal.links
        state = (phase if k in links and phase != GREEN else c for k, c in enumerate(self._signal.green))
        self._api.trafficlight.setRedYellowGreenState(self._signal.id, "".join(state))
