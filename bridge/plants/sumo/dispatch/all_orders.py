"""Hands each kind of order to the part that carries it out."""

from itertools import chain

import numpy as np

from bridge.plants.base import Steerer
from bridge.plants.radio import Radio
from bridge.plants.sumo import standing
from bridge.plants.sumo.actuators.all_actuators import Actuators
from bridge.plants.sumo.actuators.signals import RampSignal
from bridge.plants.sumo.dispatch.advisories import Desk
from bridge.plants.sumo.dispatch.cell_orders import CellDispatcher
from bridge.plants.sumo.dispatch.lane_keeping import LaneKeeping
from bridge.plants.sumo.dispatch.lane_orders import LaneDispatcher
from bridge.plants.sumo.dispatch.lane_rules import LaneRules
from bridge.plants.sumo.dispatch.speed_orders import LimitDispatcher
from bridge.plants.sumo.dispatch.steering import SteeringLoop
from bridge.plants.sumo.dispatch.vehicle_orders import VehicleDispatcher
from bridge.plants.sumo.drivers import Drivers
from bridge.plants.sumo.events.closures import Closures
from bridge.plants.sumo.sensing.cells import Cells
from bridge.plants.sumo.sensing.tracking import Tracker
from bridge.plants.sumo.session import Api
from controllers import Grid, LanePolicy
from controllers.interface.checked import Checked, Steering
from controllers.interface.kinds import HEEDING, SLOWING, TO_ROAD, Per, ToRoad
from scenarios import Scenario
from sumo_networks import CellMap


class AllOrders:
    """Of two values the more cautious holds. Of two lane orders, the one to the single vehicle does."""

    def __init__(
        self,
        api: Api,
        desk: Desk,
        scenario: Scenario,
        cells: CellMap,
        grid: Grid,
        tracker: Tracker,
        drivers: Drivers,
        actuators: Actuators,
        closures: Closures,
        policy: LanePolicy,
        look_s: float,
    ) -> None:
        """`look_s` is the time between two snapshots."""
        self._api = api
        self._desk = desk
        self._clock = desk.clock
        self._scenario = scenario
        self._cells = cells
        self._drivers = drivers
        self._actuators = actuators
        rules = scenario.dispatch
        finder = Cells(cells)
        self._radio = Radio[Checked](scenario, desk.clock.step_s)
        self._lane_rules = LaneRules(api, rules, cells, closures)
        keeping = LaneKeeping(api, desk, tracker, finder, cells, policy, look_s)
        self.lanes = LaneDispatcher(
            tracker, finder, grid, actuators.modes, self._lane_rules, desk, keeping, policy, rules, look_s
        )
        self._values: dict[ToRoad, LimitDispatcher | CellDispatcher] = {}
        for kind in TO_ROAD:
            if kind.driver in (SLOWING, HEEDING) and kind.driver:
                self._values[kind] = LimitDispatcher(
                    desk,
                    kind.driver,
                    actuators.caps,
                    actuators.habits,
                    tracker,
                    finder,
                    rules.deceleration_m_s2,
                    look_s,
                )
            elif kind.driver in actuators.by_kind and kind.driver:
                self._values[kind] = CellDispatcher(desk, kind.driver, actuators.by_kind[kind.driver], tracker, finder)
        self.signals = {
            ramp: RampSignal(api, cells, ramp, entry.signal, scenario.signal, actuators.caps)
            for ramp, entry in enumerate(cells.entries)
            if entry.signal
        }
        self._loops: list[SteeringLoop] = []

    def add(self, steerer: Steerer) -> SteeringLoop:
        """The loop that carries out this steerer's orders, for the schedule to call."""
        clock = self._clock
        actuators = self._actuators
        period_s = clock.steps(steerer.period_s) * clock.step_s
        radio = Radio[Steering](self._scenario, clock.step_s)
        dispatcher = VehicleDispatcher(
            self._desk, self._cells, actuators.modes, actuators.by_kind, self._lane_rules, period_s, radio
        )
        loop = SteeringLoop(
            self._api, clock, self._cells, self._drivers, actuators.habits, steerer, dispatcher, self._yield_to_steered
        )
        self._loops.append(loop)
        return loop

    def send(self, orders: Checked) -> None:
        """Signals and signs are wired. Orders to vehicles take their time."""
        for ramp, signal in self.signals.items():
            signal.order(float(orders.ramp_rate_veh_h[ramp]), self._clock.time_s)
        self._hand_over(orders, wired=True)
        self._radio.send(self._clock.now, orders)

    def arrivals(self) -> list[int]:
        """The steps at which orders to cells reach the vehicles. Each needs a snapshot."""
        return self._radio.arrivals()

    def act(self) -> None:
        """After each snapshot of the corridor."""
        if orders := self._radio.receive(self._clock.now):
            self.lanes.receive(orders)
            self._hand_over(orders, wired=False)
        self.lanes.act()
        for dispatcher in self._values.values():
            dispatcher.act()

    def released(self) -> list[str]:
        """The vehicles that a signal is to let go."""
        return [vehicle for loop in self._loops for vehicle in loop.releases]

    def standing(self) -> dict[str, standing.Standing]:
        """Of the vehicles that have heard an order and are still under it."""
        steered = self._steered()
        answers = chain(
            ((vehicle, answer) for vehicle, answer in self.lanes.answers() if vehicle not in steered),
            *(dispatcher.advisories.answers() for dispatcher in self._values.values()),
            *(loop.dispatcher.answers() for loop in self._loops),
        )
        return standing.by_vehicle(answers, self._clock.now)

    def _hand_over(self, orders: Checked, wired: bool) -> None:
        for kind, dispatcher in self._values.items():
            if kind.is_wired == wired:
                values = orders.of(kind)
                dispatcher.receive(np.reshape(values, (-1, 1)) if kind.per is Per.SEGMENT else values)

    def _steered(self) -> set[str]:
        return {vehicle for loop in self._loops for vehicle in loop.dispatcher.steered}

    def _yield_to_steered(self) -> None:
        self.lanes.leave_alone(self._steered())
