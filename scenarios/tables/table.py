"""A layout applied to a table's rows. Demand and detector records are both made from the series that this gives."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from controllers.interface import Array, Mask
from scenarios.tables import quality, sheets, splits
from scenarios.tables.columns import Columns, Index
from scenarios.tables.layout import Count, Layout
from scenarios.tables.opening import Opened
from scenarios.tables.quantities import LANE
from scenarios.tables.sheets import Row, plain
from scenarios.tables.times import read_times, stamps_end

TOTAL = re.compile(r"(grand )?(total|sum|all|any)( ?(lanes?|vehicles?|classes|traffic))?|alllanes\w*|carriageway")
WHOLE, LEFT_OUT = -1, -2
"""In place of a lane's number."""
STAND_IN = -np.inf
"""In place of a number such as 999 that stands for a missing count."""


@dataclass(frozen=True)
class Series:
    """The values of one station, lane and class of vehicle, as the file has them. Arrays go with `rows`."""

    count: Count
    station: int
    lane: int
    rows: Index
    vehicles: Array
    """NaN where there is none, or it is `flagged`."""
    speed: Array
    flagged: Mask
    """Values that the file marks as not measured."""


class RecordTable:
    """`station`, `lane`, `time_s` and `kept` have a value for each row."""

    def __init__(self, opened: Opened, layout: Layout, rows: Iterator[Row]) -> None:
        self.opened = opened
        self.layout = layout
        labels = splits.possible_labels(opened, layout)[: splits.MOST_COLUMNS]
        self.columns = Columns(opened.path, opened.written, rows, [*layout.used, *labels], layout.time[-1])
        numeric = [k for k in (*layout.values, layout.time[-1], layout.position) if k is not None]
        self.columns.decimal = opened.spec.decimal or self.columns.decimal_mark(numeric)
        self._left_out = set(map(_lane_key, opened.spec.leave_out_lanes))
        self.names, self.station, lane_in_name = self._stations()
        self.lane = lane_in_name if layout.lane is None else self._lanes(layout.lane)
        self.vehicle_class, is_total = self._classes()
        # A total over the classes is used in their place, but a total over the lanes only if there are none.
        self.kept = is_total | ~np.isin(self.station, self.station[is_total])
        self.kept &= (self.lane >= 0) | ((self.lane == WHOLE) & ~np.isin(self.station, self.station[self.lane >= 0]))
        self._counts = [count for count in layout.counts if str(count.of.lane) not in self._left_out]
        by_row = np.unique(self.lane[self.kept]).tolist()
        self.lanes = sorted({lane if x.of.lane is None else x.of.lane for x in self._counts for lane in by_row})
        """The file's numbers of those that are used."""
        self._series = (self.station * 1024 + self.lane) * (self.vehicle_class.max() + 1) + self.vehicle_class
        self.time_s, self.has_clock = read_times(opened, self.columns, layout.time, self._series)
        self.stamps_end = stamps_end(opened, layout.time[-1], self.time_s)
        self._unusable = {k: quality.unusable(opened, self.columns, k, self.time_s) for k in layout.flags}
        splits.ask_about_splits(opened, self.columns, labels, self.station, self.time_s)

    def _stations(self) -> tuple[list[str], Index, Index]:
        """Their names, and each row's station and lane as far as the name tells."""
        at = self.layout.station
        if at is None:
            size = len(self.columns.lines)
            names = list(dict.fromkeys(count.of.station or "station" for count in self.layout.counts))
            return names, np.zeros(size, np.intp), np.full(size, WHOLE)
        names = self.columns.read(at, _station_name)
        lanes = [WHOLE] * len(names)
        if self.opened.format.lane_in_name and self.layout.lane is None:
            # netedit numbers its loops e1_0, e1_1 and so on, wherever they lie.
            parts = [re.fullmatch(r"(?!e1_\d+$|e1Detector_)(.+)_(\d)", name) for name in names]
            lanes = [int(match[2]) if match else WHOLE for match in parts]
            names = [match[1] if match else name for match, name in zip(parts, names, strict=True)]
        spelt = {sheets.key(name): name for name in reversed(names)}
        number = {key: k for k, key in enumerate(dict.fromkeys(map(sheets.key, names)))}
        stations = [number[sheets.key(name)] for name in names]
        return [spelt[key] for key in number], self.columns.by_row(at, stations), self.columns.by_row(at, lanes)

    def _lanes(self, at: int) -> Index:
        def lane(cell: Any) -> int:
            text = _lane_key(cell)
            name = str(cell).strip()
            if text in self._left_out:
                return LEFT_OUT
            if TOTAL.fullmatch(text):
                return WHOLE
            if re.fullmatch(r"\d{1,3}", text):
                return int(text)
            if not re.search(r"[^\W\d]", text):
                raise ValueError("is not the number of a lane")
            rows = self.columns.codes[at] == self.columns.cells[at].index(cell)
            if any((self.columns.numbers(count.column)[rows] > 0).any() for count in self.layout.counts):
                advice = f"number it in the file, or put it in {self.opened.said}leave_out_lanes"
                self.opened.ask(f"{name!r} is not the number of a lane; {advice}", "leave_out_lanes", [name])
            self.opened.remarks.append(f"The lane {name!r} counts nobody, and is left out.")
            return LEFT_OUT

        return self.columns.by_row(at, self.columns.read(at, lane))

    def _classes(self) -> tuple[Index, Mask]:
        """Each row's class of vehicle, and whether that is their total."""
        at = self.layout.vehicle_class
        if at is None:
            return np.zeros_like(self.station), np.ones(len(self.station), bool)
        keys = self.columns.read(at, sheets.key)
        are_totals = [bool(TOTAL.fullmatch(key)) for key in keys]
        return self.columns.by_row(at, list(map(keys.index, keys))), self.columns.by_row(at, are_totals)

    def series(self, chosen: Mask) -> Iterator[Series]:
        rows = np.flatnonzero(chosen)
        rows = rows[np.argsort(self._series[rows], kind="stable")]
        groups = np.split(rows, np.flatnonzero(np.diff(self._series[rows])) + 1) if len(rows) else []
        for count in self._counts:
            vehicles, flagged = self.vehicles(count)
            speed = np.full(len(vehicles), np.nan) if count.speed is None else self.columns.numbers(count.speed)
            for rows in groups:
                station = self.names.index(count.of.station) if count.of.station else int(self.station[rows[0]])
                lane = int(self.lane[rows[0]]) if count.of.lane is None else count.of.lane
                given = np.where(quality.sentinels(vehicles[rows]), STAND_IN, vehicles[rows])
                yield Series(count, station, lane, rows, given, speed[rows], flagged[rows])

    def vehicles(self, count: Count) -> tuple[Array, Mask]:
        """[row]: a column's values, and which are flagged. An interval that was cut short counts as a whole one."""
        lanes = {k: re.search(LANE, sheets.split(self.opened.header[k])) for k in self._unusable}
        of_lane = [k for k, lane in lanes.items() if lane and int(lane[1]) == count.of.lane]
        of_station = [k for k, lane in lanes.items() if not lane]
        vehicles = self.columns.numbers(count.column)
        flagged = np.isfinite(vehicles) & np.any([self._unusable[k] for k in of_lane or of_station], axis=0)
        vehicles[flagged | (vehicles == self.opened.format.absent)] = np.nan
        if self.layout.until is not None:
            length_s = self.columns.numbers(self.layout.until) - self.time_s
            whole_s = np.zeros(len(self.names))
            np.maximum.at(whole_s, self.station, length_s)
            vehicles = vehicles * whole_s[self.station] / np.where(length_s > 0, length_s, np.nan)
        return vehicles, flagged

    def keeps(self, lane: int) -> bool:
        """Whether the user says that this lane is no total."""
        return str(lane) in map(_lane_key, self.opened.spec.keep_lanes)

    def ask_for_one_way(self, rows: Mask) -> None:
        """These rows must be of one road and direction."""
        for k in self.layout.choices:
            cells = [str(self.columns.cells[k][code]).strip() for code in np.unique(self.columns.codes[k][rows])]
            if len(values := list({sheets.key(cell): cell for cell in cells if cell}.values())) > 1:
                name = self.opened.written[k]
                cause = f"its {name!r} is {' or '.join(values[:8])}, which cannot be mixed"
                self.opened.ask(f"{cause}; choose one with {self.opened.said}only", "only", {name: values[0]})

    def about(self) -> str:
        """The format and the columns, for saying how the file was read."""
        opened = self.opened
        filters = {*opened.only, *(k for k, text in enumerate(opened.header) if plain(text) in opened.format.mainline)}
        unused = [opened.written[k] for k in self.layout.unused(opened.header) if k not in filters]
        lists = "".join(f", with the stations of {path.name}" for path in opened.inputs)
        zone = f" Its times are taken from UTC to {opened.spec.time_zone}." if opened.spec.time_zone else ""
        more = " and more" if len(unused) > 12 else ""
        listed = f" Columns not used: {', '.join(unused[:12])}{more}." if unused else ""
        return f"{opened.path.name} is read as {opened.format.title}{lists}.{zone}{listed}"


def station_named(name: str, names: Sequence[str]) -> str | None:
    """The station that a setting means: 56 is the station 56.0."""
    return next((known for known in names if sheets.key(known) == sheets.key(name)), None)


def _station_name(cell: Any) -> str:
    if not plain(cell):
        raise ValueError("names no station")
    name = " ".join(str(cell).replace("\u200b", "").split())
    # Our own files put an apostrophe before what a spreadsheet would run.
    return name[1:] if re.match(r"'[=+\-@']", name) else name


def _lane_key(cell: Any) -> str:
    return sheets.key(re.sub(r"^(lane|ln|l) ?(?=\d)", "", plain(cell)))
