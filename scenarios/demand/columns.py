"""The layout of a demand file for one origin: columns of its own, or its name in a column of stations."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any, ClassVar

from pydantic import Field

from scenarios.errors import ScenarioError, suggest
from scenarios.tables import sheets, units
from scenarios.tables.counting import with_counts
from scenarios.tables.layout import Count, Layout
from scenarios.tables.opening import NoHeaderError, Opened
from scenarios.tables.quantities import Subject, kind_of, subject_of, without_totals
from scenarios.tables.roles import NAMES, find_roles
from scenarios.tables.settings import Headers, TableSettings, Text
from scenarios.tables.sheets import plain, words

_ORIGIN = "origin|name|ramp|entry"
_NAMES = {"station": f"{NAMES['station']}|{_ORIGIN}", "lane": NAMES["lane"]}


class DemandFile(TableSettings):
    """Keys of an origin that take the place of `time_s` and `flow_veh_h`."""

    is_demand: ClassVar[bool] = True

    file: str = Field(description="A table with a row for each time, or for each station and time.")
    column: Headers | None = Field(
        default=None, description="Its header, or a list to add up; else the origin's name, with or without a unit."
    )
    station: Text | None = Field(default=None, description="In a column of stations; else the origin's name.")
    lanes: int | None = Field(default=None, ge=1, le=20, description="The values are per lane, of this many.")


def find_layout(origin: str, spec: DemandFile) -> tuple[Opened, Layout]:
    """The layout has a column of stations only if the origin's rows are to be picked by it."""
    name = spec.column[0] if isinstance(spec.column, list) else spec.column or origin
    opened = _open(origin, spec, name)
    if isinstance(spec.column, list):
        counts = [Count(opened.named("column", header), Subject(part=header)) for header in spec.column]
    else:
        counts = _columns_named(name, opened.written if spec.column else opened.header)
    other_origins = _other_origins(opened) if counts and spec.station is None else []
    layout = find_roles(opened, [*(count.column for count in counts), *other_origins], _NAMES)
    if spec.station is not None and layout.station is None:
        raise opened.refusal(f"has no column of stations in which to look for {spec.station!r}")
    if counts and spec.column is None and spec.station is None:
        layout = replace(layout, station=None)
    if not counts and not spec.column:
        counts = _any_counts(opened, layout)
    if not counts:
        raise opened.refusal(f"has no column {name!r}{opened.hint(name)}")
    if len({count.of for count in counts}) < len(counts):
        opened.choose(f"several columns fit {origin!r}", "column", *(opened.written[each.column] for each in counts))
    return opened, with_counts(opened, layout, counts, [origin] if layout.station is None else [])


def _open(origin: str, spec: DemandFile, name: str) -> Opened:
    def is_header(cells: list[Any]) -> bool:
        texts = [str(cell) for cell in cells]
        if len(cells) - cells.count("") < 2 or any(sheets.clock(cell) for cell in cells):
            return False
        by_row = any(re.fullmatch("|".join(_NAMES.values()), words(text)) for text in texts)
        return bool(_columns_named(name, texts) or (by_row and not spec.column and any(map(_is_count, texts))))

    try:
        return Opened(Path(spec.file), spec, f"demand.{origin}", is_header)
    except NoHeaderError as error:
        no_table = "holds no table with columns separated by commas, semicolons or tabs"
        cause = no_table if len(error.widest) < 2 else f"has no column {name!r}{suggest(name, error.widest)}"
        raise ScenarioError(f"{spec.file}: {cause}") from None


def _other_origins(opened: Opened) -> list[int]:
    """Beside an origin's own column, numbers under a header such as `ramp` are flows, and name no stations."""
    named = (k for k, text in enumerate(opened.header) if re.fullmatch(_ORIGIN, words(text)))
    return [k for k in named if all(re.fullmatch(r"[\d.,' ]+", plain(cell)) for cell in opened.cells(k))]


def _columns_named(name: str, header: list[str]) -> list[Count]:
    """Those with the name and perhaps a unit; else those of its lanes or classes."""
    pattern = rf"({units.UNIT_PHRASE} )*{re.escape(words(name))}( {units.UNIT_PHRASE})*"
    subjects = {k: subject_of(cell, False) for k, cell in enumerate(header) if cell}
    exact = [k for k, cell in enumerate(header) if plain(cell) == plain(name)]
    whole = [k for k, subject in subjects.items() if re.fullmatch(pattern, words(header[k])) and not subject.part]
    named = {k: each for k, each in subjects.items() if each.place == words(name) and kind_of(header[k]) != "speed"}
    return [Count(k) for k in exact or whole] or _parts(named)


def _is_count(cell: str) -> bool:
    if not cell or re.fullmatch(rf"(\d+ )?({'|'.join(units.TIME_UNITS.values())}|days?|interval)", words(cell)):
        return False
    all_units = re.fullmatch(rf"({units.UNIT_PHRASE} ?)+", words(cell)) and units.flow_unit(cell) != units.FlowUnit()
    return bool(all_units) or (kind_of(cell) == "count" and not subject_of(cell, True).station)


def _any_counts(opened: Opened, layout: Layout) -> list[Count]:
    """A station's total if it has a column, else its lanes or classes."""
    found = {k: subject_of(opened.header[k], True) for k in layout.unused(opened.header) if _is_count(opened.header[k])}
    return [Count(k) for k, subject in found.items() if subject.lane is None and not subject.part] or _parts(found)


def _parts(subjects: dict[int, Subject]) -> list[Count]:
    parts = {replace(each, station=None): k for k, each in subjects.items() if each.part or each.lane is not None}
    return [Count(k, subject) for subject, k in without_totals(parts).items()]
