"""The road of a scenario, built or attached to, in a folder."""

import functools
import tempfile
from collections.abc import Callable
from pathlib import Path

from bridge.plants.catalogue import check_plant, features_of
from controllers import Grid
from scenarios import Scenario, ScenarioError
from scenarios.grid import make_grid
from scenarios.traffic import check_demand, check_vehicles
from sumo_networks import CellMap, Road
from sumo_networks.attach import WorkingCopy, attach
from sumo_networks.build import build


def prepare_road(scenario: Scenario, folder: Path, meanwhile: Callable[[], object] | None = None) -> WorkingCopy:
    folder.mkdir(exist_ok=True)
    if scenario.road:
        cells = build(scenario.road, folder, meanwhile)
        copy = WorkingCopy(cells, [entry.signal.id for entry in cells.entries if entry.signal])
    else:
        assert scenario.network
        copy = attach(scenario.network, folder, scenario.begin_s, scenario.end_s)
        check_vehicles(copy.vehicles)
        if not copy.vehicles and not scenario.demand:
            raise ScenarioError(
                f"demand: {scenario.network.file} has no departures from {scenario.begin_s:g} to "
                f"{scenario.end_s:g} s; change begin_s and duration_s, or add [demand.mainline]"
            )
        if scenario.fleet and not scenario.demand:
            raise ScenarioError("fleet: applies to the scenario's own demand; imported vehicles keep their types")
    check_demand(scenario, copy.cells)
    return copy


def cells_of(scenario: Scenario) -> CellMap:
    """The cell map alone, without keeping SUMO's files."""
    if scenario.road:
        cells = _built_cells(scenario.road.model_dump_json())
        check_demand(scenario, cells)
        return cells
    with tempfile.TemporaryDirectory(prefix="lanebridge-") as folder:
        return prepare_road(scenario, Path(folder)).cells


@functools.lru_cache(maxsize=8)
def _built_cells(road_json: str) -> CellMap:
    with tempfile.TemporaryDirectory(prefix="lanebridge-") as folder:
        return build(Road.model_validate_json(road_json), Path(folder))


def grid_of(scenario: Scenario, cells: CellMap | None = None) -> Grid:
    """The grid on the scenario's plant. Pass `cells` if the road is prepared already."""
    grid = make_grid(scenario, cells or cells_of(scenario), features_of(scenario))
    check_plant(scenario, grid)
    return grid
