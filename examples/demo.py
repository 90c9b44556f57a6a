"""Upscale a photograph that scikit-image ships, and write a before-and-after sheet.

The picture is first reduced to a third, so that the result can be scored against the original.

    python examples/demo.py FOLDER
"""

import subprocess
import sys
from pathlib import Path

from skimage import data, io


def sisr(*arguments: object) -> None:
    words = [str(argument) for argument in arguments]
    print("$ sisr", *words, flush=True)
    subprocess.run([sys.executable, "-m", "sisr_core", *words], check=True)


def main(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    truth, small, sheet = folder / "truth.png", folder / "small.png", folder / "sheet.png"
    plain, sharp = folder / "bicubic.png", folder / "sisr.png"
    io.imsave(truth, data.camera()[:510, :510])
    sisr("degrade", truth, small, "--scale", 3, "--overwrite")
    sisr("upscale", small, plain, "--scale", 3, "--method", "bicubic", "--overwrite")
    sisr("upscale", small, sharp, "--scale", 3, "--sheet", sheet, "--overwrite")
    sisr("compare", truth, plain)
    sisr("compare", truth, sharp)
    print(f"Now open {sheet}")


if __name__ == "__main__":
    main(Path(sys.argv[1] if len(sys.argv) > 1 else "demo"))
