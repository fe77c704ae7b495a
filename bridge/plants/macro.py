"""A macroscopic model as a plant."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import fields, replace
from typing import Any

import numpy as np

from analysis.measures.metrics import jain_index
from analysis.measures.reliability import PERIOD_S, by_period_entry
from bridge.plants.abilities import MODELS
from bridge.plants.base import Outcome, Reading, Steerer, by_cell
from bridge.plants.origin_queues import OriginQueues
from bridge.plants.radio import Radio
from controllers import Diagram, Grid, Measurement, Orders
from controllers.interface import Array
from controllers.interface.checked import Checked, check
from controllers.models.base import Flows, Model, held_by
from scenarios import Scenario, ScenarioError
from scenarios.events import closed_cells, diagram_under, place_events, speed_factors
from scenarios.grid import make_diagram
from scenarios.responses import Manner
from sumo_networks import CellMap
from sumo_networks.description import MAINLINE

EMPTY_VEH = 0.01
MAX_STEPS = 2000


class _Tally:
    """What happened in some time: that of these `parts`, or nothing yet."""

    def __init__(self, grid: Grid, parts: Iterable["_Tally"] = ()) -> None:
        self._origins = [(MAINLINE, 0), *((ramp.name, ramp.segment) for ramp in grid.on_ramps)]
        self.demanded = np.zeros(len(self._origins))
        self.queued_h = np.zeros(len(self._origins))
        self.by_segment = np.zeros((3, grid.shape[0]))
        """Hours spent, hours that the free speed would have taken, and vehicles passed."""
        for part in parts:
            self.demanded += part.demanded
            self.queued_h += part.queued_h
            self.by_segment += part.by_segment

    def times_s(self, waits_s: Array) -> dict[str, tuple[float, float]]:
        """By origin: its mean wait plus the mean time in each segment to the end, and the same on an empty road."""
        spent_s, free_s = 3600 * self.by_segment[:2] / np.maximum(self.by_segment[2], 1e-9)
        return {
            name: (wait_s + spent_s[first:].sum(), free_s[first:].sum())
            for (name, first), wait_s, count in zip(self._origins, waits_s, self.demanded, strict=True)
            if count > 0
        }


class MacroPlant:
    """Covers the segments and the queues before them, without a built road's lead-in, lead-out and ramps."""

    def __init__(self, scenario: Scenario, cells: CellMap, grid: Grid) -> None:
        s = scenario
        assert grid.true_demand
        self._grid = grid
        self._demand = grid.true_demand
        self._time_s = s.begin_s
        events = self._events = place_events(s.events, cells)
        changes = [*(change.time_s for change in s.model.changes), *(t for e in s.events for t in (e.begin_s, e.end_s))]
        times = sorted({-np.inf, *changes})
        diagrams = [diagram_under(events, make_diagram(s.model, cells, time_s), time_s) for time_s in times]
        kind = MODELS[s.plant]
        params = getattr(s.macro, s.plant)
        self._steps, params = kind.stable_steps(grid, diagrams, s.macro.step_s, params)
        if self._steps > MAX_STEPS:
            raise ScenarioError(
                f"macro.{s.plant}: to stay stable on these segments, the model would need {self._steps:,} steps in "
                f"each control interval, past the limit of {MAX_STEPS:,}"
            )
        manners = self._manners = s.manners
        hearing = {kind: grid.penetration * manners[kind].share * (1 - s.dispatch.loss) for kind in ("lane", "speed")}
        self._models: list[tuple[float, Model]] = []
        for time_s, diagram in zip(times, diagrams, strict=True):
            model = kind(grid, diagram, grid.interval_s / self._steps, hearing["lane"], params)
            model.close(closed_cells(events, grid.exists, time_s))
            model.heeding = manners["sign"].share
            model.speed_effect = held_by(hearing["speed"])
            self._models.append((time_s, model))
        self._free_pace = _free_pace(make_diagram(s.model, cells, s.begin_s), grid)
        self._state = self._models[0][1].empty()
        self._radio = Radio[Checked](s, grid.interval_s)
        self._intervals = 0
        self._heard = check(Orders(), grid)
        self._tallies: dict[int, _Tally] = defaultdict(lambda: _Tally(grid))
        """By period of five minutes."""
        self._queues = OriginQueues(s.begin_s, 1 + len(grid.on_ramps))
        self._driving_h = self._free_h = self._arrived = self._lane_changes = self._executed = 0.0

    def watch(self, steerer: Steerer) -> None:
        raise NotImplementedError("a macroscopic plant has no vehicles")

    def step(self, orders: Checked) -> Reading:
        grid = self._grid
        demand = self._demand(self._time_s)
        model = next(model for from_s, model in reversed(self._models) if from_s <= self._time_s)
        orders = self._in_weather(self._as_answered(self._delayed(orders)))
        tally = self._tallies[int(self._time_s // PERIOD_S)]
        moved = np.zeros(grid.shape)
        density = np.zeros(grid.shape)
        steps = []
        for _ in range(self._steps):
            state = self._state
            moved += state.density / self._steps
            tally.queued_h += np.append(state.entry_queue, state.ramp_queue) * model.step_h
            self._state, flows = model.step(state, demand, orders)
            # As in the papers, a controller sees the state after a step; the flows came from the one before.
            density += self._state.density / self._steps
            steps.append(flows)
        if self._steps > 1:
            flows = Flows(*(np.mean([getattr(f, key.name) for f in steps], axis=0) for key in fields(Flows)))
        self._time_s = round(self._time_s + grid.interval_s, 6)
        flow = flows.onward + flows.exiting
        free_speed = model.diagram.free_speed_km_h
        tally.demanded += demand.flow_veh_h * grid.interval_h
        waiting = np.append(self._state.entry_queue, self._state.ramp_queue)
        self._queues.add(self._time_s, demand.flow_veh_h * grid.interval_h, waiting)
        self._driving_h += moved.sum(axis=1) @ grid.length_km * grid.interval_h
        at_free_speed = flow * (self._free_pace * grid.length_km)[:, None]
        self._free_h += at_free_speed.sum() * grid.interval_h
        in_cells = np.array([moved * grid.length_km[:, None], at_free_speed, flow])
        tally.by_segment += in_cells.sum(axis=2) * grid.interval_h
        self._arrived += (flows.onward[-1].sum() + flows.exit.sum()) * grid.interval_h
        self._lane_changes += (flows.left + flows.right).sum() * grid.interval_h
        self._executed += np.abs(flows.executed).sum() * grid.interval_h
        measurement = Measurement(
            time_s=self._time_s,
            density_veh_km=density,
            flow_veh_h=flow,
            speed_km_h=np.divide(flow, moved, out=free_speed * grid.exists, where=moved > 1e-9),
            outflow_veh_h=flows.onward,
            lateral_flow_veh_h=flows.left - flows.right,
            occupancy=np.zeros(grid.shape),
            ramp_demand_veh_h=demand.flow_veh_h[1:].copy(),
            ramp_flow_veh_h=flows.ramp,
            ramp_queue_veh=self._state.ramp_queue.copy(),
            exit_flow_veh_h=flows.exit,
            inflow_veh_h=flows.inflow,
            entry_queue_veh=float(self._state.entry_queue),
        )
        return Reading(measurement, {"lateral_flow_executed_veh_h": by_cell(flows.executed)})

    def _as_answered(self, orders: Checked) -> Checked:
        """The limits that the mean driver aims for, who wants the free speed."""
        wish = self._grid.diagram.free_speed_km_h
        limits = _answered(orders.speed_limit_km_h, wish, self._manners["speed"])
        signs = _answered(orders.sign_limit_km_h, self._grid.lane_mean(wish), self._manners["sign"])
        return replace(orders, speed_limit_km_h=limits, sign_limit_km_h=signs)

    def _in_weather(self, orders: Checked) -> Checked:
        if not self._events:
            return orders
        factors = speed_factors(self._events, self._grid.shape[0], self._time_s)
        limits = orders.speed_limit_km_h * factors[:, None]
        signs = orders.sign_limit_km_h * factors
        return replace(orders, speed_limit_km_h=limits, sign_limit_km_h=signs)

    def _delayed(self, orders: Checked) -> Checked:
        """The ramp rates and signs of now, with the orders to vehicles that arrive now."""
        self._radio.send(self._intervals, orders)
        old = self._heard = self._radio.receive(self._intervals) or self._heard
        self._intervals += 1
        return replace(old, ramp_rate_veh_h=orders.ramp_rate_veh_h, sign_limit_km_h=orders.sign_limit_km_h)

    def vehicles(self) -> float:
        state = self._state
        return float(state.density.sum(axis=1) @ self._grid.length_km + state.ramp_queue.sum() + state.entry_queue)

    def is_empty(self) -> bool:
        return self.vehicles() < EMPTY_VEH

    def finish(self) -> Outcome:
        """Vehicles have no origin here: ramp delay is time in ramp queues, and the rest is the mainline's."""
        whole = _Tally(self._grid, self._tallies.values())
        delays = whole.queued_h.copy()
        delays[0] += self._driving_h - self._free_h
        used = whole.demanded > 0
        return Outcome(
            {
                "tts_veh_h": self._driving_h + whole.queued_h.sum(),
                "delay_veh_h": delays.sum(),
                "mainline_delay_veh_h": delays[0],
                "ramp_delay_veh_h": delays[1:].sum(),
                "vehicles_demanded": whole.demanded.sum(),
                "vehicles_arrived": self._arrived,
                "vehicles_unfinished": self.vehicles(),
                "fairness": jain_index(list(delays[used] / whole.demanded[used])),
                "lane_changes": self._lane_changes,
                "lane_orders_executed": self._executed,
                **self._travel_times(whole),
            }
        )

    def _travel_times(self, whole: _Tally) -> dict[str, float | str]:
        tallies = list(self._tallies.values())
        waits_s = self._queues.mean_waits_s([tally.demanded for tally in tallies])
        periods = list(map(_Tally.times_s, tallies, waits_s))
        figures: dict[str, float | str] = {}
        for name, (spent_s, free_s) in whole.times_s(3600 * whole.queued_h / np.maximum(whole.demanded, 1e-9)).items():
            figures |= {f"travel_time_s[{name}]": spent_s, f"free_time_s[{name}]": free_s}
            figures |= by_period_entry(name, [period[name][0] for period in periods if name in period])
        return figures

    def close(self) -> None:
        pass


def _answered(limit: Any, wish: Array, manner: Manner) -> Any:
    if manner.extent == 1 and np.isinf(manner.accept_km_h):
        return limit
    asked = np.maximum(wish - limit, 0)
    follows = (asked > 0) & (asked <= manner.accept_km_h) & (manner.extent > 0)
    return np.where(follows, wish - manner.extent * asked, np.inf)


def _free_pace(diagram: Diagram, grid: Grid) -> Array:
    """[segment]: hours a kilometre, on the road as it is at the start.

    It is the mean over the lanes by their capacities, so that moving traffic to a faster lane cannot change it.
    """
    capacity = diagram.capacity_veh_h * grid.exists
    return np.asarray((capacity / diagram.free_speed_km_h).sum(axis=1) / capacity.sum(axis=1))
