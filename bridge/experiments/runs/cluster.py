"""Runs on dask.distributed. Inputs travel with the jobs and results travel back: no disk is shared.

The first run with each piece of the user's code is made on this machine, which shows the files that must travel.
"""

import json
import logging
import os
import pickle
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from io import BytesIO
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

from analysis.folders import files, placing
from bridge.errors import InputError, RunError
from bridge.experiments.runs.identity import code_version
from bridge.experiments.runs.plan import Job
from bridge.experiments.runs.process import Outcomes, Worker
from bridge.provenance.digests import digest_of, names_in
from bridge.provenance.inputs import Inputs
from bridge.provenance.mirror import Mirror, common_folder
from bridge.setup import destinations
from bridge.setup.ending import Ending
from bridge.setup.resolving import Case
from bridge.setup.specs import anchors_of, class_of, file_of, has_own_code, own_specs, programs_of, with_specs
from scenarios import Scenario
from scenarios.writing import dumps
from sumo_networks.attach import PACKED_CONFIG, pack
from sumo_networks.binaries import scratch_folder

CONNECT_TIMEOUT_S = 15
MOST_DATA_BYTES = 200 << 20
_MISSING_FILE = ("FileNotFoundError", "No such file", "not found", "unable to find")

log = logging.getLogger("lanebridge")


def run_on_cluster(jobs: Sequence[Job], folder: Path, address: str, timeout_s: float) -> Outcomes:
    try:
        import distributed
    except ImportError:
        raise InputError("--scheduler needs dask.distributed: install lanebridge with its `cluster` extra") from None
    try:
        client = distributed.Client(address, timeout=CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, TypeError) as failure:
        raise InputError(f"scheduler: cannot reach {address}: {failure}") from None
    with client:
        if not client.nthreads():
            log.warning("the scheduler has no workers yet; waiting for them")
        parcels: dict[tuple[str, str], Any] = {}
        waiting = {}
        for job in jobs:
            s = job.scenario
            key = (s.network.file if s.network else "", repr([s.controller, own_specs(s), s.own]))
            if key not in parcels:
                error = _run_here(job, folder, timeout_s) if has_own_code(s) else "not run"
                # A task, not scattered data, so that it outlives the worker that holds it.
                parcels[key] = client.submit(bytes, pickle.dumps(_parcel(job, folder)))
                if not error:
                    yield job, None
                    continue
            waiting[client.submit(_work, s, job.ending, parcels[key], code_version(), timeout_s, pure=False)] = job
        for future in distributed.as_completed(list(waiting), loop=client.loop):
            job = waiting.pop(future)
            try:
                error, archive = future.result()
            except Exception as failure:
                if client.status != "running":
                    raise RunError(f"the scheduler at {address} is gone; repeat the command to resume") from None
                error = f"{type(failure).__name__}: {failure}"
                archive = None
            future.release()
            if archive:
                _unpack_result(archive, job.scenario, folder / job.folder)
            if has_own_code(job.scenario) and _lacked_a_file(job, folder, error):
                error = _run_here(job, folder, timeout_s)
            yield job, error


def _zip(folder: Path) -> bytes:
    buffer = BytesIO()
    with ZipFile(buffer, "w", ZIP_DEFLATED, compresslevel=1) as archive:
        for path in sorted(folder.rglob("*")):
            archive.write(path, path.relative_to(folder))
    return buffer.getvalue()


def _run_here(job: Job, folder: Path, timeout_s: float) -> str | None:
    with closing(Worker()) as process:
        return process.execute(job.case, folder / job.folder, timeout_s, lambda: False)


def _lacked_a_file(job: Job, folder: Path, error: str | None) -> bool:
    """A run may open a file that the first did not."""
    if error:
        return any(words in error for words in _MISSING_FILE)
    inputs = Inputs.read(folder / job.folder)
    return not inputs or bool(inputs.changed(anchors_of(job.scenario)))


