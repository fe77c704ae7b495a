"""The errors that users meet."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


class InputError(ValueError):
    """Something given cannot be used. The command line exits with status 2."""


class UnsuitedError(InputError):
    """The controller has refused this road or plant."""


class RunError(RuntimeError):
    """A run could not be finished. The command line exits with status 1."""


class ControllerFailedError(RunError):
    """The controller raised an error. `kept` is the folder that has the run so far."""

    def __init__(self, cause: str, kept: Path | None = None) -> None:
        super().__init__(f"{cause}; the data so far is in {kept}" if kept else cause)
        self.cause = cause


@contextmanager
def translated(source: str = "") -> Iterator[None]:
    """Turn the other packages' errors, and the disk's, into ours. `source` names the file at fault."""
    from analysis import FolderError
    from controllers import UnsuitableError
    from scenarios import ScenarioError
    from sumo_networks.errors import InstallError, RoadError

    try:
        yield
    except (ScenarioError, RoadError, UnsuitableError, FolderError) as error:
        raise InputError(f"{source}: {error}" if source else str(error)) from None
    except InstallError as error:
        raise RunError(str(error)) from None
    except OSError as error:
        where = f"{error.filename}: " if error.filename else "the results cannot be written: "
        raise RunError(f"{where}{error.strerror or error}") from error
