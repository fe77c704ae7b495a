"""The road of a scenario, built or attached to, in a folder."""

import functools
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from bridge.plants.abilities import plant_of
from bridge.plants.catalogue import check_plant, features_of
from bridge.setup.notes import note
from controllers import Grid
from scenarios import Scenario, ScenarioError
from scenarios.demand.traffic import check_demand, check_vehicles
from scenarios.events import place_events
from scenarios.grid import make_grid
from scenarios.passage import check_passage
from sumo_networks import CellMap, Road
from sumo_networks.attach import WorkingCopy, attach
from sumo_networks.binaries import scratch_folder
from sumo_networks.build import build


@dataclass(frozen=True)
class PackedRoad:
    """A prepared road with its files, so that the runs of a study need not prepare it again."""

    copy: WorkingCopy
    files: dict[str, bytes]

    def unpack(self, folder: Path) -> WorkingCopy:
        folder.mkdir(exist_ok=True)
        for name, content in self.files.items():
            (folder / name).write_bytes(content)
        return self.copy


def prepare_road(scenario: Scenario, folder: Path, meanwhile: Callable[[], object] | None = None) -> WorkingCopy:
    folder.mkdir(exist_ok=True)
    if scenario.road:
        copy = _build(scenario.road, folder, meanwhile)
    else:
        assert scenario.network
        copy = attach(scenario.network, folder, scenario.begin_s, scenario.end_s)
    check_traffic(scenario, copy)
    return copy


def _build(road: Road, folder: Path, meanwhile: Callable[[], object] | None = None) -> WorkingCopy:
    cells = build(road, folder, meanwhile)
    return WorkingCopy(cells, [entry.signal.id for entry in cells.entries if entry.signal])


def check_traffic(scenario: Scenario, copy: WorkingCopy) -> None:
    if scenario.network:
        check_vehicles(copy.vehicles)
        if not copy.vehicles and not scenario.demand:
            raise ScenarioError(
                f"demand: {scenario.network.file} has no departures from {scenario.begin_s:g} to "
                f"{scenario.end_s:g} s; change begin_s and duration_s, or add [demand.mainline]"
            )
        if scenario.fleet and not scenario.demand:
            raise ScenarioError("fleet: applies to the scenario's own demand; imported vehicles keep their types")
        if scenario.drivers and not scenario.demand:
            raise ScenarioError("drivers: applies to the scenario's own demand; imported vehicles keep their types")
        if copy.vehicles and scenario.demand:
            note("the scenario's demand replaces the route files of the imported configuration")
    check_demand(scenario, copy.cells)
    if plant_of(scenario).has_vehicles:
        check_passage(scenario, copy.cells, place_events(scenario.events, copy.cells), copy.classes)


def pack_road(scenario: Scenario) -> PackedRoad:
    if scenario.road:
        packed = _built(scenario.road.model_dump_json())
        check_traffic(scenario, packed.copy)
        return packed
    return _packed(lambda folder: prepare_road(scenario, folder))


@functools.lru_cache(maxsize=8)
def _built(road_json: str) -> PackedRoad:
    return _packed(lambda folder: _build(Road.model_validate_json(road_json), folder))


def _packed(prepare: Callable[[Path], WorkingCopy]) -> PackedRoad:
    with scratch_folder() as folder:
        return PackedRoad(prepare(Path(folder)), {path.name: path.read_bytes() for path in Path(folder).iterdir()})


def cells_of(scenario: Scenario) -> CellMap:
    return pack_road(scenario).copy.cells


def grid_of(scenario: Scenario, cells: CellMap | None = None) -> Grid:
    """The grid on the scenario's plant. Pass `cells` if the road is prepared already."""
    cells = cells or cells_of(scenario)
    grid = make_grid(scenario, cells, features_of(scenario))
    for k, event in enumerate(events := place_events(scenario.events, cells)):
        if not plant_of(scenario).has_vehicles and not event.incident.segments:
            raise ScenarioError(f"events.{k}: lies beyond the segments, which are all that {scenario.plant} simulates")
        if event.event.begin_s >= scenario.end_s + scenario.max_clearance_s or event.event.end_s <= scenario.begin_s:
            note(f"events.{k} lies outside the time of the run")
    check_plant(scenario, grid, events)
    return grid
