"""Regenerates the tables of docs/speed.md; `run` and `compare` only print theirs. Run it on an idle machine:

python benchmarks/speed.py [sumo|run|plants|growth|compare|suite|cost|records|mpc]
"""

import json
import os
import random
import subprocess
import sys
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path
from statistics import median
from subprocess import DEVNULL

import psutil
from common import LANEBRIDGE, in_turns, main, markdown, one_core, publish, timed

import bridge
from bridge.experiments.runs.process import worker_environment
from bridge.plants.sumo.outputs import output_arguments
from controllers.interface import start
from controllers.mpc.law import Mpc
from controllers.mpc.planner import Planner
from sumo_networks import binaries

HERE = Path(__file__).resolve().parent
REPEATS = 3
WORKER_SEEDS = range(101, 105)


def own_time(folder, *arguments):
    """Seconds in all, seconds outside SUMO's stepping, and peak megabytes of one `run`."""
    times = Path(folder, "times.json")
    out = ("--out", Path(folder, "timed"), "--overwrite")
    total_s, megabytes = timed([sys.executable, HERE / "instrumented.py", times, "run", *arguments, *out])
    return total_s, total_s - json.loads(times.read_text()), megabytes


def ladder(folder, scenario, repeats):
    """Plain `sumo`, then each layer that `run` adds, in turns. Returns a table's column."""
    bridge.Simulation(scenario, out=Path(folder, scenario)).close()  # writes the inputs of that run
    config, env = Path(folder, scenario, "sumo/run.sumocfg"), os.environ | binaries.environment()
    bare = [sys.executable, HERE / "bare_loop.py", config]
    ours = [*LANEBRIDGE, "run", scenario, "--controller", "none", "--out", Path(folder, "run"), "--overwrite"]
    commands = (ours, [*bare, *output_arguments(Path(folder), emissions=False, routes_may_change=False)], bare)
    plain = [binaries.program("sumo"), "-c", config, "--no-step-log"]
    rounds = [in_turns([*commands, plain], env)[::-1] for _ in range(repeats)]
    column = [f"{median(times[0] for times in rounds):.1f} s"]
    for k in range(1, 4):
        ratios = [times[k] / times[0] for times in rounds]
        column.append(f"{median(ratios):.2f}" + (f" ({min(ratios):.2f} to {max(ratios):.2f})" if repeats > 1 else ""))
    return [f"`{scenario}`", *column]


def against_plain_sumo():
    labels = ["Whole process", "Plain `sumo`", "A libsumo loop that only steps, over that", "With the outputs of `run`"]
    labels.append("`run --controller none`")
    with tempfile.TemporaryDirectory() as folder:
        columns = [ladder(folder, "merge", REPEATS)]
    publish("speed.md", "sumo", markdown(list(zip(labels, *columns, strict=True))))


def single_run():
    with tempfile.TemporaryDirectory() as folder:
        ours = [timed([*LANEBRIDGE, "run", "merge", "--out", folder, "--overwrite"]) for _ in range(REPEATS)]
        ours_s, megabytes = map(median, zip(*ours, strict=True))
        loop = [sys.executable, HERE / "subscribing_loop.py", Path(folder, "sumo/run.sumocfg")]
        loop_s, _ = timed(loop, env=os.environ | binaries.environment())
    rows = [
        ["Whole process, on `merge`", "Measured"],
        ["`run --controller none`", f"{ours_s:.1f} s, {megabytes:.0f} MB"],
    ]
    rows.append(["A traci loop that subscribes to every vehicle", f"{loop_s:.0f} s, {loop_s / ours_s:.1f} times `run`"])
    for controller in ("lqi", "gap-merge"):
        with tempfile.TemporaryDirectory() as folder:
            total_s, own_s, _ = own_time(folder, "merge", "--controller", controller, "--penetration", 1)
        outside = own_s / total_s
        rows.append([f"`{controller}` at 100% CAVs", f"{total_s:.1f} s, {outside:.0%} of it outside SUMO's stepping"])
    rows.append(["`--help`", f"{median(timed([*LANEBRIDGE, '--help'])[0] for _ in range(5)):.2f} s"])
    print(markdown(rows))


