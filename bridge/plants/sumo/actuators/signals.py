"""A ramp signal that delivers an ordered rate."""

import math
from collections.abc import Collection

from bridge.plants.sumo.actuators.speed_caps import SpeedCaps
from bridge.plants.sumo.session import Api, quick
from scenarios.schema import SignalTiming
from sumo_networks.cellmap import CellMap, Signal

GREEN, AMBER, RED = "G", "y", "r"
CREDIT_S = 8.0
"""The signal may catch up on this much unused time: enough to make good the time lost in one cycle."""
LONGEST_AMBER_S = 10.0
GREEN_PROGRAM = "lanebridge"
RELEASE_DEBT = 3.0
"""Vehicles that are released by name count against the rate, up to this many."""
RELEASE_GREEN_S = 4.0
"""Such a vehicle keeps its green this long, or until it has crossed."""
GENTLE_M_S2, EARLY_BRAKING_M_S2, CLOSING_UP_M_S = 3.0, 1.2, 4.0
COUNTING_REACH_M = 50.0
"""No vehicle covers this between two ticks."""


class RampSignal:
    """Earns credit at the ordered rate and spends one for each vehicle that crosses the stop line.

    It turns green when the credit pays for `cars_per_green`, and amber when that is spent. At high rates the
    credit earned during amber and red pays for further cars in each green, so no table of cycles is needed.
    It is also green for a first vehicle that is released by name.
    """

    def __init__(
        self, api: Api, cells: CellMap, ramp: int, signal: Signal, timing: SignalTiming, caps: SpeedCaps
    ) -> None:
        self._api = api
        self._on_lane = quick(api, "lane", "getLastStepVehicleIDs")
        self._position = quick(api, "vehicle", "getLanePosition")
        self._signal = signal
        self._timing = timing
        self._caps = caps
        self._has_gentle_drivers = False
        distances_m = {
            lane: signal.position_m - place.start_m for lane, place in cells.places.items() if place.ramp == ramp
        }
        self._bypass = _bypass_of(cells, signal)
        distances_m = {lane: to_line_m for lane, to_line_m in distances_m.items() if lane not in self._bypass}
        self._before_line = {
            lane: to_line_m for lane, to_line_m in sorted(distances_m.items(), key=lambda x: x[1]) if to_line_m > 0.05
        }
        self._approach = [
            lane for lane in self._before_line if signal.position_m - cells.places[lane].end_m < COUNTING_REACH_M
        ]
        # A vehicle can skip an approach that is short as a whole, and is then met beyond the line.
        is_short = max(self._before_line.values()) < COUNTING_REACH_M
        self._beyond = [lane for lane, to_line_m in distances_m.items() if is_short and to_line_m <= 0.05]
        self._idle_program = ""
        self._step_s = api.simulation.getDeltaT()
        self._amber_braking = float(api.simulation.getOption("tls.yellow.min-decel"))
        self._rate_veh_s = math.inf
        self._phase = ""
        self._since_s = -math.inf
        self._time_s = 0.0
        self._credit = 0.0
        self._approaching: set[str] = set()
        self._past: set[str] = set()
        self._promised_until_s = self._released_s = -math.inf

    @property
    def busy(self) -> bool:
        """Whether `tick` has to be called between control steps."""
        return math.isfinite(self._rate_veh_s) or bool(self._phase)

    def order(self, rate_veh_h: float, time_s: float) -> None:
        if math.isfinite(rate_veh_h) and math.isinf(self._rate_veh_s):
            if not self._phase:  # take over from the junction's program
                self._idle_program = self._api.trafficlight.getProgram(self._signal.id)
                self._show(GREEN, self._since_s)
            self._credit = self._timing.cars_per_green if rate_veh_h else 0
            self._time_s, self._approaching, self._past = time_s, self._on(self._approach), self._on(self._beyond)
        self._rate_veh_s = rate_veh_h / 3600

    def tick(self, time_s: float, released: Collection[str]) -> None:
        timing = self._timing
        if self._phase and not self._idle_program.startswith(GREEN_PROGRAM):
            self._keep_from_timetable()
        crossed = self._count_crossings()
        self._credit += self._rate_veh_s * (time_s - self._time_s) - crossed
        if time_s < self._released_s + 60:
            self._credit = max(self._credit, -RELEASE_DEBT)
        if crossed:
            self._promised_until_s = -math.inf
        self._credit = min(self._credit, timing.cars_per_green + self._rate_veh_s * CREDIT_S)
        self._time_s = time_s
        shown_s = time_s - self._since_s + 1e-6
        credit = self._credit + 1e-9 if self._rate_veh_s else 0
        if self._phase == GREEN:
            if math.isinf(self._rate_veh_s):
                self._phase = ""
                self._api.trafficlight.setProgram(self._signal.id, self._idle_program)
            elif shown_s >= timing.min_green_s and credit < 1 and self._may_end_green(time_s, released):
                self._show(AMBER, time_s)
        elif self._phase == AMBER:
            if shown_s >= timing.amber_s and (shown_s >= LONGEST_AMBER_S or self._all_can_stop()):
                self._show(RED, time_s)
        elif shown_s >= timing.min_red_s and (credit >= timing.cars_per_green or self._lets_go(time_s, released)):
            self._show(GREEN, time_s)
        if self._has_gentle_drivers:
            self._caps.ask(self, {} if self._phase in (GREEN, "") else self._early_braking(), 1.5 * EARLY_BRAKING_M_S2)

    def _keep_from_timetable(self) -> None:
        """A project's timetable may switch programs while we meter. Its choice then holds from when we stop."""
        if (program := self._api.trafficlight.getProgram(self._signal.id)) != "online":
            self._idle_program = program
            self._show(self._phase, self._since_s)

    def _early_braking(self) -> dict[str, float]:
        """A gentle driver brakes for the signal in good time, where SUMO would leave it late."""
        api = self._api.vehicle
        caps = {}
        taken_m = 0.0
        for vehicle, room_m in sorted(self._nearest(), key=lambda pair: pair[1]):
            deceleration = api.getDecel(vehicle)
            if not taken_m and api.getSpeed(vehicle) ** 2 > 2 * max(deceleration, self._amber_braking) * room_m:
                continue  # it drives through
            if deceleration < GENTLE_M_S2:
                caps[vehicle] = max(math.sqrt(2 * EARLY_BRAKING_M_S2 * max(room_m - taken_m, 0)), CLOSING_UP_M_S)
            taken_m += (api.getLength(vehicle) + api.getMinGap(vehicle)) / len(self._signal.approaches)
        return caps

    def _may_end_green(self, time_s: float, released: Collection[str]) -> bool:
        return not self._lets_go(time_s, released) and (self._nobody_is_surprised() or self._credit < -RELEASE_DEBT)

    def _count_crossings(self) -> int:
        approaching, beyond = self._on(self._approach), self._on(self._beyond)
        crossed = (self._approaching - approaching) | (beyond - self._past)
        passing_by = self._on(self._bypass)
        crossed -= passing_by
        self._approaching = approaching
        self._past = beyond | crossed | passing_by
        return len(crossed)

    def _lets_go(self, time_s: float, released: Collection[str]) -> bool:
        if time_s >= self._promised_until_s and released and any(v in released for v in self._first_in_line()):
            self._promised_until_s = time_s + RELEASE_GREEN_S - 1e-6
            self._released_s = time_s
        return time_s < self._promised_until_s

    def _first_in_line(self) -> list[str]:
        """Of each lane at the stop line; if these are empty, of the nearest lane that is not."""
        fronts = {lane: ids[-1] for lane in self._before_line if (ids := self._on_lane(lane))}
        return [fronts[lane] for lane in self._signal.approaches if lane in fronts] or list(fronts.values())[:1]

    def _on(self, lanes: list[str]) -> set[str]:
        return set().union(*map(self._on_lane, lanes))

    def _nearest(self) -> list[tuple[str, float]]:
        """The first few vehicles of each lane before the line, with their distance from it."""
        return [
            (v, to_line_m - self._position(v))
            for lane, to_line_m in self._before_line.items()
            for v in self._on_lane(lane)[-4:]
        ]

    def _all_can_stop(self) -> bool:
        api = self._api.vehicle
        return all(api.getSpeed(v) ** 2 <= 2 * api.getDecel(v) * room_m for v, room_m in self._nearest())

    def _nobody_is_surprised(self) -> bool:
        """Green waits for a gentle driver who would stop at amber, but not within its own braking and time gap."""
        api = self._api.vehicle
        for vehicle, room_m in self._nearest():
            deceleration = api.getDecel(vehicle)
            if deceleration < GENTLE_M_S2:
                speed = api.getSpeed(vehicle)
                self._has_gentle_drivers = True
                stops = room_m >= speed**2 / (2 * max(deceleration, self._amber_braking)) - speed * self._step_s
                if stops and room_m < speed**2 / (2 * deceleration) + speed * api.getTau(vehicle):
                    return False
        return True

    def _show(self, phase: str, time_s: float) -> None:
        self._phase, self._since_s = phase, time_s
        links = self._signal.links
        state = (phase if k in links and phase != GREEN else c for k, c in enumerate(self._signal.green))
        self._api.trafficlight.setRedYellowGreenState(self._signal.id, "".join(state))


def _bypass_of(cells: CellMap, signal: Signal) -> list[str]:
    """The lanes beside the stop line that the signal does not control, such as one for car pools."""
    edge = signal.approaches[0].rpartition("_")[0]
    return [lane for lane in cells.places if lane.rpartition("_")[0] == edge and lane not in signal.approaches]
