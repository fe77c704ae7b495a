"""Makes the README's animation from a film: xvfb-run -a python benchmarks/animation.py"""

import subprocess
import tempfile
from pathlib import Path

import imageio_ffmpeg
from common import DOCS

import bridge

PERIOD_S = (540, 600)
FILTERS = (
    "crop=1920:900:0:0,fps=12,scale=960:-1:flags=lanczos,split[a][b];[a]palettegen[p];[b][p]paletteuse=dither=none"
)

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        film = Path(folder, "film.mp4")
        window = bridge.Gui(delay_ms=0, video=bridge.Video(film, period_s=PERIOD_S))
        short = {"duration_s": PERIOD_S[1] + 10, "max_clearance_s": 0}
        bridge.run("bench/merge", "lqi+vsl-flow+close-up", overrides=short, gui=window)
        convert = [imageio_ffmpeg.get_ffmpeg_exe(), "-y", "-loglevel", "error", "-i", film, "-vf", FILTERS]
        subprocess.run([*convert, DOCS / "merge.gif"], check=True)