def plants():
    rows = [["Plant", "Scenario", "Simulated hours", "Seconds, with the run folder written"]]
    for plant, name in (("ctm", "merge-ctm"), ("metanet", "merge-metanet"), ("incentive", "three-lane-incentive")):
        found = [bridge.run(name, "none", plant=plant).summary for _ in range(5)]
        hours, wall_s = found[0]["simulated_s"] / 3600, median(summary["wall_s"] for summary in found)
        rows.append([f"`{plant}`", f"`{name}`", f"{hours:.1f}", f"{wall_s:.2f}"])
    publish("speed.md", "plants", markdown(rows))


def growth():
    rows = [["Road", "Demand period", "Seconds outside SUMO's stepping", "Peak MB"]]
    for segments, duration_s in ((10, 1800), (100, 1800), (10, 18_000)):
        keys = {"road.sections.0.segments": segments, "duration_s": duration_s}
        keys |= {"demand.mainline": "{flow_veh_h = 1500}", "demand.ramp": "{flow_veh_h = 300}"}
        with tempfile.TemporaryDirectory() as folder:
            settings = [word for key, value in keys.items() for word in ("--set", f"{key}={value}")]
            _, own_s, megabytes = own_time(folder, "merge", "--controller", "alinea", *settings)
        rows.append([f"{segments / 2:g} km", f"{duration_s / 3600:g} h", f"{own_s:.1f}", f"{megabytes:.0f}"])
    publish("speed.md", "growth", markdown(rows))


def parents_memory(command):
    """Peak megabytes of a process, without its children."""
    process, peak = psutil.Popen(list(map(str, command)), stdout=DEVNULL, stderr=DEVNULL), 0
    while process.poll() is None:
        peak = max(peak, process.memory_info().rss)
        time.sleep(0.05)
    return peak / 2**20


