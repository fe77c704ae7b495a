"""Holds a scenario against what its plant offers."""

from bridge.plants.abilities import plant_of
from controllers import Grid
from controllers.estimation.radar import VehicleSensing
from controllers.interface import ALL_FEATURES, GAP, LANE, VEHICLE
from scenarios import Scenario, ScenarioError
from scenarios.calibrated import traffic_of
from scenarios.events import Placed, closed_cells


def features_of(scenario: Scenario) -> frozenset[str]:
    if not plant_of(scenario).has_vehicles:
        return plant_of(scenario).features
    sensing = scenario.sensing
    if sensing.vehicle_mode is None:
        return ALL_FEATURES - {GAP, VEHICLE}
    # A delay that suits cells is far too long for gaps, so that has to be asked for.
    inherits_delay = sensing.delay_s and sensing.vehicles.delay_s is None and sensing.vehicles.mode is None
    return ALL_FEATURES - {GAP} if inherits_delay else ALL_FEATURES


def check_plant(s: Scenario, grid: Grid, events: list[Placed]) -> None:
    """Refuse what the scenario asks of a plant that lacks it."""
    if plant_of(s).has_vehicles:
        if s.model.changes:
            raise ScenarioError("model.changes: only macroscopic plants read it; to change SUMO's traffic, use events")
        return
    for k, event in enumerate(s.events):
        if event.close_lanes and LANE not in grid.features:
            raise ScenarioError(f"events.{k}: the plant {s.plant} has no lanes to close; use ctm, incentive or sumo")
    if grid.reserved is not None:
        raise ScenarioError(f"plant: {s.plant} lets every vehicle use every lane, and this road has a reserved lane")
    for k, closure in ((k, event) for k, event in enumerate(events) if event.incident.closed_lanes):
        is_open = grid.exists & ~closed_cells(events, grid.exists, closure.event.begin_s)
        whole = f"on {s.plant}, which closes whole segments"
        if not (is_open.any(axis=1).all() and (is_open[1:] & is_open[:-1]).any(axis=1).all()):
            raise ScenarioError(f"events.{k}: no lane would stay open all the way past it {whole}")
        if wrong_ramps := [ramp for ramp in grid.on_ramps if not is_open[ramp.segment, ramp.lane]]:
            ramp = wrong_ramps[0]
            raise ScenarioError(f"events.{k}: it would cut off the ramp {ramp.name!r} {whole}")
    automated = [name for name, kind in s.kinds.items() if kind.drives_otherwise_when_connected]
    automated = [name for name in automated if s.penetration_of(s.kinds[name])]
    if automated and s.model.calibrated_for != traffic_of(s):
        raise ScenarioError(
            f"fleet.{automated[0]}: its connected vehicles drive differently, but the plant {s.plant} has no vehicles, "
            "and its diagram was not measured for this share. `compare --calibrate` measures one for each share"
        )
    if grid.true_demand is None:
        raise ScenarioError(f"demand: the plant {s.plant} cannot read SUMO's route files; add [demand.mainline]")
    if grid.shape[0] > 1 and not (grid.exists[1:] & grid.exists[:-1]).any(axis=1).all():
        raise ScenarioError(f"plant: {s.plant} needs a lane that goes on from each segment to the next")
    needs_vehicles = {
        "sensing.mode": s.sensing.mode == "connected",
        "output.trajectories": s.output.has_trajectories,
        "output.emissions": s.output.emissions,
        "sumo.lateral_resolution_m": s.sumo.lateral_resolution_m,
        "output.comfort": s.output.comfort,
        "output.safety": s.output.safety,
        "output.loops": bool(s.output.loops),
        "sensing.vehicles": s.sensing.vehicles != VehicleSensing(),
    }
    if wrong_keys := [key for key, asked in needs_vehicles.items() if asked]:
        key = wrong_keys[0]
        raise ScenarioError(f"{key}: needs vehicles, and the plant {s.plant} has none")
