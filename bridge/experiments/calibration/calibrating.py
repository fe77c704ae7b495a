"""Set-points, model parameters and a macroscopic twin for a road, from runs without control."""

import os
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from analysis.folders import keeping
from analysis.measures.calibration import Measured
from analysis.page import save_figure
from bridge.experiments.calibration.law_options import suited_keys
from bridge.experiments.calibration.measured_keys import measured_keys, users_model_keys
from bridge.experiments.calibration.measuring import Survey, survey
from bridge.experiments.calibration.twin import Twin, fit_twin
from bridge.experiments.calibration.who_set import RECORD, SET_POINT_KEYS, is_users, set_by_calibrate
from bridge.experiments.runs.batch import Progress, Runner, Workers, workplace
from bridge.experiments.runs.identity import Fingerprints, essential
from bridge.experiments.runs.plan import Seeds, parse_seeds
from bridge.plants.abilities import plant_of
from bridge.setup import destinations
from bridge.setup.resolving import Case, load_case
from scenarios import Scenario
from scenarios.calibrated import traffic_of
from scenarios.files import Source, given_data
from scenarios.keys import remove_key

CALIBRATION_FOLDER, STUDY_SEEDS = "calibration", 4
FIRST_STUDY_SEED = 91
"""The seeds of a study's calibrations never change, so its finished runs stay valid when seeds are added."""


@dataclass(frozen=True)
class Calibration:
    """What `calibrate` measured, and the scenario that it wrote."""

    measured: Measured
    scenario: Scenario
    file: Path
    plot: Path
    others: tuple[Measured, ...] = ()
    """Further bottlenecks."""
    twin: Twin | None = None
    twin_plot: Path | None = None


def calibrate(
    scenario: Source,
    *,
    out: str | os.PathLike[str],
    file: str | os.PathLike[str] | None = None,
    seeds: Seeds = 6,
    plant: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    progress: Progress | None = None,
) -> Calibration:
    """Run `none` in the folder `out`, and write the calibrated scenario to `file`, by default in that folder.

    Demand is raised until the road breaks down. On SUMO, the plant `ctm` is then fitted as its twin.
    """
    from analysis.plots.studies import calibration
    from analysis.plots.twin import side_by_side

    case = load_case(scenario, overrides, plant=plant)
    workers = Workers(jobs, scheduler)
    target = destinations.scenario_file(Path(out) / "calibrated.toml", file, overwrite, case.inputs())
    chosen = parse_seeds(seeds)
    pinned = list(overrides or {})
    twin_plot = None
    with workplace(out) as folder, workers:
        runner = Runner(folder, workers, progress)
        found = survey(_unloaded(_plain(case)), chosen, runner)
        measured = _applied(case, measured_keys(case.scenario, found, pinned), chosen, pinned)
        twin = _twin(measured, chosen, runner, users_model_keys(case.scenario, pinned), check=True)
        calibrated = load_case(measured, twin.keys if twin else {}).scenario
        plot = target.with_suffix(".png") if file is None else folder / "calibrated.png"
        save_figure(calibration(found.first), plot)
        if twin and twin.checked and twin.maps:
            twin_plot = plot.with_stem(f"{plot.stem}-twin")
            save_figure(side_by_side(*twin.maps, {"Fitted": twin.fitted, "Check": twin.checked}), twin_plot)
        destinations.save_scenario(calibrated, target)
    return Calibration(found.first, calibrated, target, plot, found.others, twin, twin_plot)


def _plain(case: Case) -> Case:
    """The road and its traffic on an average day, without what only a controller would meet."""
    keys = {"controller": "none", "controllers": {}, "sensing": {}, "dispatch": {}, "output": {}, "days": {}, "seed": 1}
    keys |= {"response": {}, RECORD: None}
    return load_case(case, keys | {f"events.{k}.probability": 1 for k in range(len(case.scenario.events))})