def comparison():
    with tempfile.TemporaryDirectory() as folder:
        merge = [*LANEBRIDGE, "compare", "merge", "--controllers", "none,alinea", "--seeds", 4]
        one, two = (timed([*merge, "--jobs", jobs, "--out", f"{folder}/j{jobs}"])[0] for jobs in (1, 2))
        tiny = [*LANEBRIDGE, "compare", "merge", "--controllers", "none,alinea", "--set", "duration_s=30"]
        few, many = (parents_memory([*tiny, "--seeds", n // 2, "--out", f"{folder}/n{n}"]) for n in (20, 200))
    rows = [
        ["`compare`", "Measured"],
        ["8 runs of `merge` and the report, 1 job", f"{one:.0f} s"],
        ["The same, 2 jobs", f"{two:.0f} s, {two / one:.2f} of that"],
        ["The parent's peak memory, 20 short runs", f"{few:.0f} MB"],
        ["The same, 200 runs", f"{many:.0f} MB"],
    ]
    print(markdown(rows))


def second_suite():
    """A user's controller that suits every task."""
    mine = f"{HERE.parent}/examples/own_controller.py:MakeRoom"
    with tempfile.TemporaryDirectory() as folder:
        seconds, _ = timed([*LANEBRIDGE, "bench", mine, "--suite", 2, "--jobs", 2, "--out", folder])
    text = f"Scoring the example `MakeRoom` on suite 2 takes {seconds / 60:.1f} minutes with two jobs, with its report."
    publish("speed.md", "suite", text)


WATCHING = """
import numpy as np
from controllers import Controller, Orders, VehicleOrders, Watch

class Watching(Controller):
    def watch(self):
        return Watch(3500, 4500, period_s=1)

    def step(self, measurement):
        return Orders()

    def steer(self, vehicles):
        return VehicleOrders(speed_km_h=np.full(len(vehicles), np.inf))
"""
SIDE_BY_SIDE = """
import sys
from bridge.experiments.runs.batch import Workers, carry_out, workplace
from bridge.experiments.runs.plan import make_plan
from bridge.experiments.runs.process import Worker
import psutil
close, spent = Worker.close, []
def counted(worker):
    if worker._process:
        spent.append(sum(psutil.Process(worker._process.pid).cpu_times()[:4]))
    close(worker)
Worker.close = counted
plan = make_plan("merge", {}, {"controller": ["none"]}, list(map(int, sys.argv[2:])))
with workplace(sys.argv[1]) as folder:
    carry_out(plan, folder, Workers(1), None)
print(sum(spent))
"""


WARM_RUN = """
import sys, time, libsumo, bridge
stepping_s, step = 0.0, libsumo.simulationStep
def timed_step(time_s):
    global stepping_s
    started = time.perf_counter()
    step(time_s)
    stepping_s += time.perf_counter() - started
libsumo.simulationStep = timed_step
bridge.run("merge", "lqi", overrides={"duration_s": 10})
stepping_s, started = 0.0, time.perf_counter()
bridge.run("merge", "lqi", penetration=1, out=sys.argv[1])
print(1 - stepping_s / (time.perf_counter() - started))
"""


def watching(folder):
    Path(folder, "own.py").write_text(WATCHING)
    run = [*LANEBRIDGE, "run", "merge", "--overwrite", "--controller"]
    pair = [[*run, c, "--out", f"{folder}/{c[-4:]}"] for c in ("none", f"{folder}/own.py:Watching")]
    none_s, watching_s = in_turns(pair, os.environ | binaries.environment())
    return watching_s / none_s - 1


def safety(folder):
    run = [*LANEBRIDGE, "run", "merge", "--overwrite", "--set"]
    pair = [[*run, f"output.safety={on}", "--out", f"{folder}/{on}"] for on in ("false", "true")]
    off_s, on_s = in_turns(pair, os.environ | binaries.environment())
    return on_s / off_s - 1


@one_core()
def over_plain_sumo(folder):
    """Both run at the same time, so that the machine's changing speed hits them alike."""
    for seed in WORKER_SEEDS:
        bridge.Simulation("merge", seed=seed, out=f"{folder}/{seed}").close()
    worker = [sys.executable, "-c", SIDE_BY_SIDE, f"{folder}/c", *map(str, WORKER_SEEDS)]
    ours, before = subprocess.Popen(worker, stdout=subprocess.PIPE), os.times()
    for seed in WORKER_SEEDS:
        plain = [binaries.program("sumo"), "-c", f"{folder}/{seed}/sumo/run.sumocfg", "--no-step-log"]
        subprocess.run(plain, env=os.environ | binaries.environment(), capture_output=True, check=True)
    plain_s = sum(os.times()[2:4]) - sum(before[2:4])
    return float(ours.communicate()[0]) / plain_s


def outside_stepping(folder):
    return float(subprocess.check_output([sys.executable, "-c", WARM_RUN, f"{folder}/run"], env=worker_environment()))


def repeated(measure, form):
    values = []
    for _ in range(REPEATS):
        with tempfile.TemporaryDirectory() as folder:
            values.append(measure(folder))
    return f"{median(values):{form}} ({min(values):{form}} to {max(values):{form}})"


def cost():
    rows = [
        ["On `merge`", "Median and range of three"],
        ["Processor time of a worker for four runs, over plain `sumo`'s", repeated(over_plain_sumo, ".2f")],
        ["`lqi` at 100% CAVs: share of a worker's run outside SUMO's stepping", repeated(outside_stepping, ".0%")],
        ["Time that watching 1 km once a second adds", repeated(watching, ".0%")],
        ["Time that `output.safety` adds", repeated(safety, ".0%")],
    ]
    publish("speed.md", "cost", markdown(rows))


def records():
    with tempfile.TemporaryDirectory() as folder:
        rng, path = random.Random(1), Path(folder, "records.csv")
        with path.open("w") as file:
            file.write("time,station,position_m,lane,count,speed_km_h\n")
            for k in range(1_000_000):
                when, station = datetime(2026, 3, 2) + timedelta(seconds=k // 100 * 30), k // 4 % 25
                file.write(f"{when},S{station},{500 * station},{k % 4},{rng.randrange(5, 18)},{rng.gauss(95, 8):.1f}\n")
        seconds, megabytes = timed([*LANEBRIDGE, "detectors", path, "--out", folder])
        picked = district(Path(folder, "district.txt"))
    text = f"`detectors` takes {seconds:.1f} s and {megabytes:.0f} MB for a million rows, with its report. "
    publish("speed.md", "records", text + picked)


def district(path, stations=4000):
    """A day of PeMS's station 5-minute file, of which three stations are wanted."""
    rng = random.Random(1)
    lanes = ["".join(f",10,{rng.randrange(60, 140)},.08,{rng.gauss(62, 3):.1f},1" for _ in range(4)) for _ in range(97)]
    with path.open("w") as file:
        for k in range(288 * stations):
            when = datetime(2026, 3, 2) + timedelta(minutes=k // stations * 5)
            row = f"{when:%m/%d/%Y %T},{400_000 + k % stations},4,101,N,ML,.5,40,100,400,.08,62{lanes[k % 97]}"
            file.write(row + ",,,,,0" * 4 + "\n")
    pick = ("--set", "stations=[400001,400002,400003]", "--out", path.with_suffix(""))
    seconds, megabytes = timed([*LANEBRIDGE, "detectors", path, *pick])
    size = path.stat().st_size / 1e6
    return f"Three stations from a PeMS district's day of {size:.0f} MB take {seconds:.1f} s and {megabytes:.0f} MB."


def mpc():
    rows = [
        ["Scenario", "Variables", "Median step, s", "At full resolution: variables", "Seconds", "Difference in cost"]
    ]
    for name, checked_s in (("merge", (1200, 1800, 2400)), ("corridor", (1200, 1800))):
        keys = {"controllers.mpc.horizon_s": 900, "duration_s": max(checked_s) + 10, "max_clearance_s": 0}
        if name == "corridor":  # a long look-ahead goes with longer periods than the scenario's
            periods = {"period_s": 60, "ramp_step_s": 30, "lane_step_s": 30}
            keys |= {f"controllers.mpc.{key}": value for key, value in periods.items()}
        with bridge.Simulation(name, seed=101, overrides=keys) as sim:
            params = sim.scenario.controllers.mpc
            start(law := Mpc(params, sim.scenario.controllers.alinea), sim.grid)
            full = Planner(sim.grid, params.model_copy(update={"longest_step_s": 0}))
            steps, full_s, gaps = [], [], []
            while not sim.done:
                solves, started = law.summary()["solves"], time.perf_counter()
                orders = law.step(sim.measurement)
                if law.summary()["solves"] > max(solves, 1):
                    steps.append(time.perf_counter() - started)
                if sim.measurement.time_s in checked_s:
                    started = time.perf_counter()
                    cost = full.solve(law.plan_start(sim.measurement, full)).cost
                    full_s.append(time.perf_counter() - started)
                    gaps.append(f"{orders.log['cost'] / cost - 1:+.1%}".replace("-", "−"))
                sim.step(orders)
        sizes = (f"{len(planner.program.unit):,}" for planner in (law.planner, full))
        rows.append(
            [f"`{name}`", next(sizes), f"{median(steps):.3f}", next(sizes), f"{median(full_s):.1f}", ", ".join(gaps)]
        )
    publish("speed.md", "mpc", markdown(rows))


if __name__ == "__main__":
    main(
        {
            "sumo": against_plain_sumo,
            "run": single_run,
            "plants": plants,
            "growth": growth,
            "compare": comparison,
            "suite": second_suite,
            "cost": cost,
            "records": records,
            "mpc": mpc,
        }
    )