@dataclass(frozen=True)
class _Parcel:
    """What goes to the cluster once for many runs."""

    network: bytes
    working_folder: str
    contents: dict[str, bytes]
    programs: list[str]
    classes: dict[str, str]
    """Each of the user's classes, and its name with a resolved path."""


def _parcel(job: Job, folder: Path) -> _Parcel:
    s = job.scenario
    with scratch_folder() as scratch:
        if s.network:
            pack(Path(s.network.file), Path(scratch))
        network = _zip(Path(scratch))
    inputs = Inputs.read(folder / job.folder)
    opened = [Path(name) for name in (inputs.digests if inputs else ())]
    data = [path for path in opened if path.is_file()]
    data += [path / name for path in opened if path.is_dir() for name in names_in(path)]
    if sum(path.stat().st_size for path in data) > MOST_DATA_BYTES:
        raise InputError(f"{s.controller}: its files exceed the {MOST_DATA_BYTES >> 20} MB that go to a cluster")
    contents = {str(path): path.read_bytes() for path in data} | (job.code or {})
    programs = [name for name in contents if os.access(name, os.X_OK)]
    classes = {spec: f"{file_of(spec).resolve()}:{class_of(spec)}" for spec in own_specs(s)}
    return _Parcel(network, str(Path.cwd()), contents, programs, classes)


def _work(
    scenario: Scenario, ending: Ending | None, pickled: bytes, version: str, timeout_s: float
) -> tuple[str | None, bytes | None]:
    """On a worker: do the run, and return the cause of any failure and the zipped run folder."""
    import distributed

    if version != code_version():
        return "the worker's lanebridge, SUMO or numerical libraries differ from this machine's", None
    parcel: _Parcel = pickle.loads(pickled)
    worker = distributed.get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    with scratch_folder() as name:
        scratch = Path(name).resolve()
        root = common_folder(parcel.working_folder, parcel.contents)
        mirror = Mirror(root, scratch / "files", parcel.working_folder, parcel.contents)
        mirror.fill(parcel.contents, parcel.programs)
        ZipFile(BytesIO(parcel.network)).extractall(scratch / "network")
        changes: dict[str, Any] = {"own": mirror.moved(scenario.own)}
        if scenario.network:
            changes["network"] = scenario.network.model_copy(update={"file": str(scratch / "network" / PACKED_CONFIG)})
        moved = mirror.moved(parcel.classes | {spec: spec for spec in programs_of(scenario)})
        case = Case(with_specs(scenario.model_copy(update=changes), moved), scenario.name, ending=ending)
        out = scratch / "out"
        with closing(Worker(mirror.working_folder)) as process:
            error = process.execute(case, out, timeout_s, lambda: task.state == "cancelled")
        for spec, there in moved.items():
            error = error and type(error)(error.replace(there, spec))
        _name_inputs_as_sent(out, mirror, parcel)
        return error, _zip(out) if out.exists() else None


def _name_inputs_as_sent(run: Path, mirror: Mirror, parcel: _Parcel) -> None:
    if inputs := Inputs.read(run):
        digests = {mirror.original(name): found for name, found in inputs.digests.items()}
        digests |= {name: digest_of(content) for name, content in parcel.contents.items() if name in digests}
        Inputs(list(map(mirror.original, inputs.anchors)), digests).write(run)


def _unpack_result(data: bytes, scenario: Scenario, out: Path) -> None:
    """Put the user's own paths back in, and the result in place."""
    with destinations.locked(out), ZipFile(BytesIO(data)) as archive:
        staged = placing.stage(out)
        archive.extractall(staged)
        files.write_atomically(staged / files.SCENARIO, dumps(scenario, out))
        if files.SUMMARY in archive.namelist():
            summary = json.loads(archive.read(files.SUMMARY))
            files.write_json(staged / files.SUMMARY, summary | {"controller": scenario.controller})
        placing.put_in_place(out)
