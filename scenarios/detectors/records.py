"""A detector file as arrays, in our units and lane order. What is ambiguous is refused, never guessed."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice, zip_longest
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from controllers.interface import Array
from scenarios import dates, sheets, units
from scenarios.detectors.columns import Columns
from scenarios.detectors.layout import Layout, find_layout, looks_like_header
from scenarios.detectors.settings import DetectorSettings
from scenarios.detectors.times import on_grid, read_times
from scenarios.errors import ScenarioError, suggest
from scenarios.sheets import Row, plain

Index = NDArray[np.intp]

MAX_BYTES = 300_000_000
MAX_VALUES = 20_000_000
MAX_LANES = 16
TOP_SPEED_KM_H = 250.0
TOP_LANE_FLOW_VEH_H = 5000.0
TITLE_ROWS = 100


@dataclass(frozen=True)
class Records:
    names: tuple[str, ...]
    position_m: Array
    """[station]; NaN if unknown."""
    on_road: bool
    """Whether the positions count from the start of segment 0, or only keep their distances."""
    interval_s: float
    count: Array
    """[interval, station, lane], from the kerb; NaN where there is no record."""
    speed_km_h: Array
    first_s: float
    """When the first interval starts: on the file's clock if it `has_clock`, else in its own seconds."""
    has_clock: bool
    start_s: float
    """The scenario's begin on the same scale."""
    reserved: NDArray[np.bool_]
    """[station, lane]"""
    by_lane: bool
    """If not, the one lane stands for the whole carriageway."""
    from_median: bool
    impossible: int
    """Values that no traffic gives, which are taken as missing."""


def read_records(path: Path, spec: DetectorSettings) -> Records:
    header, rows = _find_header(path, sheets.stream_rows(path, spec.sheet, MAX_BYTES), spec)
    try:
        layout = find_layout(header, spec)
    except ScenarioError as error:
        raise ScenarioError(f"{path}: {error}") from None
    table = Columns(path, header, rows, layout.columns, layout.time[-1])
    values = [k for pair in layout.pairs for k in (pair.speed, pair.count)]
    decimal = spec.decimal or table.decimal_mark(values if layout.position is None else [*values, layout.position])
    names, row_station = _stations(table, layout)
    row_lane = _lanes(table, layout, decimal)
    labels = {pair.lane for pair in layout.pairs if pair.lane is not None} or set(np.unique(row_lane).tolist())
    _refuse_what_is_open(table, layout, spec, labels)
    if max(labels) - min(labels) >= MAX_LANES:
        raise ScenarioError(f"{path}: lanes run from {min(labels)} to {max(labels)}, past the limit of {MAX_LANES}")
    times, has_clock = read_times(table, layout.time, spec, decimal)
    interval_s, interval = on_grid(table, times, row_station)
    shape = (int(interval.max()) + 1, len(names), max(labels) - min(labels) + 1)
    if np.prod(shape, dtype=float) > MAX_VALUES:
        raise ScenarioError(
            f"{path}: {shape[0]:,} intervals at {shape[1]:,} stations exceed the limit of {MAX_VALUES:,} values; "
            f"the last time is on line {table.lines[interval.argmax()]}"
        )
    count, speed = np.full(shape, np.nan), np.full(shape, np.nan)
    listed = np.zeros(shape[1:], dtype=bool)
    for pair in layout.pairs:
        station = row_station if pair.station is None else np.full(len(interval), names.index(pair.station))
        lane = (row_lane if pair.lane is None else np.full(len(interval), pair.lane)) - min(labels)
        listed[station, lane] = pair.lane is None  # a wide file has columns for lanes that a station lacks
        period_s = _period_s(header[pair.count], spec) or interval_s
        unit = spec.speed_unit or units.speed_unit(header[pair.speed]) or ""
        _put(table, count, (interval, station, lane), table.numbers(pair.count, decimal) * interval_s / period_s)
        _put(table, speed, (interval, station, lane), table.numbers(pair.speed, decimal) * units.KM_H[unit])
    by_lane = layout.lane is not None or layout.pairs[0].lane is not None
    impossible = _blank_impossible(path, count, speed, interval_s, by_lane)
    position_m, on_road = _positions(table, layout, spec, decimal, row_station, names)
    first_s = float(times.min()) - interval_s * (spec.stamps == "end")
    for lane in set(spec.reserved_lanes) - labels:
        raise ScenarioError(f"{path}: detectors.reserved_lanes: the file has no lane {lane}")
    reserved = np.zeros((1, *shape[1:]))
    reserved[:, :, [lane - min(labels) for lane in spec.reserved_lanes]] = 1
    _from_kerb([count, speed, reserved], listed | np.isfinite(count).any(axis=0), spec.lanes_from == "median")
    return Records(
        tuple(names),
        position_m,
        on_road,
        interval_s,
        count,
        speed,
        first_s=first_s,
        has_clock=has_clock,
        start_s=_start(path, spec, first_s, first_s + (shape[0] - 1) * interval_s, has_clock),
        reserved=reserved[0] == 1,
        by_lane=by_lane,
        from_median=spec.lanes_from == "median",
        impossible=impossible,
    )


