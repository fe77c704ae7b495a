"""SUMO as a plant: steps the simulator, and calls sensing, dispatch and the signals when they are due."""

from collections import deque
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from analysis import folder as files
from analysis.metrics import trip_metrics
from bridge.plants.base import Outcome, Reading, by_cell
from bridge.plants.sumo import outputs
from bridge.plants.sumo.dispatch.drivers import Drivers
from bridge.plants.sumo.dispatch.gap_orders import GapDispatcher
from bridge.plants.sumo.dispatch.lane_modes import LaneModes
from bridge.plants.sumo.dispatch.lane_orders import LaneDispatcher
from bridge.plants.sumo.dispatch.signals import RampSignal
from bridge.plants.sumo.dispatch.speed_orders import SpeedDispatcher
from bridge.plants.sumo.gui import Gui, Painter
from bridge.plants.sumo.inputs import CONFIG_FILE
from bridge.plants.sumo.sensing import tracking
from bridge.plants.sumo.sensing.cells import Sensors
from bridge.plants.sumo.sensing.trajectories import TrajectoryFile
from bridge.plants.sumo.session import Session
from controllers import Grid
from controllers.interface.checked import Checked
from scenarios import Scenario
from sumo_networks import CellMap
from sumo_networks.description import MAINLINE, OTHER

SIGNAL_TICK_S = 0.5
ORDER_COUNTS = (
    *("lane_orders_issued", "lane_orders_executed", "lane_orders_refused", "keep_lane_orders_issued"),
    *("speed_orders_issued", "speed_orders_followed"),
)


