"""The command line. Commands import what they need when they run, so that `--help` is quick."""

import atexit
import functools
import gc
import os
import signal
import sys
from collections.abc import Callable
from types import FrameType
from typing import Any

import typer

from bridge.cli import benchmark, console, field, reproducing, running, setup, studies
from bridge.errors import InputError, RunError
from bridge.provenance.command import note_command_line

app = typer.Typer(
    help="Test motorway traffic controllers against SUMO. SCENARIO is a bundled name or a TOML file.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _telling_of_interrupts(command: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(command)
    def told(**arguments: Any) -> None:
        note_command_line()
        try:
            command(**arguments)
        except KeyboardInterrupt as interrupt:
            print("Interrupted.", *getattr(interrupt, "__notes__", ["Nothing was written."]), file=sys.stderr)
            raise typer.Exit(130) from None

    return told


for _command in (
    *(
        running.run,
        studies.compare,
        benchmark.bench,
        studies.capacity,
        running.report,
        running.replay,
        reproducing.reproduce,
        setup.import_,
        field.detectors,
        field.validate,
        field.fit,
    ),
    *(studies.calibrate, studies.tune, setup.stability, setup.list_, setup.init),
):
    app.command(_command.__name__.rstrip("_"))(_telling_of_interrupts(_command))


@app.callback()
def _options(
    version: bool = typer.Option(False, "--version", is_eager=True, callback=setup.version, help="Show versions."),
) -> None:
    pass


def _interrupt(number: int, frame: FrameType | None) -> None:
    raise KeyboardInterrupt


def main() -> None:
    # Collecting among the imported libraries' objects, at start-up and again at exit, costs a tenth of a second.
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)
    # As in the workers of a comparison; our matrices are too small to gain from threads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    signal.signal(signal.SIGTERM, _interrupt)
    console.spell_missing_signs()
    try:
        app()
    except (InputError, RunError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
    except KeyboardInterrupt:
        sys.exit(130)
