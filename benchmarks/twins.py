"""Calibrates the bundled SUMO roads: python benchmarks/twins.py [PART]...

`roads` rewrites each bundled file from its [model] on. No command rewrites a suite's tasks.
`table` publishes how their twins did. Runs are kept in runs/twins. All of it takes about 20 minutes on two cores.
"""

import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from common import DOCS, JOBS, main, markdown, one_core, publish

import bridge
import scenarios
from scenarios.files import given_data, tasks
from scenarios.writing import inline

FOLDER, SEEDS = Path("runs/twins"), range(91, 97)
ROADS = {name: path for name, path in scenarios.bundled().items() if scenarios.load(name).plant == "sumo"}
ROADS["rising-share"] = Path(__file__).with_name("roads") / "rising-share.toml"
PEAKS = {"slow": [0, 200, 1100, 1400, 1460], "sharp": [0, 200, 320, 1400, 1460]}


def by_hand(path):
    """The part of a file that is not measured."""
    return re.sub(r"(?m)^(tuned_seeds|set_by_calibrate) .*\n", "", path.read_text("utf-8").partition("\n[model]")[0])


def calibrated(name, path, out=None, **options):
    folder = out or FOLDER / name.replace("/", "-")
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "road.toml").write_text(by_hand(path), "utf-8")
    return bridge.calibrate(folder / "road.toml", out=folder, seeds=SEEDS, overwrite=True, jobs=JOBS, **options)


def lines(table, prefix=""):
    for key, value in table.items():
        if isinstance(value, dict):
            yield from lines(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key} = {inline(value)}"


def rewrite(name, path):
    s = calibrated(name, path).scenario
    data = given_data(s)
    data["model"]["calibrated_for"] = s.model.calibrated_for
    local = data["model"].pop("local")
    tables = [("[model]", data["model"]), *(("[[model.local]]", table) for table in local)]
    tables += [(f"[{key}]", data[key]) for key in ("macro", "controllers") if key in data]
    measured = "\n\n".join("\n".join([head, *lines(table)]) for head, table in tables)
    records = f"tuned_seeds = {list(SEEDS)}\nset_by_calibrate = {inline(s.set_by_calibrate)}\n"
    top = re.sub(r"(?m)^duration_s .*\n", lambda line: line[0] + records, by_hand(path))
    path.write_text(f"{top}\n{measured}\n", "utf-8")
    print(name, "is calibrated", flush=True)


def roads():
    for name, path in ROADS.items():
        rewrite(name, path)


def table():
    rows = [["Road", "Capacity, veh/h", "Drop", "Fitted factor", "Delay on the twin", "In SUMO (95% CI)", "Error"]]
    for name, path in (tasks() | ROADS).items():
        found = calibrated(name, path)
        if found.twin is None or name in ("rising-share", "bench/light"):
            continue
        road, check = found.measured, found.twin.checked
        capacity = f"{'' if road.breakdowns else 'at least '}{road.capacity_veh_h.sum():,.0f}"
        rows.append([f"`{name}`", capacity, "" if road.capacity_drop is None else f"{road.capacity_drop:.0%}"])
        rows[-1] += [f"{found.scenario.macro.ctm.capacity_factor:.3f}", f"{check.model:.0f}"]
        rows[-1] += [f"{check.sumo:.0f} ({max(check.low, 0):.0f} to {check.high:.0f})", f"{check.error:+.0%}"]
        if name == "bench/merge":
            (DOCS / "twin.png").write_bytes(found.twin_plot.read_bytes())
    publish("twin.md", "twins", markdown(rows).replace("| -", "| −").replace("| −--", "| ---"))


def peaks():
    """The same road under a slow and a sharp peak."""
    for name in ("bench/merge", "bench/weave", "bench/lane-drop"):
        origins, flows = scenarios.load(name).demand, []
        for times in PEAKS.values():
            keys = {f"demand.{origin}.time_s": times for origin in origins}
            flows.append(calibrated(name, tasks()[name], overrides=keys).measured.capacity_veh_h.sum())
        print(name, dict(zip(PEAKS, map(round, flows), strict=True)))


def processor_s(*commands):
    """Of each command, with its workers. They share one core, so a host's changing speed hits all alike."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with one_core():
        processes = [subprocess.Popen([sys.executable, "-P", "-c", code], **quiet) for code in commands]
    ended = [os.wait4(process.pid, 0) for process in processes]
    assert not any(status for _, status, _ in ended), commands
    return [usage.ru_utime + usage.ru_stime for _, _, usage in ended]


def cost():
    """Against the mean of 20 uncontrolled runs of a comparison. Run it alone."""
    rows = [["Road", "One run, s", "`calibrate`, s", "In runs"]]
    for task in ("merge", "two-ramps", "weave", "lane-drop"):
        with tempfile.TemporaryDirectory() as folder:
            road = Path(folder, "road.toml")
            road.write_text(by_hand(tasks()[f"bench/{task}"]), "utf-8")
            compared_s, calibrating_s = processor_s(
                f"import bridge; bridge.compare('bench/{task}', ['none'], seeds='101-120', overrides={{'days': {{}}}})",
                f"import bridge; bridge.calibrate({str(road)!r}, out={folder!r}, seeds={SEEDS})",
            )
        run_s = compared_s / 20
        rows.append([f"`bench/{task}`", f"{run_s:.1f}", f"{calibrating_s:.0f}", f"{calibrating_s / run_s:.1f}"])
    publish("speed.md", "calibrate", markdown(rows))


if __name__ == "__main__":
    main({"roads": roads, "table": table, "peaks": peaks, "cost": cost})
