"""The grid that controllers see, from a scenario and its cell map."""

import numpy as np

from controllers.interface import OWN_PROGRAM, SIGN, Array, Diagram, Grid, OffRamp, OnRamp
from controllers.laws import Laws
from scenarios.access import classes_of
from scenarios.demand.days import on_its_day
from scenarios.demand.load import with_load
from scenarios.demand.traffic import Flows, connected_share
from scenarios.errors import ScenarioError
from scenarios.schema import LaneValues, Model, Scenario
from sumo_networks.cellmap import CellMap

QUEUED_SPACING_M = 7.5
DEFAULTS = {"capacity_veh_h": 2000.0, "critical_density_veh_km": 30.0, "jam_density_veh_km": 133.0}
TOP_CRITICAL_SPEED_SHARE = 0.999
"""A slow stretch caps the capacity that it inherits at this share of free speed times critical density."""


def make_grid(scenario: Scenario, cells: CellMap, features: frozenset[str]) -> Grid:
    last = len(cells.exists) - 1
    bottleneck = cells.likely_bottleneck() if scenario.bottleneck is None else scenario.bottleneck
    if bottleneck > last:
        raise ScenarioError(f"bottleneck: is segment {bottleneck}, but the road has 0 to {last}")
    model = scenario.model
    limits = dict(scenario.network.max_queue_veh) if scenario.network else {}
    if wrong_names := sorted(limits.keys() - {entry.name for entry in cells.entries}):
        name = wrong_names[0]
        raise ScenarioError(f"network.max_queue_veh.{name}: no such on-ramp")
    metered = scenario.network.metered if scenario.network else None
    signalled = [entry.name for entry in cells.entries if entry.signal]
    for name in (name for name in metered or () if name not in signalled):
        ramps = [entry.name for entry in cells.entries]
        cause = "has no signal; set network.add_signals" if name in ramps else f"is no on-ramp; the road has {ramps}"
        raise ScenarioError(f"network.metered: {name!r} {cause}")
    if scenario.road:
        limits = {name: r.max_queue_veh for name, r in scenario.road.on_ramps.items() if r.max_queue_veh}
    gantries = range(last + 1) if scenario.signs.segments is None else sorted(set(scenario.signs.segments))
    if max(gantries, default=0) > last:
        raise ScenarioError(f"signs.segments: names {max(gantries)}, but the road has 0 to {last}")
    start_m = float(cells.boundaries_m[0])
    on_ramps = tuple(
        OnRamp(
            e.name,
            e.segment,
            e.lane,
            metered=e.signal is not None and (metered is None or e.name in metered),
            max_queue_veh=limits.get(e.name, e.storage_m / QUEUED_SPACING_M),
            max_rate_veh_h=e.lanes * model.ramp_capacity_veh_h,
            position_m=e.position_m - start_m,
            signal_m=e.signal.position_m - start_m if e.signal else np.nan,
            acceleration_lane_m=max((p.end_m for p in cells.acceleration_lane(e).values()), default=e.position_m)
            - e.position_m,
            speed_limit_km_h=3.6 * max(p.speed_m_s for p in cells.places.values() if p.ramp == r),
        )
        for r, e in enumerate(cells.entries)
    )
    widths = {name: ramp.lanes for name, ramp in scenario.road.off_ramps.items()} if scenario.road else {}
    classes = {vehicle_class for (_, connected), vehicle_class in classes_of(scenario).items() if connected}
    barred = cells.reserved & np.any([cells.barred_to(vehicle_class) for vehicle_class in classes], axis=0)
    diagram = make_diagram(model, cells)
    return Grid(
        length_km=np.diff(cells.boundaries_m) / 1000,
        exists=cells.exists,
        interval_s=scenario.control_interval_s,
        diagram=diagram,
        bottleneck=bottleneck,
        on_ramps=on_ramps,
        off_ramps=tuple(
            OffRamp(e.name, e.segment, e.lane, widths.get(e.name, 1) * model.exit_capacity_veh_h) for e in cells.exits
        ),
        penetration=connected_share(scenario, cells),
        features=features - ({SIGN} if not gantries else set()) | ({OWN_PROGRAM} if cells.own_signals else set()),
        true_demand=Flows(on_its_day(with_load(scenario, cells, diagram, bottleneck)), cells)
        if scenario.demand
        else None,
        speed_limit_km_h=3.6 * cells.speed_limit_m_s,
        gantries=tuple(gantries),
        extent_m=cells.extent_m,
        reserved=cells.reserved if cells.reserved.any() else None,
        barred=barred if barred.any() else None,
        laws=Laws(scenario.controllers, scenario.dispatch.gaps),
    )


def make_diagram(model: Model, cells: CellMap, time_s: float = -np.inf) -> Diagram:
    """The diagram that holds at a time; by default before any of `model.changes`."""
    shape = cells.exists.shape
    limit = np.broadcast_to(3.6 * cells.speed_limit_m_s[:, None], shape)
    values = {key: np.full(shape, value) for key, value in DEFAULTS.items()} | {"free_speed_km_h": limit.copy()}
    everywhere = list(range(shape[0]))
    _fill(values, model, everywhere, "model", cells)
    # Values for the whole road hold under its usual limit; a stretch with a lower one is slower.
    slow = limit < np.median(limit) - 1
    speed = values["free_speed_km_h"] = np.minimum(values["free_speed_km_h"], np.where(slow, limit, np.inf))
    top = TOP_CRITICAL_SPEED_SHARE * speed * values["critical_density_veh_km"]
    inherited = slow | (model.capacity_veh_h is None)
    values["capacity_veh_h"] = np.minimum(values["capacity_veh_h"], np.where(inherited, top, np.inf))
    for k, local in enumerate(model.local):
        if max(local.segments) >= shape[0]:
            raise ScenarioError(f"model.local.{k}.segments: the road has segments 0 to {shape[0] - 1}")
        _fill(values, local, local.segments, f"model.local.{k}", cells)
    for k, change in sorted(enumerate(model.changes), key=lambda pair: pair[1].time_s):
        if change.time_s <= time_s:
            _fill(values, change, everywhere, f"model.changes.{k}", cells)
    diagram = Diagram(**values, capacity_drop=model.capacity_drop)
    if (diagram.critical_density_veh_km >= diagram.jam_density_veh_km).any():
        raise ScenarioError("model: critical_density_veh_km must be below jam_density_veh_km")
    if (diagram.capacity_veh_h > diagram.free_speed_km_h * diagram.critical_density_veh_km + 1e-6).any():
        raise ScenarioError("model: capacity_veh_h exceeds free_speed_km_h times critical_density_veh_km")
    return diagram


def _fill(values: dict[str, Array], given: LaneValues, segments: list[int], table: str, road: CellMap) -> None:
    right, left = road.lanes_without_cells
    for key, cells in values.items():
        value = getattr(given, key)
        if isinstance(value, list) and len(value) == right + cells.shape[1] + left:  # a file may count those too
            value = value[right : len(value) - left]
        if isinstance(value, list) and len(value) != cells.shape[1]:
            raise ScenarioError(f"{table}.{key}: has {len(value)} values for {cells.shape[1]} lanes")
        if value is not None:
            cells[segments] = value