def station_named(name: str, names: tuple[str, ...] | list[str]) -> str | None:
    """The station that a setting means: 56 is the station 56.0."""
    return next((own for own in names if _key(own) == _key(name)), None)


def _key(cell: Any) -> str:
    text = plain(cell)
    return text.replace(",", ".").rstrip("0").rstrip(".") if re.fullmatch(r"\d+[.,]\d+", text) else text


def _find_header(path: Path, rows: Iterator[Row], spec: DetectorSettings) -> tuple[list[Any], Iterator[Row]]:
    """The header, with any row of units below it joined on, and the rows that follow."""
    top = [(line, tidy) for line, cells in islice(rows, TITLE_ROWS) if (tidy := sheets.tidy(cells))]
    at = next((k for k, (_, cells) in enumerate(top) if looks_like_header(cells, spec)), None)
    if at is None:
        widest = [str(cell) for cell in max((cells for _, cells in top), key=len, default=[]) if cell != ""]
        hint = suggest(spec.count_column or "count", widest) if len(widest) > 2 else ""
        raise ScenarioError(f"{path}: has no header for times, counts and speeds; set detectors.count_column{hint}")
    header, below = top[at][1], top[at + 1 :]
    if below and below[0][1] != header and not any(re.search(r"\d", str(cell)) for cell in below[0][1]):
        header = [f"{name} {unit}".strip() for name, unit in zip_longest(header, below.pop(0)[1], fillvalue="")]
    return header, chain(below, rows)


def _stations(table: Columns, layout: Layout) -> tuple[list[str], Index]:
    if layout.station is None:
        names = list(dict.fromkeys(pair.station or "station" for pair in layout.pairs))
        return names, np.zeros(len(table.lines), np.intp)
    keys, spelt = [], dict[str, str]()
    for code, cell in enumerate(table.cells[layout.station]):
        if not plain(cell):
            raise table.fault(layout.station, code, "names no station")
        keys.append(_key(cell))
        name = " ".join(str(cell).replace("\u200b", "").split())
        # Our own files put an apostrophe before what a spreadsheet would run.
        spelt.setdefault(keys[-1], name[1:] if re.match(r"'[=+\-@']", name) else name)
    number = {key: k for k, key in enumerate(spelt)}
    return list(spelt.values()), np.array([number[key] for key in keys], np.intp)[table.codes[layout.station]]


def _lanes(table: Columns, layout: Layout, decimal: str | None) -> Index:
    if layout.lane is None:
        return np.zeros(len(table.lines), np.intp)

    def lane(cell: Any) -> int:
        value = sheets.number(re.sub(r"^(lane|ln|l) ?", "", plain(cell)), decimal)
        if not 0 <= value < 1000 or value % 1:
            raise ValueError("is not the number of a lane")
        return int(value)

    return np.array(table.read(layout.lane, lane), np.intp)[table.codes[layout.lane]]


def _period_s(header: Any, spec: DetectorSettings) -> float | None:
    return {"counts": None, "flows": 3600.0, None: units.flow_unit(header).period_s}[spec.values]


def _refuse_what_is_open(table: Columns, layout: Layout, spec: DetectorSettings, lanes: set[int]) -> None:
    """Name every setting that is missing, so that one more try is enough."""
    open_: dict[str, str] = {}
    for pair in layout.pairs:
        counts, speeds = (str(table.header[k]).strip() for k in (pair.count, pair.speed))
        unit = units.flow_unit(counts)
        if unit.foreign and not spec.values:
            raise ScenarioError(f"{table.path}: the column {counts!r} is not in vehicles: it says {unit.foreign!r}")
        if unit.per_lane and layout.lane is None and pair.lane is None:
            raise ScenarioError(f"{table.path}: the column {counts!r} is per lane, and the file names no lanes")
        if not (spec.values or unit.counted or unit.period_s):
            open_.setdefault(
                "values", f'the column {counts!r} has no unit; set detectors.values to "counts" or "flows"'
            )
        if not (spec.speed_unit or units.speed_unit(speeds)):
            open_.setdefault("speed", f'the column {speeds!r} has no unit; set detectors.speed_unit to "km/h" or "mph"')
    if len(lanes) > 1 and min(lanes) != 0 and not spec.lanes_from:
        open_["lanes"] = f'lane {min(lanes)} may be on either side; set detectors.lanes_from to "kerb" or "median"'
    if layout.position is not None and not spec.positions_m:
        name = str(table.header[layout.position]).strip()
        length = spec.position_unit or units.length_unit(name)
        if length is None:
            open_["unit"] = f'the column {name!r} has no unit; set detectors.position_unit to "m", "km" or "mi"'
        elif _are_markers(name, length) and not spec.direction and len(table.cells[layout.position]) > 1:
            open_["way"] = (
                f'{name!r} may rise or fall as one drives on; set detectors.direction to "rising" or "falling"'
            )
    if open_:
        raise ScenarioError("\n".join(f"{table.path}: {text}" for text in open_.values()))