def _unloaded(case: Case) -> Case:
    """`load` follows from the capacity, so it cannot be part of measuring that."""
    return load_case(case, {"load": None})


def _applied(case: Case, keys: dict[str, Any], seeds: Sequence[int], pinned: Collection[str]) -> Case:
    """With the measured `keys` and the options that suit the road, in place of an earlier calibration's."""
    s = case.scenario
    earlier = {key: value for key, value in set_by_calibrate(s).items() if not is_users(s, key, pinned)}
    set_points = {key: value for key, value in earlier.items() if key in SET_POINT_KEYS}
    laws = {"controllers": given_data(s).get("controllers", {})}
    for key in earlier.keys() - set_points.keys():
        remove_key(laws, key)
    case = load_case(case, laws | keys | {"tuned_seeds": sorted({*s.tuned_seeds, *seeds}), RECORD: {}})
    options = suited_keys(case.scenario, pinned)
    own = set_points | keys | options
    record = {key: value for key, value in own.items() if key.startswith("controllers.") and value is not None}
    return load_case(case, options | {RECORD: record})


def _twin(measured: Case, seeds: Sequence[int], runner: Runner, users: list[str], check: bool) -> Twin | None:
    s = measured.scenario
    can_have_one = plant_of(s).has_vehicles and s.demand and s.model.calibrated
    return fit_twin(_plain(measured), seeds, runner, check, users) if can_have_one else None


class Calibrator:
    """Gives each case of a study the model and set-points of its own traffic, measured once for each that differs."""

    def __init__(
        self, folder: Path, workers: Workers, progress: Progress | None, reported: Collection[int], pinned: list[str]
    ) -> None:
        """Its seeds do not depend on those `reported`. A comparison warns if it reports one of them."""
        self._runner = Runner(folder / CALIBRATION_FOLDER, workers, progress)
        self._pinned = pinned
        self._seeds = list(range(FIRST_STUDY_SEED, FIRST_STUDY_SEED + STUDY_SEEDS))
        self._surveys: dict[str, Survey] = {}
        self._twins: dict[str, Twin | None] = {}
        self._fingerprints = Fingerprints()
        self.rows: list[dict[str, Any]] = []

    def __call__(self, case: Case) -> Case:
        s = case.scenario
        # A macroscopic plant takes its diagram from the vehicles that it stands for, where there are any.
        has_vehicles = s.model.calibrated or s.depends_on_penetration
        as_measured = load_case(case, {"plant": "sumo"} if has_vehicles else {})
        source = _unloaded(_plain(as_measured))
        key = self._fingerprints.of(essential(source.scenario))
        if key not in self._surveys:
            self._runner.folder.mkdir(exist_ok=True)
            self._surveys[key] = survey(source, self._seeds, self._runner)
            self.rows.append(_describe(source.scenario, self._surveys[key].first, self._seeds))
            keeping.write_table(self._runner.folder / "calibrations.csv", self.rows)
        keys = measured_keys(as_measured.scenario, self._surveys[key], self._pinned)
        if s.plant == "ctm" and has_vehicles and not users_model_keys(s, self._pinned):
            if key not in self._twins:
                self._twins[key] = _twin(load_case(as_measured, keys), self._seeds, self._runner, [], check=False)
            keys |= twin.keys if (twin := self._twins[key]) else {}
        return _applied(case, keys, self._seeds, self._pinned)


def _describe(s: Scenario, found: Measured, seeds: Sequence[int]) -> dict[str, Any]:
    return {
        "traffic": str(traffic_of(s)),
        "plant": s.plant,
        "seeds": " ".join(map(str, seeds)),
        "breakdowns": found.broke_down,
        "capacity_veh_h": round(float(found.capacity_veh_h.sum())),
        "capacity_drop": found.capacity_drop and round(found.capacity_drop, 3),
        "critical_density_veh_km": round(found.section_critical_veh_km, 1),
    }
