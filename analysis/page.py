"""One self-contained HTML page, conclusion first."""

import base64
import io
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from analysis.folders import files, keeping, manifest
from analysis.folders.files import FolderError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = ("pdf", "svg", "png")
FIGURES = "figures"


@dataclass(frozen=True)
class Plot:
    name: str
    caption: str
    figure: "Figure"


def check_formats(formats: Sequence[str]) -> None:
    if unknown := sorted(set(formats) - set(FORMATS)):
        raise FolderError(f"figures: no format {unknown[0]!r}; choose from {', '.join(FORMATS)}")


def check_page(path: Path) -> None:
    if path.exists() and not manifest.is_our_page(path):
        raise FolderError(f"{path}: was not written by lanebridge, so it stays; move it away")


def render(template: str, values: Mapping[str, Any]) -> str:
    from jinja2 import Environment, FileSystemLoader, StrictUndefined

    loader = FileSystemLoader(Path(__file__).parent)
    return Environment(loader=loader, autoescape=True, undefined=StrictUndefined).get_template(template).render(values)


def write_page(folder: Path, page: Mapping[str, Any], plots: Iterable[Plot], formats: Sequence[str] = ()) -> Path:
    """Write `report.html` into `folder`, and each figure into `figures/` in the `formats` given.

    `page` has a title, a conclusion, warnings, a lead table, further tables and a method; perhaps findings and links.
    """
    check_formats(formats)
    check_page(folder / files.REPORT)
    images = []
    written = [files.REPORT]
    for plot in plots:
        for suffix in formats:
            written.append(f"{FIGURES}/{plot.name}.{suffix}")
            save_figure(plot.figure, folder / written[-1], dpi=300)
        image = io.BytesIO()
        plot.figure.savefig(image, format="svg", dpi=130)
        plot.figure.clear()
        images.append((plot.caption, base64.b64encode(image.getvalue()).decode()))
    values = {
        "findings": [],
        "links": [],
        "marked": [],
        "run_links": [],
        "setting": "",
        "printed": "",
        **page,
        "images": images,
    }
    keeping.write(folder / files.REPORT, render("reports/report.html.jinja", values))
    manifest.note(folder, written)
    return folder / files.REPORT


def check_figure(path: Path) -> None:
    """Refuse to replace a picture that is not a plot."""
    if path.exists() and (path.is_dir() or b"matplotlib" not in path.read_bytes().lower()):
        raise FolderError(f"{path}: was not written by lanebridge, so it stays; move it away")


def save_figure(figure: "Figure", path: Path, dpi: int = 150) -> None:
    check_figure(path)
    image = io.BytesIO()
    figure.savefig(image, format=path.suffix[1:], dpi=dpi)
    path.parent.mkdir(exist_ok=True)
    keeping.write(path, image.getvalue())
