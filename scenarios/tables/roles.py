"""Which columns say when, where and how well a row was measured."""

import re

from scenarios.tables import dates, units
from scenarios.tables.formats import UNTIL
from scenarios.tables.layout import Layout
from scenarios.tables.opening import Opened
from scenarios.tables.quantities import kind_of
from scenarios.tables.sheets import plain, split

NAMES = {
    "station": r"(station|site|detector|sensor|vds|location)( ?(id|name|no|number))?|geographic address|id",
    "position": r"(position|pos|distance|chainage|x|(mile|km|kilomet(re|er)) ?(marker|post)?"
    r"|post ?mile( abs)?|abs (pm|post ?mile)|mm|marker)( (m|km|mi|miles|met(re|er)s))?",
    "lane": r"(lane|ln)( ?(id|no|nr|number|index))?",
}
_CLASS = r"(vehicle|veh|length) ?(class|type|category)|class|category|vtype"
_CHOICE = r"(travel |traffic )?(dir|direction)( of travel)?|carriageway|bound|heading|freeway|fwy|highway|road|route"
_FLAG = r".*\b(quality|status|(in)?valid(ity)?|flags?|errors?|faulty?|observed|imputed|estimated|suspect|ok|qc)\b.*"
_TIMES = (
    r"(?!time interval$)(local |start |interval )?(time|timestamp|date ?time|start|begin|clock|t"
    r"|\d+ (minutes?|seconds?))\b.*",
    r"(?=.*\b(end|ending)\b)((time|timestamp|period|interval|hour|local|end|ending|of) ?)+|hour",
    rf"(from|time|interval|{'|'.join(units.TIME_UNITS.values())})\b.*",
)
"""The likeliest first."""
_DATE = re.compile(r"\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4}|\d\d?[ -][a-z]{3,9}[ -]\d{2,4}")
_OTHER_DATE = r".*\b(export|download|creat|modif|updat|install|print|generat).*"


def find_roles(opened: Opened, taken: list[int], names: dict[str, str]) -> Layout:
    """A layout that still lacks its counts. `taken` are columns of values, and `names` is like `NAMES`."""
    texts = {k: split(text) for k, text in enumerate(opened.header) if text and k not in taken}
    found = {kind: _column(opened, texts, kind, pattern) for kind, pattern in names.items()}
    time = _time_columns(opened, {k: text for k, text in texts.items() if k not in found.values()})

    def matching(pattern: str) -> list[int]:
        return [k for k, text in texts.items() if k not in (*time, *found.values()) and re.fullmatch(pattern, text)]

    return Layout(
        time=time,
        until=None if opened.is_generic else next(iter(matching(UNTIL)), None),
        station=found.get("position") if found["station"] is None else found["station"],
        position=found.get("position"),
        lane=found["lane"],
        vehicle_class=next(iter(matching(_CLASS)), None),
        choices=matching(_CHOICE),
        flags=matching(_FLAG),
    )


def _column(opened: Opened, texts: dict[int, str], kind: str, pattern: str) -> int | None:
    if (name := getattr(opened.spec, f"{kind}_column")) is not None:
        return opened.named(f"{kind}_column", name)
    found = [k for k, text in texts.items() if re.fullmatch(pattern, text)]
    # Demand takes more words for a station, and then the first.
    if len(found) > 1 and opened.is_generic and not opened.spec.is_demand:
        opened.choose(f"several columns may hold the {kind}", f"{kind}_column", *(opened.written[k] for k in found))
    return found[0] if found else None


def _time_columns(opened: Opened, texts: dict[int, str]) -> list[int]:
    by_text = {text: k for k, text in reversed(texts.items())}
    if names := opened.spec.time_column:
        time = [opened.named("time_column", name) for name in ([names] if isinstance(names, str) else names)]
        if len(time) > 1:
            return time
    else:
        time = [k for k in [_likeliest_time(opened, texts)] if k is not None]
        time += [by_text["minute"]] if time and texts[time[0]] == "hour" and "minute" in by_text else []
    date = _date_columns(opened, {k: text for k, text in texts.items() if k not in time})
    if not time and len(date) != 1:
        raise opened.refusal(f"set {opened.said}time_column to the header of the times{opened.hint('time')}")
    return [*date, *time]


def _likeliest_time(opened: Opened, texts: dict[int, str]) -> int | None:
    def rank(k: int) -> int | None:
        order = next((n for n, pattern in enumerate(_TIMES) if re.fullmatch(pattern, texts[k])), None)
        cells = opened.cells(k)[:1]
        if order is None and cells and dates.moment(cells[0]) and not re.search(r"\bdate\b", texts[k]):
            return len(_TIMES)
        return None if order is None or kind_of(opened.header[k]) or _holds_dates(opened, k) else order

    ranked = [(order, bool(re.fullmatch(dates.END, texts[k])), k) for k in texts if (order := rank(k)) is not None]
    return min(ranked)[2] if ranked else None


def _holds_dates(opened: Opened, k: int) -> bool:
    return any(_DATE.fullmatch(plain(cell)) for cell in opened.cells(k)[:1])


def _date_columns(opened: Opened, texts: dict[int, str]) -> list[int]:
    by_text = {text: k for k, text in reversed(texts.items())}
    if "date" in by_text:
        return [by_text["date"]]
    if {"year", "month", "day"} <= by_text.keys():
        return [by_text[part] for part in ("year", "month", "day")]
    found = [k for k, text in texts.items() if re.search(r"\b(date|datum)\b", text) or _holds_dates(opened, k)]
    found = [k for k in found if not re.fullmatch(_OTHER_DATE, texts[k])]
    found.sort(key=lambda k: bool(re.fullmatch(dates.END, texts[k])))
    return found[:1] or [by_text[part] for part in ("month", "day") if part in by_text and "day" in by_text]
