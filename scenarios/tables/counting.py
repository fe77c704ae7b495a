"""Completes a layout with its counts. A column that could hold vehicles is used, asked about or warned of."""

import re
from collections.abc import Collection
from dataclasses import replace

from scenarios.tables import sheets, units
from scenarios.tables.layout import Count, Layout
from scenarios.tables.opening import Opened
from scenarios.tables.quantities import Subject, kind_of, subject_of
from scenarios.tables.sheets import words

_NO_VEHICLES = re.compile(
    r"\b(occ\w*|density|headway|gap|length|samples?|points?|read\w*|lanes|id|index|row|year|month|week|day|hour"
    r"|minutes?|seconds?|time|interval|period|duration|temp\w*|lat\w*|lon\w*|pct|percent\w*|share|ratio"
    r"|position|pos|distance|chainage|marker|(mile|km)(post)?)\b"
)


def with_counts(opened: Opened, layout: Layout, counts: list[Count], places: Collection[str]) -> Layout:
    """If each place has columns of its own, `places` are the names of those that are read."""
    layout = replace(layout, counts=[replace(count, period_s=_period_s(opened, count.column)) for count in counts])
    _account_for(opened, layout, *_left_over(opened, layout, places))
    return layout


def _period_s(opened: Opened, column: int) -> float | None:
    if opened.spec.values:
        return 3600.0 if opened.spec.values == "flows" else None
    name = opened.written[column]
    unit = units.flow_unit(opened.title_of(column))
    if unit.foreign:
        raise opened.refusal(
            f"the column {name!r} says {unit.foreign!r}, which cannot be turned into veh/h. Convert it, or set "
            f'{opened.said}values to "flows" or "counts" to take the numbers as they are'
        )
    if unit.bare_flow and opened.spec.is_demand:
        return 3600.0
    if not (unit.counted or unit.period_s):
        choices = ("flows", "counts") if opened.spec.is_demand else ("counts", "flows")
        opened.choose(f"the column {name!r} has no unit", "values", *choices)
    return unit.period_s


def _left_over(opened: Opened, layout: Layout, places: Collection[str]) -> tuple[list[int], list[int]]:
    """The columns whose vehicles the counts lack; and of those, the counts of the same places and lanes."""
    subjects = [subject_of(opened.title_of(k), layout.station is not None) for k in range(len(opened.header))]
    used = [subjects[count.column] for count in layout.counts]
    left = [k for k in layout.unused(opened.header) if k not in opened.only and _could_hold_vehicles(opened, k)]
    left = [k for k in left if not any(_covers(subject, subjects[k]) for subject in used)]
    names = [*places, *(subject.place for subject in used if subject.part and subject.place and layout.station is None)]
    used_places = {subject.place for subject in used}
    near = [k for k in left if not names or subjects[k].place in used_places or _has_name(opened.header[k], names)]
    counts = [k for k in near if kind_of(opened.header[k]) == "count"]
    further = [k for k in counts if any(_share_a_lane(subject, subjects[k]) for subject in used)]
    # The other places of a demand file are other origins.
    return near if opened.spec.is_demand else left, further


def _account_for(opened: Opened, layout: Layout, unread: list[int], further: list[int]) -> None:
    """The user is asked where the answer is likely to change the values, and warned elsewhere."""
    key = "column" if opened.spec.is_demand else "count_column"
    # A list is added up into one count, which would merge the lanes or stations of detectors.
    can_list = opened.spec.is_demand or all(not x.of.station and x.of.lane is None for x in layout.counts)
    how = f"list all in {opened.said}{key}" if can_list else 'head them as the others are, such as with "class 3"'
    advice = f"To add them, {how}; else put them in {opened.said}ignore_columns"
    are_classes = all(x.of.part or subject_of(opened.title_of(x.column), True).part for x in layout.counts)
    was_found_by_name = not opened.spec.is_demand and layout.station is not None and not getattr(opened.spec, key)
    has_rival = was_found_by_name and any(subject_of(opened.header[k], True).lane is None for k in further)
    headers = [opened.written[k] for k in further]
    if further and are_classes and can_list:
        every_class = [*(opened.written[count.column] for count in layout.counts), *headers]
        opened.ask(f"{_listed(headers)} may count further classes of vehicle. {advice}", key, every_class)
    elif further and (are_classes or has_rival):
        opened.ask(f"{_listed(headers)} may count further vehicles. {advice}", "ignore_columns", headers)
    elif unread:
        listed = _listed([opened.written[k] for k in unread])
        opened.warnings.append(f"Unread columns: {listed} of {opened.path.name} could hold vehicles. {advice}.")


def _could_hold_vehicles(opened: Opened, column: int) -> bool:
    """A known format says what its columns are, so there only the header counts."""
    header = opened.header[column]
    if kind_of(header) == "speed" or "%" in header or _NO_VEHICLES.search(sheets.split(header)):
        return False
    cells = {sheets.key(cell) for cell in opened.cells(column)}
    are_whole_numbers = len(cells) > 1 and all(cell.isdecimal() for cell in cells)
    return kind_of(header) == "count" or (are_whole_numbers and opened.is_generic)


def _covers(used: Subject, other: Subject) -> bool:
    """Whether one is a total of the other, or both count the same vehicles."""
    same_place = other.place == used.place or not (other.place or other.part)
    same_class = "" in (used.part, other.part) or used.part == other.part
    return same_place and same_class and _share_a_lane(used, other)


def _share_a_lane(one: Subject, other: Subject) -> bool:
    return None in (one.lane, other.lane) or one.lane == other.lane


def _has_name(header: str, names: Collection[str]) -> bool:
    return any(f" {words(name)} " in f" {words(header)} " for name in names)


def _listed(headers: list[str]) -> str:
    return ", ".join(map(repr, headers[:12]))
