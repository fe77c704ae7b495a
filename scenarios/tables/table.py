"""A table's rows with their times, stations and lanes: what demand and detector records are both made from."""

import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from controllers.interface import Array, Mask
from scenarios.errors import ScenarioError, suggest
from scenarios.tables import leftovers, quality, sheets, units
from scenarios.tables.columns import Columns
from scenarios.tables.layout import UNTIL
from scenarios.tables.opening import GENERIC, Opened
from scenarios.tables.quantities import LANE, Pair
from scenarios.tables.roles import Roles
from scenarios.tables.sheets import Row, plain
from scenarios.tables.times import Index, read_times

TOTAL = re.compile(r"(grand )?(total|sum|all|any)( ?(lanes?|vehicles?|classes|traffic))?|alllanes\w*|carriageway")
WHOLE, LEFT_OUT = -1, -2
"""In place of a lane's number."""
MOST_SEEN = 5000


@dataclass(frozen=True)
class Wanted:
    stations: Collection[str] = ()
    """Those that the user has named."""
    alone: bool = False
    """Whether no other is to be loaded."""


class RecordTable:
    def __init__(self, opened: Opened[Any], roles: Roles, pairs: list[Pair], wanted: Wanted) -> None:
        self.opened = opened
        self.roles = roles
        self.pairs = pairs
        self.path = opened.path
        self.remarks = opened.remarks
        values = [k for pair in pairs for k in (pair.speed, pair.count) if k is not None]
        self.used = roles.columns | set(values)
        self._until = opened.header.index(UNTIL) if opened.layout is not GENERIC and UNTIL in opened.header else None
        self.used |= set() if self._until is None else {self._until}
        self.unused = [k for k, text in enumerate(opened.header) if text and k not in self.used]
        labels = leftovers.possible_labels(opened, self.unused)
        loaded = sorted(self.used | set(labels))
        self.columns = columns = Columns(self.path, opened.written, self._rows(wanted), loaded, roles.time[-1])
        numeric = [*values, *roles.time[-1:], *(k for k in [roles.position] if k is not None)]
        self.decimal = opened.spec.decimal or columns.decimal_mark(numeric)
        self.names, self.station, own_lane = self._stations()
        self.lane = self._lanes() if roles.lane is not None else own_lane
        self.part, self.kept = self._parts()
        self.kept &= self.lane != LEFT_OUT
        # A station's total is of use only if it has no lanes.
        self.kept &= (self.lane != WHOLE) | ~np.isin(self.station, self.station[self.lane >= 0])
        series = (self.station * 1024 + self.lane) * (self.part.max() + 1) + self.part
        self.time_s, self.has_clock = read_times(opened, columns, roles.time, series, self.decimal)
        if (
            opened.layout.beat_s
            and opened.spec.stamps is None
            and (self.time_s % opened.layout.beat_s > 0).mean() > 0.5
        ):
            self.roles = replace(roles, ends=True)
        self._flags = {k: quality.unusable(opened, columns, k, self.decimal, self.time_s) for k in roles.quality}
        leftovers.ask_about_splits(opened, {k: columns.codes[k] for k in labels}, self.station, self.time_s)

    def _rows(self, wanted: Wanted) -> Iterator[Row]:
        opened = self.opened
        at = self.roles.station
        rows = self.opened.rows
        chosen = {opened.named("only", name): values for name, values in opened.spec.only.items()}
        named = {sheets.key(name) for name in wanted.stations}
        if wanted.alone and at is not None:
            rows = self._matching(rows, at, wanted.stations, "no station")
        for k, values in chosen.items():
            rows = self._matching(rows, k, values, f"no row whose {opened.written[k]!r} is")
        for k, text in enumerate(opened.header):
            if (is_mainline := opened.layout.mainline.get(sheets.words(text))) and k not in chosen and at is not None:
                self.remarks.append(f"By {opened.written[k]!r}, only the mainline is read, and stations that you name.")
                rows = _mainline_or_named(rows, k, is_mainline, at, named)
        return rows

    def _matching(self, rows: Iterator[Row], column: int, values: Collection[str], lacks: str) -> Iterator[Row]:
        keys = {sheets.key(value) for value in values}
        verdicts = dict[Any, bool]()
        found = False
        lane = r"(_\d)?" if self.opened.layout.lane_in_name and column == self.roles.station else ""
        for row in rows:
            if (fits := verdicts.get(cell := row[1][column] if column < len(row[1]) else None)) is None:
                fits = sheets.key(cell) in keys or re.sub(f"{lane}$", "", sheets.key(cell)) in keys
                verdicts |= {cell: fits} if len(verdicts) < 100 * MOST_SEEN else {}
            if fits:
                found = True
                yield row
        if not found:
            first = next(iter(values), "")
            seen = [str(cell) for cell in list(verdicts)[:MOST_SEEN] if cell]
            raise ScenarioError(f"{self.path}: has {lacks} {first!r}{suggest(first, seen)[:200]}")

    def _stations(self) -> tuple[list[str], Index, Index]:
        """Their names, and each row's station and lane as far as the name tells."""
        columns = self.columns
        at = self.roles.station
        whole = np.full(len(columns.lines), WHOLE, np.intp)
        if at is None:
            return list(dict.fromkeys(pair.of.station or "station" for pair in self.pairs)), whole - WHOLE, whole
        names = []
        for code, cell in enumerate(columns.cells[at]):
            if not plain(cell):
                raise columns.fault(at, code, "names no station")
            name = " ".join(str(cell).replace("\u200b", "").split())
            # Our own files put an apostrophe before what a spreadsheet would run.
            names.append(name[1:] if re.match(r"'[=+\-@']", name) else name)
        lanes = [WHOLE] * len(names)
        if self.opened.layout.lane_in_name and self.roles.lane is None:
            # netedit numbers its loops e1_0, e1_1 and so on, wherever they lie.
            parts = [re.fullmatch(r"(?!e1_\d+$|e1Detector_)(.+)_(\d)", name) for name in names]
            lanes = [int(match[2]) if match else WHOLE for match in parts]
            names = [match[1] if match else name for match, name in zip(parts, names, strict=True)]
        spelt = {sheets.key(name): name for name in reversed(names)}
        number = {key: k for k, key in enumerate(dict.fromkeys(map(sheets.key, names)))}
        station = np.array([number[sheets.key(name)] for name in names], np.intp)[columns.codes[at]]
        return [spelt[key] for key in number], station, np.array(lanes, np.intp)[columns.codes[at]]

    def _lanes(self) -> Index:
        columns = self.columns
        at = self.roles.lane or 0
        spec = self.opened.spec
        unwanted = {_lane_key(name) for name in spec.leave_out_lanes}

        def lane(cell: Any) -> int:
            text = _lane_key(cell)
            name = str(cell).strip()
            if text in unwanted:
                return LEFT_OUT
            if TOTAL.fullmatch(text):
                return WHOLE
            if re.fullmatch(r"\d{1,3}", text):
                return int(text)
            if not re.search(r"[^\W\d]", text):
                raise ValueError("is not the number of a lane")
            rows = columns.codes[at] == columns.cells[at].index(cell)
            if any((columns.numbers(pair.count, self.decimal)[rows] > 0).any() for pair in self.pairs):
                said = self.opened.questions.said
                cause = (
                    f"{name!r} is not the number of a lane; number it in the file, or put it in {said}leave_out_lanes"
                )
                self.opened.questions.ask(cause, "leave_out_lanes", [name])
            self.remarks.append(f"The lane {name!r} counts nobody, and is left out.")
            return LEFT_OUT

        return np.array(columns.read(at, lane), np.intp)[columns.codes[at]]

    def _parts(self) -> tuple[Index, Mask]:
        """Each row's class of vehicle, and the rows to use: totals if there are any, else every class."""
        size = len(self.columns.lines)
        at = self.roles.part
        if at is None:
            return np.zeros(size, np.intp), np.ones(size, bool)
        keys = [sheets.key(cell) for cell in self.columns.cells[at]]
        is_total = np.array([bool(TOTAL.fullmatch(key)) for key in keys])[self.columns.codes[at]]
        kept = is_total | ~np.isin(self.station, self.station[is_total])
        return np.array([keys.index(key) for key in keys], np.intp)[self.columns.codes[at]], kept

    def lane_of(self, pair: Pair) -> Index:
        if pair.of.lane is None:
            return self.lane
        left_out = str(pair.of.lane) in map(_lane_key, self.opened.spec.leave_out_lanes)
        return np.full(len(self.lane), LEFT_OUT if left_out else pair.of.lane)

    def flagged(self, pair: Pair) -> Mask:
        """[row]. Where lanes have flags of their own, the station's do not count."""
        lanes = {k: re.search(LANE, sheets.split(self.opened.header[k])) for k in self._flags}
        of_lane = [k for k, lane in lanes.items() if lane and int(lane[1]) == pair.of.lane]
        chosen = of_lane or [k for k, lane in lanes.items() if not lane]
        return np.any([np.zeros(len(self.lane), bool), *(self._flags[k] for k in chosen)], axis=0)

    def counts(self, pair: Pair) -> Array:
        """[row]. An interval that was cut short has what a whole one would have counted."""
        counts = self.columns.numbers(pair.count, self.decimal)
        counts = np.where(self.flagged(pair) | (counts == self.opened.layout.absent), np.nan, counts)
        if (end_s := self.end_s()) is None:
            return counts
        length_s = end_s - self.time_s
        whole_s = np.zeros(len(self.names))
        np.maximum.at(whole_s, self.station, length_s)
        return np.asarray(counts * whole_s[self.station] / np.where(length_s > 0, length_s, np.nan))

    def end_s(self) -> Array | None:
        """[row]: when its interval ends, if the layout says."""
        return None if self._until is None else self.columns.numbers(self._until, self.decimal)

    def keeps(self, lane: int) -> bool:
        """Whether the user says that this lane is no total."""
        return str(lane) in map(_lane_key, self.opened.spec.keep_lanes)

    def flow_unit(self, pair: Pair) -> units.FlowUnit:
        return units.flow_unit(self.opened.header[pair.count] or self.opened.written[pair.count])

    def ask_for_one_way(self, rows: Mask) -> None:
        """These rows must be of one road and direction."""
        for k in self.roles.choices:
            cells = [str(self.columns.cells[k][code]).strip() for code in np.unique(self.columns.codes[k][rows])]
            if len(values := list({sheets.key(cell): cell for cell in cells if cell}.values())) > 1:
                name = self.opened.written[k]
                said = self.opened.questions.said
                text = f"its {name!r} is {' or '.join(values[:8])}, which cannot be mixed; choose one with {said}only"
                self.opened.questions.ask(text, "only", {name: values[0]})

    def value_of(self, pattern: str, rows: Mask) -> str:
        """What these rows have in a column such as the direction; "" if there is none."""
        found = [k for k in self.roles.choices if re.fullmatch(pattern, sheets.words(self.opened.header[k]))]
        return plain(self.columns.cells[found[0]][self.columns.codes[found[0]][rows.argmax()]]) if found else ""

    def about(self) -> str:
        """The layout and the columns, for saying how the file was read."""
        opened = self.opened
        unused = [opened.written[k] for k in self.unused]
        lists = "".join(f", with the stations of {path.name}" for path in opened.inputs)
        zone = f" Its times are taken from UTC to {opened.spec.time_zone}." if opened.spec.time_zone else ""
        listed = f" Columns not used: {', '.join(unused[:12])}{' and more' * (len(unused) > 12)}." if unused else ""
        return f"{self.path.name} is read as {opened.layout.title}{lists}.{zone}{listed}"


def _lane_key(cell: Any) -> str:
    return sheets.key(re.sub(r"^(lane|ln|l) ?(?=\d)", "", plain(cell)))


def _mainline_or_named(
    rows: Iterator[Row], column: int, is_mainline: Callable[[str], bool], at: int, named: set[str]
) -> Iterator[Row]:
    for row in rows:
        cells = row[1]
        if len(cells) <= column or cells[column] == "" or is_mainline(cells[column]) or str(cells[at]).strip() in named:
            yield row
