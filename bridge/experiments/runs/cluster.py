"""Runs on dask.distributed. Inputs travel with the jobs and results travel back: no disk is shared."""

import json
import logging
import shutil
from collections.abc import Sequence
from contextlib import closing
from io import BytesIO
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZipFile

from analysis.folders import files, placing
from bridge.errors import InputError, RunError
from bridge.experiments.runs.identity import code_version
from bridge.experiments.runs.plan import Job
from bridge.experiments.runs.process import Outcomes, Worker
from bridge.setup import destinations
from bridge.setup.ending import Ending
from bridge.setup.resolving import Case
from bridge.setup.specs import class_of, file_of, own_specs, with_specs
from bridge.setup.user_modules import controller_files, data_files
from scenarios import Scenario
from scenarios.writing import dumps
from sumo_networks.attach import PACKED_CONFIG, pack
from sumo_networks.binaries import scratch_folder

CONNECT_TIMEOUT_S = 15
MOST_DATA_BYTES = 200 << 20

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
        inputs: dict[tuple[str, str], Any] = {}
        waiting = {}
        for job in jobs:
            s = job.scenario
            key = (s.network.file if s.network else "", repr(own_specs(s)))
            entries = {spec: file_of(spec).resolve().name for spec in own_specs(s)}
            if key not in inputs:
                # A task, not scattered data, so that it outlives the worker that holds it.
                inputs[key] = client.submit(bytes, _pack_inputs(s))
            waiting[
                client.submit(_work, s, job.ending, inputs[key], entries, code_version(), timeout_s, pure=False)
            ] = job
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
            yield job, error


def _zip(folder: Path) -> bytes:
    buffer = BytesIO()
    with ZipFile(buffer, "w", ZIP_DEFLATED, compresslevel=1) as archive:
        for path in sorted(folder.rglob("*")):
            archive.write(path, path.relative_to(folder))
    return buffer.getvalue()


def _data_of(file: Path) -> list[Path]:
    """The files that travel with a controller. One that would be missing there is refused."""
    beside = data_files(file)
    for path in set(data_files(file, Path.cwd().resolve())) - set(beside):
        if path.suffix:
            raise InputError(f"{file}: names {path}, which a cluster's workers lack; put it beside the controller")
    if sum(path.stat().st_size for path in beside) > MOST_DATA_BYTES:
        raise InputError(f"{file}: the files that it names exceed the {MOST_DATA_BYTES >> 20} MB that go to a cluster")
    return beside


def _pack_inputs(scenario: Scenario) -> bytes:
    with scratch_folder() as scratch:
        if scenario.network:
            pack(Path(scenario.network.file), Path(scratch))
        for k, spec in enumerate(own_specs(scenario)):
            modules = controller_files(file_of(spec))
            for module in [*modules, *_data_of(file_of(spec))]:
                copy = Path(scratch, "code", str(k), module.relative_to(modules[0].parent))
                copy.parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(module, copy)
        return _zip(Path(scratch))


def _work(
    scenario: Scenario, ending: Ending | None, inputs: bytes, entries: dict[str, str], version: str, timeout_s: float
) -> tuple[str | None, bytes | None]:
    """On a worker: do the run, and return the cause of any failure and the zipped run folder."""
    import distributed

    if version != code_version():
        return "the worker's lanebridge, SUMO or numerical libraries differ from this machine's", None
    worker = distributed.get_worker()
    task = worker.state.tasks[worker.get_current_task()]
    with scratch_folder() as scratch:
        here, out = Path(scratch, "inputs"), Path(scratch, "out")
        ZipFile(BytesIO(inputs)).extractall(here)
        changes: dict[str, Any] = {}
        if scenario.network:
            changes["network"] = scenario.network.model_copy(update={"file": str(here / PACKED_CONFIG)})
        code = here / "code"
        moved = {spec: f"{code / str(k) / name}:{class_of(spec)}" for k, (spec, name) in enumerate(entries.items())}
        with closing(Worker(code / "0" if moved else None)) as process:
            case = Case(with_specs(scenario.model_copy(update=changes), moved), scenario.name, ending=ending)
            error = process.execute(case, out, timeout_s, lambda: task.state == "cancelled")
        for spec, there in moved.items():
            error = error and type(error)(error.replace(there, spec))
        return error, _zip(out) if out.exists() else None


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
