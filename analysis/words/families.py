"""What holds under several families of drivers, and what a road without a capacity drop can give."""

from analysis.folders import sweep
from analysis.folders.comparison import ComparisonTables
from analysis.measures import statistics
from analysis.measures.families import NO_DROP, Family, reversals
from analysis.measures.statistics import Paired
from analysis.words.results import interval, listed, number

HEADING = "The share of the delay that is removed under each family of drivers"
MOST_SETTINGS = 4
_OUTCOMES = {
    statistics.LOWER: "gains",
    statistics.NOISE: "is within noise",
    statistics.SAME: "changes nothing",
    statistics.HIGHER: "loses",
    statistics.UNKNOWN: "has too few seeds",
}


def rows(comparison: ComparisonTables) -> list[list[str]]:
    """Header first; nothing unless `drivers` was varied."""
    found = []
    controllers: list[str] = []
    for setting, families in sweep.families(comparison).items():
        controllers = list(families[0].by_controller)
        for family in families:
            drop = "not calibrated" if family.drop is None else f"{family.drop:.1%}"
            gains = (_removed(family.change(controller)) for controller in controllers)
            found.append(
                [", ".join(filter(None, [family.name, setting])), number(family.capacity_veh_h, 0), drop, *gains]
            )
    return [["Drivers", "Capacity, veh/h", "Capacity drop", *controllers], *found] if found else []


def _removed(change: Paired) -> str:
    return interval(-change.change_pct, -change.change_high_pct, -change.change_low_pct, decimals=0, unit="%")


def verdict(comparison: ComparisonTables) -> str:
    """Empty unless `drivers` was varied."""
    sentences = []
    for setting, families in list(sweep.families(comparison).items())[:MOST_SETTINGS]:
        told = [_gain(controller, families) for controller in families[0].by_controller] + _order(families)
        sentences += [f"With {setting}:", *told] if setting else told
    return " ".join(sentences)


def _gain(controller: str, families: list[Family]) -> str:
    names: dict[str, list[str]] = {}
    for family in families:
        names.setdefault(family.change(controller).verdict, []).append(family.name)
    if list(names) == [statistics.LOWER]:
        return f"The gain of {controller} holds under all {len(families)} families of drivers."
    parts = [f"{words} under {listed(names[outcome])}" for outcome, words in _OUTCOMES.items() if outcome in names]
    if statistics.LOWER in names:
        is_refuted = statistics.HIGHER in names or statistics.SAME in names
        holds = "does not hold" if is_refuted else "is not shown"
        return f"The gain of {controller} {holds} under all drivers: it {'; it '.join(parts)}."
    return f"{controller} has no clear gain under any family of drivers: it {'; it '.join(parts)}."


def _order(families: list[Family]) -> list[str]:
    if len(families[0].by_controller) < 2:
        return []
    if all(family.order == families[0].order for family in families):
        return [f"The order of the controllers is the same under all of them: {', then '.join(families[0].order)}."]
    if turned := reversals(families):
        return [
            f"The order of the controllers does not hold: {first} beats {second} under {here}, and loses to it under "
            f"{there}."
            for first, second, here, there in turned
        ]
    leaders = "; ".join(f"{family.order[0]} under {family.name}" for family in families)
    return [f"The order of the controllers differs between families, but not beyond noise. The lead has: {leaders}."]


def without_drop(comparison: ComparisonTables) -> list[str]:
    runs = comparison.runs
    if "calibrated_drop" not in runs or runs["controller"].nunique() < 2:
        return []
    is_flat = runs["calibrated_drop"] < NO_DROP
    if not is_flat.any():
        return []
    settings = [key for key in sweep.swept(comparison) if runs[is_flat][key].nunique() < runs[key].nunique()]
    where = "; ".join(f"{key} = {listed(map(str, runs[is_flat][key].unique()))}" for key in settings)
    subject = f"With {where}, the bottleneck" if where else "The bottleneck"
    return [
        f"{subject} has no capacity drop to speak of: under {NO_DROP:.0%}, as "
        "calibrated. Meters and speed limits gain by preventing that drop, so they have little to win there."
    ]
