"""SUMO as a plant: steps the simulator, with sensing and dispatch between the steps."""

import math
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from analysis.measures.metrics import followers_delay, travel_times, trip_metrics, who_pays
from bridge.plants.base import Outcome, Reading, Steerer, by_cell, empty_road
from bridge.plants.sumo import outputs
from bridge.plants.sumo.actuators.all_actuators import Actuators
from bridge.plants.sumo.alarms import Alarms
from bridge.plants.sumo.answers import Responses
from bridge.plants.sumo.clock import Clock
from bridge.plants.sumo.dispatch.advisories import Desk
from bridge.plants.sumo.dispatch.all_orders import AllOrders
from bridge.plants.sumo.dispatch.ledger import COUNTS, Ledger
from bridge.plants.sumo.drivers import Drivers
from bridge.plants.sumo.events.closures import Closures
from bridge.plants.sumo.events.conditions import Conditions
from bridge.plants.sumo.free_time import FreeTimes
from bridge.plants.sumo.gui import Gui
from bridge.plants.sumo.habits import Habits
from bridge.plants.sumo.inputs import CONFIG_FILE, Inputs
from bridge.plants.sumo.schedule import Schedule
from bridge.plants.sumo.sensing import tracking
from bridge.plants.sumo.sensing.cells import Sensors
from bridge.plants.sumo.sensing.comfort import Comfort
from bridge.plants.sumo.sensing.conflicts import Conflicts
from bridge.plants.sumo.sensing.loops import write_loop_table
from bridge.plants.sumo.sensing.queues import Outside
from bridge.plants.sumo.sensing.trajectories import OwnBeat, TrajectoryFile
from bridge.plants.sumo.sensing.undoing import Undoing
from bridge.plants.sumo.session import Session
from bridge.plants.sumo.vehicle_types import Models
from controllers import Grid, LanePolicy, ResponseModel
from controllers.interface.checked import Checked
from scenarios import Scenario, ScenarioError
from scenarios.demand.routes import MEMBER, type_names
from scenarios.events import closed_cells, place_events
from sumo_networks import CellMap
from sumo_networks.description import MAINLINE, OTHER

ORDER_COUNTS = COUNTS


