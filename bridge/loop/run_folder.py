"""The folders of one run while it lasts, and what is kept of them."""

import shutil
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path

from analysis.folders import files, placing
from bridge.errors import InputError
from bridge.setup import destinations
from scenarios import Scenario
from scenarios.writing import dumps
from sumo_networks.binaries import scratch_folder

UNFINISHED = "unfinished"


class RunFolder:
    """SUMO works in `scratch`, whose name it can read. Tables grow in `tables`. `out` gets both at the end."""

    def __init__(self, out: Path | None, overwrite: bool, inputs: Iterable[Path], stack: ExitStack) -> None:
        self.out = out
        self.kept: Path | None = None
        self._scenario_texts: dict[Path, str] = {}
        """By the folder from which its paths count."""
        self.scratch = self.tables = Path(stack.enter_context(scratch_folder()))
        if out:
            stack.enter_context(destinations.locked(out))
            destinations.check_free(out, files.RUN_FILES, overwrite, inputs)
            self.tables = placing.stage(out)

    def show_progress(self, scenario: Scenario) -> None:
        if self.out:
            self._write_scenario(scenario, self.out)
            placing.show_progress(self.out)

    def keep(self, scenario: Scenario) -> Path:
        """Put the finished run in place, and return its folder."""
        if not self.out:
            return self.tables
        self._gather(scenario, self.out)
        placing.put_in_place(self.out)
        self.kept = self.out
        return self.out

    def keep_unfinished(self, scenario: Scenario) -> None:
        """Keep the data so far, beside any finished result that the run was to replace."""
        if not self.out or self.kept or not self.tables.is_dir():
            return
        with suppress(OSError, InputError):  # the error that ended the run is the one to report
            (self.tables / files.SUMMARY).unlink(missing_ok=True)
            target = self.out / UNFINISHED if (self.out / files.SUMMARY).exists() else self.out
            self._gather(scenario, target)
            if target != self.out:
                destinations.make_folder(target)
                destinations.check_free(target, files.RUN_FILES, overwrite=False)
                placing.stage(target).rmdir()
                self.tables.rename(target / placing.STAGING)
            placing.put_in_place(target)
            self.kept = target

    def _write_scenario(self, scenario: Scenario, target: Path) -> None:
        if target not in self._scenario_texts:
            self._scenario_texts[target] = dumps(scenario, target)
        files.write_atomically(self.tables / files.SCENARIO, self._scenario_texts[target])

    def _gather(self, scenario: Scenario, target: Path) -> None:
        self._write_scenario(scenario, target)
        for name in (files.SUMO, files.SCREENSHOTS):
            if (self.scratch / name).exists():
                shutil.rmtree(self.tables / name, ignore_errors=True)
                shutil.move(self.scratch / name, self.tables / name)
