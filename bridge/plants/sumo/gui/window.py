"""How sumo-gui is started."""

import os
import sys
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element

from bridge.errors import InputError, RunError
from bridge.plants.abilities import plant_of
from bridge.plants.sumo.gui.canvas import TEXT_M
from bridge.plants.sumo.session import DISPLAY_ADVICE
from scenarios import Scenario
from sumo_networks import xmlfiles


@dataclass(frozen=True)
class Gui:
    """How to watch a run."""

    delay_ms: float = 50.0
    """Pause after each of SUMO's steps."""
    screenshot_every_s: float | None = None
    """Simulated time between pictures, which go to `screenshots/` in the run folder."""

    def check(self, scenario: Scenario) -> None:
        if not plant_of(scenario).has_vehicles:
            raise InputError(f"--gui shows SUMO's vehicles, and the plant {scenario.plant} has none")
        if sys.platform == "linux" and not os.environ.get("DISPLAY"):
            raise RunError(f"sumo-gui needs a display, and DISPLAY is not set. {DISPLAY_ADVICE}")

    def arguments(self, folder: Path) -> list[str]:
        root = Element("viewsettings")
        scheme = xmlfiles.add(root, "scheme", {"name": "lanebridge"})
        xmlfiles.add(scheme, "background", {"backgroundColor": "150,165,150"})
        xmlfiles.add(scheme, "edges", {"showLinkDecals": 0})
        xmlfiles.add(scheme, "vehicles", {"vehicleQuality": 1, "vehicle_exaggeration": 1.3, "showBlinker": 0})
        # Texts grow and shrink with the road, so that no zoom can bring two together.
        labels = {"poiType_show": 1, "poiType_size": 10 * TEXT_M, "poiType_color": "black", "poiType_constantSize": 0}
        xmlfiles.add(scheme, "pois", {**labels, "poiDetail": 16})
        xmlfiles.write(root, folder / "view.xml")
        window = ["--start", "--quit-on-end", "--window-size", "1400,720", "--delay", f"{self.delay_ms:g}"]
        return [*window, "--gui-settings-file", str(folder / "view.xml")]
