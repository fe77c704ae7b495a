"""What a detector file holds."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from analysis.page import Plot, write_page
from analysis.traffic.loops import Loops
from analysis.traffic.yardstick import Yardstick, measure
from analysis.words import traffic as wording
from bridge.errors import InputError, translated
from bridge.field.records import Field, read_field
from bridge.setup import destinations
from bridge.setup.resolving import resolve
from scenarios.detectors.settings import DetectorSettings
from scenarios.errors import explain
from scenarios.files import Source
from scenarios.keys import set_key
from scenarios.tables.sheets import DAY_S

MOST_DAYS = 16
METHOD = (
    "A queue is five minutes or more under 60% of a station's free speed. The flow before breakdown is the mean of "
    "the 15 minutes before it, or of the last 10 or 5 while flow is rising; the discharge is the mean while the queue "
    "stands. Both are counted at the next station downstream. Where that is the station itself, the queue may have "
    "come from further on, and the drop says little. Waves are timed between neighbouring stations."
)


@dataclass(frozen=True)
class Survey:
    """What `detectors` found in a file of records."""

    loops: Loops
    """The mainline's stations that are used."""
    left_out: dict[str, str]
    """The cause, by station."""
    yardstick: Yardstick
    summary: str
    tables: list[tuple[str, wording.Rows]]
    warnings: list[str]
    report: Path | None
    reading: tuple[str, ...] = ()
    """How the file was read."""


def detectors(
    file: str | os.PathLike[str],
    *,
    scenario: Source | None = None,
    overrides: Mapping[str, Any] | None = None,
    out: str | os.PathLike[str] | None = None,
) -> Survey:
    """Read a detector file and measure it; with `out`, write a report there.

    `overrides` sets keys of the table `detectors`, with or without that word, on top of those of `scenario`.
    """
    spec = resolve(scenario, None).detectors if scenario is not None else DetectorSettings()
    with translated():
        field = read_field(file, spec := _with_keys(spec, overrides or {}))
        if spec.day:
            midnight_s = -(field.records.start_s % DAY_S)
            field = replace(field, mainline=field.mainline.between(midnight_s, midnight_s + DAY_S))
        stick = measure(field.mainline)
        tables = [
            ("Yardstick", wording.yardstick_rows({"Measured": stick}, field.records.by_lane)),
            *([("Breakdowns", wording.breakdown_rows(stick, field.clock))] if stick.breakdowns else []),
            *([("Days", wording.day_rows(field.days(), stick, field.time_of_day))] if field.days() else []),
            ("Stations", wording.station_rows(field.mainline)),
        ]
        summary = _summary(field, stick)
        report = None if out is None else _write_report(Path(out), field, summary, tables)
    return Survey(
        field.mainline, field.left_out, stick, summary, tables, field.warnings(), report, field.records.reading
    )


def _with_keys(spec: DetectorSettings, overrides: Mapping[str, Any]) -> DetectorSettings:
    data = spec.model_dump(exclude_none=True)
    for key, value in overrides.items():
        set_key(data, key.removeprefix("detectors."), value)
    try:
        return DetectorSettings.model_validate(data)
    except ValidationError as error:
        raise InputError("\n".join(f"detectors.{line}" for line in explain(error, DetectorSettings, data))) from None


def _summary(field: Field, stick: Yardstick) -> str:
    loops = field.mainline
    span = f"{field.clock(loops.begin_s)} to {field.clock(loops.time_s[-1] + loops.interval_s)}"
    stations = "1 station" if len(loops.names) == 1 else f"{len(loops.names)} stations"
    text = f"{stations}, every {loops.interval_s:g} s from {span}. "
    if longest := max(stick.breakdowns, key=lambda onset: onset.duration_s, default=None):
        return text + (
            f"The longest queue formed at {field.clock(longest.time_s)}, with its head at {longest.station}, and "
            f"stood for {longest.duration_s / 60:.0f} minutes."
        )
    return text + "There was no lasting queue."


def _write_report(folder: Path, field: Field, summary: str, tables: list[tuple[str, wording.Rows]]) -> Path:
    from analysis.plots import loops as plots

    page: dict[str, Any] = {
        "title": field.path.name,
        "conclusion": summary,
        "warnings": field.warnings(),
        "lead": tables[0][1],
    }
    page["findings"] = list(field.records.reading)
    if days := dict(list(field.days().items())[:MOST_DAYS]):
        caption = "Speed over space and time, by day." + (
            f" These are the first {MOST_DAYS}." if len(field.days()) > MOST_DAYS else ""
        )
        speed = Plot("speed", caption, plots.speed_by_day(days, field.records.start_s - field.begin_s))
    else:
        speed = Plot("speed", "Speed over space and time.", plots.speed_maps({"Measured": field.mainline}, field.clock))
    figures = [
        speed,
        Plot("diagram", "Flow against density, by lane.", plots.flow_against_density(field.mainline)),
    ]
    with destinations.locked(folder):
        destinations.check_holds_no_result(folder)
        return write_page(folder, page | {"tables": tables[1:], "method": METHOD}, figures, ["png"])
