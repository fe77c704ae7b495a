"""Which lane policy carries out a run's lateral flows, and whether that is the one that its law meant."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import islice
from numbers import Integral

from bridge.errors import RunError
from bridge.plants.abilities import plant_of
from bridge.provenance.opened_files import listening
from bridge.setup.loading import describe, make_lane_policy
from bridge.setup.specs import builtins_of, is_built_in
from controllers import Candidates, Grid, LaneNeed, LanePolicy
from controllers.catalogue import PUBLISHED
from controllers.interface.checked import Checked
from controllers.lane_policies import (
    POLICIES,
    Exclusive,
    ExclusiveUpstream,
    Net,
    OnTop,
    asked_for,
    merging_segments,
    zone_of,
)
from scenarios import Scenario


class LaneChoice(LanePolicy):
    """Stands between the plant and the policy in force, and checks what that chooses."""

    def __init__(self, scenario: Scenario) -> None:
        self._has_vehicles = plant_of(scenario).has_vehicles
        self._name = scenario.dispatch.lanes
        self._chosen = make_lane_policy(scenario)
        self._policy = self._chosen or LanePolicy()
        ordering = [law for law in builtins_of(scenario) if law.orders_vehicles(scenario.controllers)]
        self._has_paper = is_built_in(scenario) and any(law.source == PUBLISHED for law in ordering)
        self.departures: dict[str, None] = {}
        self.warnings: list[str] = []
        if not self._has_vehicles and self._name not in (None, "exclusive"):
            self.warnings.append(
                f"Lane policy: dispatch.lanes = {self._name} chooses vehicles, and the plant {scenario.plant} has "
                "none. It carries lateral flows out as `exclusive` does. Use SUMO to study policies."
            )

    def applied(self, orders: Checked, grid: Grid) -> Checked:
        """The orders, with the zone of an exclusive policy among the cells where lanes are kept."""
        meant = asked_for(orders)
        self._policy = (self._chosen or meant) if self._has_vehicles else Exclusive()
        self.counts_own_changes = self._policy.counts_own_changes
        self.exclusive = self._policy.exclusive
        has_source = self._has_paper or meant.exclusive
        if has_source and orders.lateral_flow_veh_h.any():
            self._note_departure(meant)
        # A model leaves out the CAVs' own changes between two cells by itself, wherever a flow is ordered.
        if self.exclusive and (self._has_vehicles or orders.lane_zone is not None):
            zone = zone_of(orders)
            if isinstance(self._policy, ExclusiveUpstream):
                zone = zone & ~merging_segments(grid)[:, None]
            return replace(orders, keep_lane=orders.keep_lane | zone)
        return orders

    def _note_departure(self, meant: LanePolicy) -> None:
        if type(self._policy) is not type(meant):
            self.departures[f"its lane orders follow the policy {_name(self._policy)}, not {_name(meant)}"] = None
        if isinstance(self._policy, Net):
            self.departures["its lateral flows are lower bounds, which drivers' own changes may exceed"] = None

    def choose(self, need: LaneNeed, candidates: Candidates) -> Iterable[int]:
        failed = f"the lane policy {self._name} failed at {need.time_s:g} s"
        try:
            with listening():
                chosen = list(islice(self._policy.choose(need, candidates), need.count))
        except (Exception, SystemExit) as error:
            raise RunError(f"{failed}: {describe(error)}") from error
        are_indices = all(isinstance(k, Integral) and not isinstance(k, bool) for k in chosen)
        if not are_indices or len(set(chosen) & set(range(len(candidates)))) < len(chosen):
            raise RunError(f"{failed}: choose must give distinct indices from 0 to {len(candidates) - 1}, not {chosen}")
        return chosen


def _name(policy: LanePolicy) -> str:
    names = {kind: name for name, kind in POLICIES.items()} | {OnTop: "of count_spontaneous = false"}
    return names.get(type(policy), type(policy).__name__)
