"""The figures of a report, each with its caption."""

import re
from collections.abc import Iterator, Sequence

from analysis.findings.cases import distinct_cases
from analysis.findings.seeds import by_seed
from analysis.folders import files, sweep
from analysis.folders.comparison import BASELINE, TTS, ComparisonTables
from analysis.folders.run import RunTables
from analysis.page import Plot
from analysis.words.cases import held_fixed

ORDER_MAPS = {
    "speed-orders": "Speed orders to connected vehicles; grey is none.",
    "signs": "What the signs showed; grey is blank.",
    "keep-lane": "Where connected vehicles were to make no lane change of their own.",
    "time-gaps": "Time gaps ordered to connected vehicles; grey is none.",
    "accelerations": "Accelerations ordered to connected vehicles; grey is none.",
}
MOST_EXAMPLES = 4
MOST_ROWS = 60
"""Of the figure with a row for each case; the table has them all."""


def plots_of(result: RunTables | ComparisonTables, metrics: Sequence[str] = ()) -> Iterator[Plot]:
    return _run_plots(result) if isinstance(result, RunTables) else _comparison_plots(result, metrics)


def _run_plots(result: RunTables) -> Iterator[Plot]:
    import analysis.plots as plots
    from analysis.plots.maps import MAPS
    from analysis.plots.timeline import timeline

    marks = "◀ marks an on-ramp, ▶ an off-ramp; grey is no lane or no vehicle."
    if result.road.get("events"):
        marks += " Hatched: a closure. Dashed: a slow stretch or weather."
    caption = "Cause and effect. Flows of vehicles are means over a minute; controller.csv has all that was logged."
    yield Plot("timeline", caption, timeline(result))
    yield Plot("speed", f"Speed by lane. {marks}", plots.space_time(result, "speed"))
    yield Plot("density", "Density by lane.", plots.space_time(result, "density"))
    yield Plot("flow", "Flow by lane.", plots.space_time(result, "flow"))
    for name, title in ORDER_MAPS.items():
        if MAPS[name][0] in result.cells and result.cells[MAPS[name][0]].fillna(0).any():
            yield Plot(name, title, plots.space_time(result, name))
    yield Plot("bottleneck", "Density at the bottleneck, by the minute.", plots.bottleneck_density(result))
    yield Plot("diagram", "The bottleneck's fundamental diagram, by the minute.", plots.fundamental_diagram(result))
    if result.road["on_ramps"]:
        yield Plot("ramps", "Ramp rates and queues.", plots.ramps(result))
    if result.summary["lane_orders_asked"]:
        yield Plot("lateral", "Lateral flow; positive is away from the kerb.", plots.lateral_flow(result))
    if any(column.startswith("critical_density") for column in result.controller):
        yield Plot("estimates", "The online estimates.", plots.estimates(result))
    if not result.trajectories.empty:
        yield Plot("trajectories", "Vehicle trajectories.", plots.trajectories(result))
        if result.trajectories["connected"].any():
            caption = "The same trajectories, with connected vehicles and those under orders marked."
            yield Plot("trajectories-marked", caption, plots.trajectories(result, mark=True))


def _comparison_plots(comparison: ComparisonTables, metrics: Sequence[str]) -> Iterator[Plot]:
    import analysis.plots as plots
    from analysis.plots.comparison import MOST_NAMED, seeds
    from analysis.plots.families import gain_by_drop

    done = comparison.runs[comparison.runs["status"] == "ok"]
    if done.empty:
        return
    for k, (setting, families) in enumerate(list(sweep.families(comparison).items())[:MOST_EXAMPLES]):
        if all(family.drop is not None for family in families):
            caption = f"The delay removed under each family of drivers, against its calibrated capacity drop. {setting}"
            yield Plot(f"families-{k + 1}", f"{caption.strip()} Bars are 95% intervals.", gain_by_drop(families))
    for metric in dict.fromkeys([TTS, *metrics]):
        yield from _metric_plots(comparison, metric)
    if 0 < len(by_seed(comparison)) <= MOST_ROWS:
        yield Plot("seeds", f"Each seed against {comparison.baseline}. {held_fixed(comparison)}", seeds(comparison))
    each = " Each point is one case." if len(distinct_cases(comparison)) > MOST_NAMED else ""
    caption = f"Who bears the delay.{each} Grey lines join equal sums. {held_fixed(comparison)}"
    yield Plot("delays", caption, plots.delay_split(comparison))
    examples = done[done["seed"] == done["seed"].min()].drop_duplicates("controller", keep="last")[:MOST_EXAMPLES]
    for k, (row, label) in enumerate(zip(examples.index, comparison.labels(examples), strict=True)):
        if comparison.folder and (comparison.folder / examples["folder"][row] / files.SUMMARY).exists():
            caption = f"Speed by lane in one run: {label}, seed {examples['seed'][row]}."
            yield Plot(f"speed-{k + 1}", caption, plots.space_time(comparison.result(row), "speed"))


def _metric_plots(comparison: ComparisonTables, metric: str) -> Iterator[Plot]:
    from analysis.plots.comparison import differences
    from analysis.plots.sweeps import Curves, Map, change_label

    prefix = "" if metric == TTS else re.sub(r"[^A-Za-z0-9]+", "-", metric).strip("-") + "-"
    rivals = (distinct_cases(comparison)["verdict"] != BASELINE).sum()
    axes = sweep.numeric(comparison)
    for k, axis in enumerate(axes):
        if k == 1 and axis == "compliance":  # it gives the lines against penetration
            continue
        name = prefix + ("penetration" if axis == "penetration" else f"axis-{k + 1}")
        if rivals:
            yield Plot(name, (curves := Curves(comparison, metric, axis, as_change=True)).caption, curves.draw())
        if not rivals or comparison.baseline.startswith(f"{axis}=") or sweep.baseline_varies(comparison, metric):
            yield Plot(
                f"{name}-means", (curves := Curves(comparison, metric, axis, as_change=False)).caption, curves.draw()
            )
    if (values := Map(comparison, metric)).has_panels:
        yield Plot(f"{prefix}map", values.caption, values.draw())
    if 0 < rivals <= MOST_ROWS:
        caption = f"{change_label(metric)}, against {comparison.baseline}."
        if comparison.on(metric)["low"].notna().any():
            caption += " Bars are 95% intervals, and one that crosses zero is within noise."
        yield Plot(f"{prefix}gains", f"{caption} {held_fixed(comparison)}", differences(comparison, metric))
