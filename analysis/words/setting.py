"""The road, the demand, the validation and the controllers' parameters of a result, in words."""

import tomllib
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from analysis.folders import files
from analysis.folders.comparison import ComparisonTables
from analysis.folders.run import RunTables
from analysis.words.results import listed

MOST_NAMED = 6


def scenario_in(folder: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError):
        return tomllib.loads((folder / files.SCENARIO).read_text(encoding="utf-8"))
    return {}


def setting(result: RunTables | ComparisonTables) -> list[str]:
    """Of a comparison, that of its first run. Nothing if the runs have been taken away."""
    folder = Path(result.folder or "")
    if isinstance(result, ComparisonTables):
        folder /= next(iter(result.runs.loc[result.runs["status"] == "ok", "folder"]), "")
    try:
        scenario = scenario_in(folder)
        road = files.read_json(folder / files.ROAD)
    except files.FolderError:
        return []
    validation = scenario.get("validation") or "The scenario records no validation against detector data."
    return [_road(road), _demand(scenario), validation] if scenario else [_road(road)]


def parameters(runs: Sequence[Mapping[Any, Any]]) -> list[str]:
    """A sentence for each controller that had any other than its defaults."""
    found: dict[str, dict[str, None]] = {}
    whole: dict[str, dict[str, None]] = {}
    for run in runs:
        for key, texts in (("law_parameters", found), ("own_parameters", whole)):
            if isinstance(run.get(key), str) and run[key]:
                texts.setdefault(run["controller"], {})[run[key]] = None
    told = {
        name: [*list(changes)[:MOST_NAMED], *(["others"] if len(changes) > MOST_NAMED else [])]
        for name, changes in found.items()
    }
    sentences = [f"{name} had its defaults, but for {'; or '.join(changes)}." for name, changes in told.items()]
    return sentences + [
        f"All arguments of {name} were {'; or '.join(list(texts)[:MOST_NAMED])}." for name, texts in whole.items()
    ]


def models(runs: Sequence[Mapping[Any, Any]], scenario: Mapping[str, Any]) -> list[str]:
    """SUMO's models, and the threshold of a conflict, as far as the runs used them."""

    def named(key: str) -> str:
        return ", ".join(sorted({x for run in runs if isinstance(run.get(key), str) for x in run[key].split(", ")}))

    output = scenario.get("output", {})
    sentences = []
    if named("car_following"):
        sentences.append(
            f"Car-following was by {named('car_following')}, and lane changing by {named('lane_changing')}."
        )
    if output.get("emissions") and named("emission_classes"):
        sentences.append(f"Emissions are those of SUMO's class {named('emission_classes')}.")
    if output.get("safety"):
        sentences.append(f"A conflict is a time to collision under {output.get('conflict_ttc_s', 3):g} s.")
    return sentences


def provenance(folder: Path | None) -> list[str]:
    """The call and the user's files, if the folder records them."""
    try:
        about = files.read_json(Path(folder or "", files.STUDY))
        names = [f"{Path(name).name} (SHA-256 {digest[:8]})" for name, digest in about["files"].items()]
        call = about["command"] or f"bridge.{about['function']}(**{about['arguments']})"
    except (files.FolderError, KeyError, TypeError, AttributeError):
        return []
    sentences = [f"The study was made by: {call}."]
    if len(names) > MOST_NAMED:
        sentences.append(f"It used the files that {files.STUDY} lists.")
    elif names:
        sentences.append(f"It used {listed(names)}.")
    return [*sentences, "The command lanebridge reproduce repeats it from its folder."]


def _road(road: Mapping[str, Any]) -> str:
    lanes = [str(count) for count, _ in groupby(map(len, road["lanes"]))]
    widths = ", then ".join(lanes) if len(lanes) <= MOST_NAMED else f"{min(lanes, key=int)} to {max(lanes, key=int)}"
    length_km = road["boundaries_m"][-1] / 1000
    text = f"The road is {length_km:.3g} km long, in {len(road['lanes'])} segments of {widths} lanes."
    for title, ramps in (("On-ramps", road["on_ramps"]), ("Off-ramps", road["off_ramps"])):
        places = [f"{ramp['name']} at {ramp['position_m'] / 1000:.3g} km" for ramp in ramps]
        text += f" {title}: {listed(places) if len(places) <= MOST_NAMED else len(places)}." if places else ""
    return text


def _demand(scenario: Mapping[str, Any]) -> str:
    minutes = scenario.get("duration_s", 3600) / 60
    demand = scenario.get("demand", {})
    if not demand:
        return f"Demand comes from SUMO's route files, for {minutes:.0f} minutes."
    scale = scenario.get("demand_scale", 1)
    peaks = {name: np.max(origin["flow_veh_h"]) * origin.get("scale", 1) * scale for name, origin in demand.items()}
    most = sorted(peaks, key=lambda name: -peaks[name])[:MOST_NAMED]
    text = f"Demand lasts {minutes:.0f} minutes, and peaks at {listed(f'{peaks[n]:.0f} veh/h from {n}' for n in most)}."
    if "load" in scenario:
        text += f" All of it is then scaled to a peak of {scenario['load']:g} times the bottleneck's capacity."
    if any((days := scenario.get("days", {})).values()):
        spread = 100 * days.get("demand_spread", 0)
        shift_s = days.get("peak_shift_s", 0)
        text += f" From day to day, it has a deviation of {spread:g}% in size and {shift_s:g} s in time."
    if count := len(scenario.get("events", ())):
        text += f" The scenario has {count} {'event' if count == 1 else 'events'}."
    return text
