"""Hands each kind of order to the part that carries it out."""

import numpy as np

from bridge.plants.base import Steerer
from bridge.plants.radio import Radio
from bridge.plants.sumo.actuators.lane_modes import LaneModes
from bridge.plants.sumo.actuators.signals import RampSignal
from bridge.plants.sumo.actuators.speed_caps import SpeedCaps
from bridge.plants.sumo.clock import Clock
from bridge.plants.sumo.dispatch.lane_keeping import LaneKeeping
from bridge.plants.sumo.dispatch.lane_orders import LaneDispatcher
from bridge.plants.sumo.dispatch.lane_rules import LaneRules
from bridge.plants.sumo.dispatch.ledger import Ledger
from bridge.plants.sumo.dispatch.speed_orders import SignDispatcher, SpeedDispatcher
from bridge.plants.sumo.dispatch.steering import SteeringLoop
from bridge.plants.sumo.dispatch.vehicle_orders import VehicleDispatcher
from bridge.plants.sumo.drivers import Answer, Drivers
from bridge.plants.sumo.events.closures import Closures
from bridge.plants.sumo.sensing.cells import Cells
from bridge.plants.sumo.sensing.tracking import Moves, Tracker
from bridge.plants.sumo.sensing.undoing import Undoing
from bridge.plants.sumo.session import Api
from controllers import Grid, LanePolicy
from controllers.interface.checked import Checked, Steering
from scenarios import Scenario
from sumo_networks import CellMap


class AllOrders:
    """Of two speeds the lower holds. Of two lane orders, the one to the single vehicle does."""

    def __init__(
        self,
        api: Api,
        clock: Clock,
        scenario: Scenario,
        cells: CellMap,
        grid: Grid,
        tracker: Tracker,
        drivers: Drivers,
        modes: LaneModes,
        caps: SpeedCaps,
        closures: Closures,
        policy: LanePolicy,
        look_s: float,
    ) -> None:
        """`look_s` is the time between two snapshots."""
        self._api = api
        self._clock = clock
        self._scenario = scenario
        self._cells = cells
        self._drivers, self._modes, self._caps = drivers, modes, caps
        rules = scenario.dispatch
        finder = Cells(cells)
        self._radio = Radio[Checked](scenario, clock.step_s)
        self._undoing = Undoing(tracker)
        self.ledger = Ledger(drivers, self._undoing)
        self._lane_rules = LaneRules(api, rules, cells, closures)
        keeping = LaneKeeping(api, clock, tracker, finder, cells, self.ledger, policy, look_s)
        self.lanes = LaneDispatcher(
            tracker, finder, grid, modes, self._lane_rules, self.ledger, keeping, policy, rules, look_s
        )
        self._speeds = SpeedDispatcher(self.ledger, caps, tracker, finder, rules, look_s)
        self._signs = SignDispatcher(api, drivers, caps, tracker, finder, rules, look_s)
        self.signals = {
            ramp: RampSignal(api, cells, ramp, entry.signal, scenario.signal, caps)
            for ramp, entry in enumerate(cells.entries)
            if entry.signal
        }
        self._loops: list[SteeringLoop] = []

    def add(self, steerer: Steerer) -> SteeringLoop:
        """The loop that carries out this steerer's orders, for the schedule to call."""
        api = self._api
        clock = self._clock
        cells = self._cells
        rules = self._scenario.dispatch
        period_s = clock.steps(steerer.period_s) * clock.step_s
        radio = Radio[Steering](self._scenario, clock.step_s)
        dispatcher = VehicleDispatcher(
            clock, cells, self.ledger, self._modes, self._caps, self._lane_rules, rules, period_s, radio
        )
        self._loops.append(SteeringLoop(api, clock, cells, self._drivers, steerer, dispatcher, self._yield_to_steered))
        return self._loops[-1]

    def send(self, orders: Checked) -> None:
        """Signals and signs are wired. Orders to vehicles take their time."""
        for ramp, signal in self.signals.items():
            signal.order(float(orders.ramp_rate_veh_h[ramp]), self._clock.time_s)
        self._signs.receive(np.reshape(orders.sign_limit_km_h, (-1, 1)))
        self._radio.send(self._clock.now, orders)

    def arrivals(self) -> list[int]:
        """The steps at which orders to cells reach the vehicles. Each needs a snapshot."""
        return self._radio.arrivals()

    def act(self) -> None:
        """After each snapshot of the corridor."""
        if orders := self._radio.receive(self._clock.now):
            self.lanes.receive(orders)
            self._speeds.receive(orders.speed_limit_km_h)
        self.lanes.act()
        self._speeds.act()
        self._signs.act()

    def review(self, moves: Moves, elapsed_s: float) -> None:
        """Account for what vehicles did since the last snapshot."""
        self.lanes.review(moves, elapsed_s)
        self._undoing.review()

    def released(self) -> list[str]:
        """The vehicles that a signal is to let go."""
        return [vehicle for loop in self._loops for vehicle in loop.releases]

    def states(self) -> dict[str, str]:
        """What the vehicles under an order do: "outwards", "kerbwards", "stay", "speed" or "refused"."""
        slowing = self._speeds.answers() | {v: x for loop in self._loops for v, x in loop.dispatcher.slowing.items()}
        moves = self.lanes.moves() | {v: x for loop in self._loops for v, x in loop.dispatcher.moves().items()}
        states = {v: "speed" if obeys else "refused" for v, obeys in slowing.items() if obeys is not None}
        for vehicle, obeys in (self.lanes.answers() | self._steered()).items():
            if obeys is not None:
                states[vehicle] = ("stay", "outwards", "kerbwards")[moves.get(vehicle, 0)] if obeys else "refused"
        return states

    def _steered(self) -> dict[str, Answer]:
        return {v: obeys for loop in self._loops for v, obeys in loop.dispatcher.steered.items()}

    def _yield_to_steered(self) -> None:
        self.lanes.leave_alone(self._steered())
