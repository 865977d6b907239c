"""The figure of the command `todaghd tba`, at the width of a page."""

import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image

COMMAND = ["todaghd", "tba", "--potential", "x^4/4 - x^2", "--pressure", "2"]

with TemporaryDirectory() as folder:
    subprocess.run([sys.executable, "-m", *COMMAND], cwd=folder, check=True)
    with Image.open(Path(folder, "tba.png")) as figure:
        figure.thumbnail((900, 900))
        figure.convert("RGB").quantize().save("tba.png")
