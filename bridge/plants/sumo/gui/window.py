"""How sumo-gui is started."""

import math
import os
import sys
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element

from bridge.errors import InputError, RunError
from bridge.plants.abilities import plant_of
from bridge.plants.sumo.gui.canvas import TEXT_M
from bridge.plants.sumo.gui.film import WIDTH, Video
from bridge.plants.sumo.session import DISPLAY_ADVICE
from scenarios import Scenario
from sumo_networks import xmlfiles

LEAST_VIEW_M = 50
WINDOW_WIDTH = 1400


@dataclass(frozen=True)
class Gui:
    """How to watch a run."""

    delay_ms: float = 50.0
    """Pause after each of SUMO's steps."""
    screenshot_every_s: float | None = None
    """Simulated time between pictures, which go to `screenshots/` in the run folder."""
    view_m: tuple[float, float] | None = None
    """The stretch of road that the close-up shows."""
    video: Video | None = None

    @property
    def width_px(self) -> int:
        return WIDTH if self.video else WINDOW_WIDTH

    def check(self, scenario: Scenario) -> None:
        if not plant_of(scenario).has_vehicles:
            raise InputError(f"--gui shows SUMO's vehicles, and the plant {scenario.plant} has none")
        if self.view_m and not LEAST_VIEW_M <= self.view_m[1] - self.view_m[0] < math.inf:
            raise InputError(f"--view: should be FROM:TO in metres, at least {LEAST_VIEW_M} apart")
        if self.video:
            self.video.check(scenario.begin_s, scenario.end_s + scenario.max_clearance_s)
        if sys.platform == "linux" and not os.environ.get("DISPLAY"):
            raise RunError(f"sumo-gui needs a display, and DISPLAY is not set. {DISPLAY_ADVICE}")

    def arguments(self, folder: Path, text_scale: float = 1.0) -> list[str]:
        root = Element("viewsettings")
        scheme = xmlfiles.add(root, "scheme", {"name": "lanebridge"})
        xmlfiles.add(scheme, "background", {"backgroundColor": "150,165,150"})
        xmlfiles.add(scheme, "edges", {"showLinkDecals": 0})
        xmlfiles.add(scheme, "vehicles", {"vehicleQuality": 1, "vehicle_exaggeration": 1.3, "showBlinker": 0})
        # Texts grow and shrink with the road, so that no zoom can bring two together.
        labels = {
            "poiType_show": 1,
            "poiType_size": 10 * TEXT_M * text_scale,
            "poiType_color": "black",
            "poiType_constantSize": 0,
        }
        xmlfiles.add(scheme, "pois", {**labels, "poiDetail": 16})
        xmlfiles.write(root, folder / "view.xml")
        # sumo-gui draws its window at every step, and a film's frames have their own size.
        size = "640,480" if self.video and not self.delay_ms else f"{WINDOW_WIDTH},720"
        window = ["--start", "--quit-on-end", "--window-size", size, "--delay", f"{self.delay_ms:g}"]
        return [*window, "--gui-settings-file", str(folder / "view.xml")]
