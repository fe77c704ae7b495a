"""A ramp signal that delivers an ordered rate."""

import math
from collections.abc import Callable

from bridge.plants.sumo.session import Api
from scenarios.schema import SignalTiming
from sumo_networks.cellmap import CellMap, Signal

GREEN, AMBER, RED = "G", "y", "r"
CREDIT_S = 8.0
"""The signal may catch up on this much unused time: enough to make good the time lost in one cycle."""
LONGEST_AMBER_S = 10.0
GAP_DEBT = 3.0
"""Vehicles released into gaps count against the rate, up to this many."""
GAP_GREEN_S = 4.0
"""A vehicle that has been given a gap keeps its green this long, or until it has crossed."""


class RampSignal:
    """Earns credit at the ordered rate and spends one for each vehicle that crosses the stop line.

    It turns green when the credit pays for `cars_per_green`, and amber when that is spent. At high rates the
    credit earned during amber and red pays for further cars in each green, so no table of cycles is needed.
    Under a gap order it is also green for each vehicle that has a gap.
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
        self._has_gap: Callable[[float], bool] | None = None
        self._promised_until_s = -math.inf

    @property
    def busy(self) -> bool:
        """Whether `tick` has to be called between control steps."""
        return math.isfinite(self._rate_veh_s) or self._phase in (AMBER, RED)

    def order(self, rate_veh_h: float, time_s: float, has_gap: Callable[[float], bool] | None) -> None:
        if not self._phase:  # take over from the junction's own program
            self._show(GREEN, -math.inf)
        if math.isinf(self._rate_veh_s):
            self._credit = self._timing.cars_per_green if rate_veh_h else 0
            self._time_s, self._approaching = time_s, self._on_approach()
        self._rate_veh_s, self._has_gap = rate_veh_h / 3600, has_gap

    def tick(self, time_s: float) -> None:
        timing, approaching = self._timing, self._on_approach()
        crossed = len(self._approaching - approaching)
        self._credit += self._rate_veh_s * (time_s - self._time_s) - crossed
        if self._has_gap:
            self._credit = max(self._credit, -GAP_DEBT)
        if crossed:
            self._promised_until_s = -math.inf
        self._credit = min(self._credit, timing.cars_per_green + self._rate_veh_s * CREDIT_S)
        self._time_s, self._approaching = time_s, approaching
        shown_s = time_s - self._since_s + 1e-6
        credit = self._credit + 1e-9 if self._rate_veh_s else 0
        if self._phase == GREEN:
            if shown_s >= timing.min_green_s and credit < 1 and not self._gap_open(time_s):
                self._show(AMBER, time_s)
        elif self._phase == AMBER:
            if shown_s >= timing.amber_s and (shown_s >= LONGEST_AMBER_S or self._all_can_stop()):
                self._show(RED, time_s)
        elif shown_s >= timing.min_red_s and (credit >= timing.cars_per_green or self._gap_open(time_s)):
            self._show(GREEN, time_s)

    def _gap_open(self, time_s: float) -> bool:
        if time_s >= self._promised_until_s and self._has_gap and self._has_gap(time_s):
            self._promised_until_s = time_s + GAP_GREEN_S - 1e-6
        return time_s < self._promised_until_s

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