class SumoPlant:
    def __init__(
        self,
        scenario: Scenario,
        cells: CellMap,
        grid: Grid,
        inputs: Inputs,
        tables: Path,
        gui: Gui | None,
        lane_policy: LanePolicy | None = None,
        response_model: ResponseModel | None = None,
    ) -> None:
        s = self._scenario = scenario
        self._cells = cells
        self._files = inputs.folder
        self._traffic_files = inputs.traffic_files
        self._tables = tables
        self._open_ended = inputs.open_ended
        self._kind_names = {plain: name for name, plain in type_names(s).items()} if s.demand else {}
        self._last = empty_road(grid, s.begin_s)
        self._events = place_events(s.events, cells)
        self._routes_may_change = s.network is not None
        arguments = ["-c", str(self._files / CONFIG_FILE)]
        arguments += outputs.output_arguments(self._files, s.output.emissions, self._routes_may_change)
        program = "sumo-gui" if gui else "libsumo" if s.sumo.backend == "libsumo" else "sumo"
        self._screen = None
        if gui:
            from bridge.plants.sumo.gui.screen import Screen  # most runs need none of its modules

            self._screen = Screen(gui, s, cells, grid, self._files)
            arguments += self._screen.arguments
        self._session = Session(program, arguments, self._files)
        with ExitStack() as stack, self._session.guarded(s.begin_s):
            stack.callback(self._session.kill)
            api = self._api = self._session.api
            clock = self._clock = Clock(api, s.begin_s, inputs.step_s)
            self._interval = clock.steps(s.control_interval_s)
            self._last_demand = math.ceil(s.duration_s / clock.step_s - 1e-6)
            sample = min(clock.steps(s.sumo.sample_s), self._interval)
            drivers = self._drivers = Drivers(api, s, inputs.connected, inputs.connected_types)
            self._habits = Habits(api)
            tracker = self._tracker = tracking.Tracker(api, cells, drivers, clock)
            self._sensors = Sensors(tracker, cells, grid, Outside(api, cells, tracker))
            self._undoing = Undoing(tracker)
            responses = Responses(api, clock, cells, s, drivers, self._habits, response_model)
            self._ledger = Ledger(clock, drivers, responses, self._undoing)
            self._orders, self._schedule = self._wire(grid, lane_policy or LanePolicy(), look_s=sample * clock.step_s)
            self._samples = {*range(sample, self._interval, sample), self._interval}
            if self._screen:
                stack.callback(self._screen.close)
                for_cameras = tracking.Tracker(api, cells, drivers, clock)
                self._schedule.parts += self._screen.open(api, clock, for_cameras, self._orders.standing)
            self._add_outputs(stack)
            self._resources = stack.pop_all()

    def _wire(self, grid: Grid, policy: LanePolicy, look_s: float) -> tuple[AllOrders, Schedule]:
        """Events and orders share the actuators, and the schedule calls them all."""
        s = self._scenario
        api = self._api
        clock = self._clock
        cells = self._cells
        drivers = self._drivers
        desk = Desk(clock, self._ledger, Alarms(clock))
        actuators = Actuators(api, clock, desk.alarms, self._habits, s.dispatch.deceleration_m_s2)
        closures = Closures(api, clock, cells, self._events, actuators.modes, actuators.caps, drivers)
        orders = AllOrders(api, desk, s, cells, grid, self._tracker, drivers, actuators, closures, policy, look_s)
        schedule = Schedule(clock, actuators.caps, orders.signals.values(), orders.released)
        if self._events:
            schedule.parts += [closures, Conditions(api, clock, cells, self._events, actuators.caps, actuators.gaps)]
        for event in schedule.parts:
            event.tick()
        schedule.parts += [orders.lanes, desk.alarms]
        return orders, schedule

    def _add_outputs(self, stack: ExitStack) -> None:
        """These only read, so none of them changes a trip."""
        output = self._scenario.output
        api = self._api
        clock = self._clock
        cells = self._cells
        self._conflicts = Conflicts(api, cells, output.conflict_ttc_s, clock.step_s) if output.safety else None
        self._comfort = Comfort(api, cells, clock.step_s) if output.comfort else None
        self._schedule.after_each_step += [sensor.read for sensor in (self._conflicts, self._comfort) if sensor]
        self._at_snapshots: TrajectoryFile | None = None
        if not output.has_trajectories:
            return
        file = TrajectoryFile(self._tables, api, cells.boundaries_m[0], self._orders.standing)
        stack.callback(file.close)
        if (interval_s := output.trajectory_interval_s) is None:
            self._at_snapshots = file
        elif math.isclose(clock.steps(interval_s) * clock.step_s, interval_s):
            tracker = tracking.Tracker(api, cells, self._drivers, clock)
            self._schedule.parts.append(OwnBeat(file, tracker, clock, interval_s))
        else:
            raise ScenarioError(
                f"output.trajectory_interval_s: must be a multiple of SUMO's step of {clock.step_s:g} s"
            )

    def watch(self, steerer: Steerer) -> None:
        self._schedule.parts.append(self._orders.add(steerer))

    def step(self, orders: Checked) -> Reading:
        clock = self._clock
        with self._session.guarded(clock.time_s):
            self._orders.send(orders)
            if self._screen:
                self._screen.painter.paint_road(self._last, orders)
            start = clock.now
            moves = []
            arrivals = {step - start for step in self._orders.arrivals() if 0 < step - start < self._interval}
            for offset in sorted(self._samples | arrivals):
                self._orders.act()
                if self._screen:
                    self._screen.painter.paint_vehicles(self._tracker.snapshot, self._orders.standing())
                before_s = clock.time_s
                if self._open_ended and clock.now < self._last_demand <= start + offset:
                    self._schedule.run_to(self._last_demand)
                    self._api.simulation.setScale(0)
                self._schedule.run_to(start + offset)
                moves.append(self._tracker.read(clock.time_s))
                self._orders.lanes.review(moves[-1], clock.time_s - before_s)
                self._undoing.review()
                if self._at_snapshots:
                    self._at_snapshots.append(self._tracker)
            if self._events:
                closed = closed_cells(self._events, self._cells.exists, clock.time_s - clock.step_s)
                self._sensors.cells.usable[1:-1] = self._cells.exists & ~closed
            truth, connected = self._sensors.measure(moves, self._scenario.sensing.mode == "connected")
            self._last = truth
        issued, executed = self._orders.lanes.take_flows()
        extra = {
            "lateral_flow_issued_veh_h": by_cell(issued),
            "lateral_flow_executed_veh_h": by_cell(executed),
            "occupancy": truth.occupancy,
        }
        return Reading(truth, extra, connected)

    def vehicles(self) -> float:
        with self._session.guarded(self._clock.time_s):
            return float(self._api.vehicle.getIDCount() + len(self._api.simulation.getPendingVehicles()))

    def is_empty(self) -> bool:
        if self._open_ended:  # a flow that has been stopped still counts as expected
            return not self.vehicles()
        with self._session.guarded(self._clock.time_s):
            return bool(self._api.simulation.getMinExpectedNumber() == 0)

    def finish(self) -> Outcome:
        s = self._scenario
        end_s = self._clock.time_s
        with self._session.guarded(end_s):
            free_times = FreeTimes(self._api, self._files, self._traffic_files)
            models = Models(self._api, self._traffic_files)
            self._session.close()
        if self._screen:
            self._screen.finish()
        self.close()
        factors = {vehicle: habit.speed_factor for vehicle, habit in self._habits.items()}
        driven = list(outputs.read_trips(self._files, end_s, free_times, factors, self._routes_may_change))
        used_models = models.of(trip["type"] for trip in driven)
        causes = {trip.pop(outputs.REMOVED_BY) for trip in driven} - {None}
        trips = list(map(self._complete, driven))
        trips.sort(key=lambda trip: (trip["scheduled_s"], trip["vehicle"]))
        if s.output.loops:
            write_loop_table(s, self._files, self._tables / "loops.csv")
        counts = self._ledger.figures()
        connected = sum(trip["connected"] for trip in trips)
        issued = counts["lane_orders_issued"]
        summary = {
            **trip_metrics(trips, MAINLINE, OTHER),
            **travel_times([trip for trip in trips if trip["origin"] != OTHER and not self._leaves_early(trip)]),
            **who_pays([trip["delay_s"] for trip in trips], [trip["connected"] for trip in trips]),
            **followers_delay(trips),
            **outputs.read_counts(self._files),
            **counts,
            **used_models,
            **({outputs.REMOVED_BY: ", ".join(sorted(causes))} if causes else {}),
            "orders_per_cav": self._ledger.sent_to_vehicles() / connected if connected else 0.0,
            "lane_orders_executed_share": counts["lane_orders_executed"] / issued if issued else None,
        }
        for sensor in (self._conflicts, self._comfort):
            summary |= sensor.figures() if sensor else {}
        if s.output.emissions:
            summary |= {key: sum(trip.get(key, 0) for trip in trips) for key in outputs.EMISSIONS}
        return Outcome(summary, trips, outputs.read_warnings(self._files))

    def _leaves_early(self, trip: dict[str, Any]) -> bool:
        """Whether it is mainline traffic that does not drive through."""
        number = self._tracker.numbers.get(trip["vehicle"])
        return trip["origin"] == MAINLINE and number is not None and self._tracker.vehicles["exit"][number] >= 0

    def _complete(self, trip: dict[str, Any]) -> dict[str, Any]:
        vehicle = trip["vehicle"]
        origin = self._tracker.origins.get(vehicle, tracking.ELSEWHERE)
        names = {tracking.MAINLINE: MAINLINE, tracking.ELSEWHERE: OTHER}
        connected = self._drivers.is_connected(vehicle, trip["type"])
        if self._scenario.demand and MEMBER in trip["type"]:
            trip["type"], _, trip["driver"] = trip["type"].partition(MEMBER)
        plain, dot, suffix = trip["type"].partition(".")
        trip["type"] = self._kind_names.get(plain, plain) + dot + suffix
        return trip | {
            "origin": names.get(origin) or self._cells.entries[origin].name,
            "connected": connected,
            "compliant": connected and self._drivers.complies(vehicle),
            **self._ledger.of_driver(vehicle),
            **(self._comfort.figures(vehicle) if self._comfort else {}),
        }

    def close(self) -> None:
        self._resources.close()