def _are_markers(header: str, unit: str) -> bool:
    return unit != "m" and not sheets.words(header).startswith("position")


def _put(table: Columns, values: Array, where: tuple[Index, Index, Index], given: Array) -> None:
    values[where] = given
    if (differs := (values[where] != given) & ~(np.isnan(given) & np.isnan(values[where]))).any():
        row = int(differs.argmax())
        twin = np.flatnonzero(np.all([part == part[row] for part in where], axis=0))[-1]
        raise ScenarioError(
            f"{table.path}, lines {table.lines[row]} and {table.lines[twin]}: two values for one time, station and "
            "lane; if a column tells them apart, name it with detectors.station_column or detectors.lane_column"
        )


def _blank_impossible(path: Path, count: Array, speed: Array, interval_s: float, by_lane: bool) -> int:
    """Agencies write −1 or 255 for a missing value, and a speed of 0 where nobody passed."""
    too_many = count * 3600 / interval_s > TOP_LANE_FLOW_VEH_H * (1 if by_lane else MAX_LANES)
    if too_many.sum() > 0.2 * (count > 0).sum():
        raise ScenarioError(
            f'{path}: the counts are more than a lane can carry; for veh/h set detectors.values="flows"'
        )
    bad_count, bad_speed = too_many | (count < 0), speed > TOP_SPEED_KM_H
    count[bad_count] = np.nan
    speed[bad_speed | ~(count > 0) | (speed <= 0)] = np.nan
    if not (speed > 0).any():
        raise ScenarioError(f"{path}: holds no vehicle with a speed")
    return int((bad_count | bad_speed).sum())


def _from_kerb(arrays: list[Array], present: NDArray[np.bool_], from_median: bool) -> None:
    """Make each station's lane nearest the kerb its lane 0."""
    for station, known in enumerate(map(np.flatnonzero, present)):
        lanes = np.arange(known[0], known[-1] + 1)[:: -1 if from_median else 1] if len(known) else known
        for values in arrays:
            own = values[:, station, lanes]
            values[:, station] = np.nan
            values[:, station, : len(lanes)] = own


def _positions(
    table: Columns, layout: Layout, spec: DetectorSettings, decimal: str | None, station: Index, names: list[str]
) -> tuple[Array, bool]:
    positions = np.full(len(names), np.nan)
    for name, position_m in spec.positions_m.items():
        if (own := station_named(name, names)) is None:
            raise ScenarioError(f"{table.path}: detectors.positions_m: no station {name!r}{suggest(name, names)[:200]}")
        positions[names.index(own)] = position_m
    if spec.positions_m or layout.position is None:
        return positions, True
    given, header = table.numbers(layout.position, decimal), str(table.header[layout.position])
    known = np.isfinite(given)
    positions[station[known]] = given[known]
    if (moved := known & (positions[station] != given)).any():
        row = moved.argmax()
        raise ScenarioError(f"{table.path}, line {table.lines[row]}: station {names[station[row]]} has two positions")
    unit = spec.position_unit or units.length_unit(header) or ""
    scale = units.METRES[unit] * (-1 if spec.direction == "falling" else 1)
    if spec.origin_marker is not None:
        return (positions - spec.origin_marker) * scale, True
    if _are_markers(header, unit) or scale < 0:
        return positions * scale - np.nanmin(positions * scale, initial=np.inf), False
    return positions * scale, True


def _start(path: Path, spec: DetectorSettings, first_s: float, last_s: float, has_clock: bool) -> float:
    if spec.start is None:
        return first_s
    try:
        if not has_clock:
            raise ValueError("needs clock times, and the file has plain numbers")
        return dates.find_start(spec.start, first_s, last_s, spec.date_order)
    except ValueError as error:
        raise ScenarioError(f"{path}: detectors.start: {error}") from None