class SumoPlant:
    """Times are counted in SUMO's steps from the begin, so that they never drift."""

    def __init__(
        self, scenario: Scenario, cells: CellMap, grid: Grid, folder: Path, step_s: float, gui: Gui | None
    ) -> None:
        s = self._scenario = scenario
        self._cells, self._step_s, self._files = cells, step_s, (folder / files.SUMO).resolve()
        self._now, self._interval = 0, self._steps(s.control_interval_s)
        self._delay = round(s.dispatch.delay_s / step_s)
        sample = min(self._steps(s.sumo.sample_s), self._interval)
        self._samples = sorted(
            {*range(sample, self._interval, sample), self._delay % self._interval, self._interval} - {0}
        )
        self._on_air: deque[tuple[int, Checked]] = deque()
        arguments = ["-c", str(self._files / CONFIG_FILE), *outputs.output_arguments(self._files, s.output.emissions)]
        program = "sumo-gui" if gui else "libsumo" if s.sumo.backend == "libsumo" else "sumo"
        self._session = Session(program, arguments + (gui.arguments(self._files) if gui else []), self._files)
        with ExitStack() as stack, self._session.guarded(s.begin_s):
            stack.callback(self._session.kill)
            api = self._api = self._session.api
            drivers = self._drivers = Drivers(s)
            tracker = self._tracker = tracking.Tracker(api, cells, drivers, s.begin_s, step_s)
            self._sensors, modes = Sensors(tracker, cells, grid), LaneModes(api)
            shared = (drivers, s.dispatch, sample * step_s)
            self._lanes = LaneDispatcher(api, tracker, self._sensors.cells, grid, modes, *shared)
            self._speeds = SpeedDispatcher(api, tracker, self._sensors.cells, *shared)
            signals = {r: entry.signal for r, entry in enumerate(cells.entries) if entry.signal}
            self._gaps = {r: GapDispatcher(api, cells, r, drivers, modes, s.dispatch, step_s) for r in signals}
            self._signals = {r: RampSignal(api, cells, r, signal, s.signal) for r, signal in signals.items()}
            self._metering = False
            self._painter = Painter(api, gui, cells, grid, folder, s.begin_s) if gui else None
            self._trajectories = None
            if s.output.trajectories:
                self._trajectories = TrajectoryFile(folder, tracker, cells.boundaries_m[0])
                stack.callback(self._trajectories.close)
            self._resources = stack.pop_all()

    def _steps(self, seconds: float) -> int:
        return max(round(seconds / self._step_s), 1)

    @property
    def _time_s(self) -> float:
        return round(self._scenario.begin_s + self._now * self._step_s, 3)

    def step(self, orders: Checked) -> Reading:
        with self._session.guarded(self._time_s):
            # A signal that came with the network keeps its own program until a controller speaks to it.
            self._metering |= orders.meters
            for r, signal in self._signals.items() if self._metering else ():
                gaps, delay_s = self._gaps[r], float(orders.gap_delay_s[r])
                gaps.order(delay_s)
                signal.order(float(orders.ramp_rate_veh_h[r]), self._time_s, gaps.has_gap if delay_s else None)
            self._on_air.append((self._now + self._delay, orders))
            start, moves = self._now, []
            for offset in self._samples:
                self._dispatch()
                before_s = self._time_s
                self._advance(start + offset)
                moves.append(self._tracker.read(self._time_s))
                self._lanes.review(moves[-1], self._time_s - before_s)
                if self._trajectories:
                    self._trajectories.append()
            truth, connected = self._sensors.measure(moves, self._scenario.sensing.mode == "connected")
            if self._painter:
                self._painter.paint_cells(truth.density_veh_km)
        issued, executed = self._lanes.take_flows()
        extra = {
            "lateral_flow_issued_veh_h": by_cell(issued),
            "lateral_flow_executed_veh_h": by_cell(executed),
            "occupancy": truth.occupancy,
        }
        return Reading(truth, extra, connected)

    def _dispatch(self) -> None:
        while self._on_air and self._on_air[0][0] <= self._now:
            orders = self._on_air.popleft()[1]
            self._lanes.receive(orders)
            self._speeds.receive(orders)
        self._lanes.act()
        self._speeds.act()
        if self._painter:
            lane, speed = self._lanes.answers(), self._speeds.answers()
            for gaps in self._gaps.values():
                lane, speed = lane | gaps.staying, speed | gaps.slowing
            self._painter.paint_vehicles(self._tracker.snapshot, lane, speed)

    def _advance(self, until: int) -> None:
        parts: list[GapDispatcher | RampSignal] = [*self._gaps.values(), *self._signals.values()]
        busy = [part for part in parts if part.busy]
        stride = self._steps(SIGNAL_TICK_S) if busy else until - self._now
        while self._now < until:
            self._now = min(self._now + stride, until)
            time_s = self._time_s
            self._api.simulationStep(time_s)
            for part in busy:
                part.tick(time_s)

    def is_empty(self) -> bool:
        with self._session.guarded(self._time_s):
            return bool(self._api.simulation.getMinExpectedNumber() == 0)

    def finish(self) -> Outcome:
        with self._session.guarded(self._time_s):
            self._speeds.lift_all()
            self._session.close()
        self.close()
        trips = [self._complete(trip) for trip in outputs.read_trips(self._files, self._time_s)]
        trips.sort(key=lambda trip: (trip["scheduled_s"], trip["vehicle"]))
        counts = sum((gaps.counts for gaps in self._gaps.values()), self._lanes.counts + self._speeds.counts)
        connected = sum(trip["connected"] for trip in trips)
        issued = counts["lane_orders_issued"]
        summary = {
            **trip_metrics(trips, MAINLINE, OTHER),
            "vehicles_connected": connected,
            **outputs.read_counts(self._files),
            **{key: counts[key] for key in ORDER_COUNTS},
            "orders_per_cav": (issued + counts["speed_orders_issued"]) / connected if connected else 0.0,
            "lane_orders_executed_share": counts["lane_orders_executed"] / issued if issued else None,
        }
        if self._scenario.output.emissions:
            summary |= {key: sum(trip.get(key, 0) for trip in trips) for key in ("fuel_kg", "co2_kg")}
        return Outcome(summary, trips)

    def _complete(self, trip: dict[str, Any]) -> dict[str, Any]:
        vehicle = trip["vehicle"]
        origin = self._tracker.origins.get(vehicle, tracking.ELSEWHERE)
        names = {tracking.MAINLINE: MAINLINE, tracking.ELSEWHERE: OTHER}
        connected = self._drivers.is_connected(vehicle)
        return trip | {
            "origin": names.get(origin) or self._cells.entries[origin].name,
            "connected": connected,
            "compliant": connected and self._drivers.complies(vehicle),
            "delay_s": round(trip["delay_s"] + self._speeds.hidden_delay_s.get(vehicle, 0), 2),
        }

    def close(self) -> None:
        self._resources.close()
