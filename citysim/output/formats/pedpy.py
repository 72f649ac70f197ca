"""The text format of the Jülich experiments, which PedPy's `load_trajectory_from_txt` reads."""

from pathlib import Path

import numpy as np

from citysim.engine.world import World
from citysim.output.files import GrowingFile
from citysim.output.formats.digits import table_text
from citysim.output.frames import Frame, FrameWriter


class PedPyText(FrameWriter):
    def __init__(self, path: Path, world: World, interval_s: float) -> None:
        self._file = GrowingFile(path)
        self._file.append([f"# framerate: {1 / interval_s!r}\n# id frame x/m y/m z/m\n".encode()])

    def write(self, frame: Frame) -> None:
        count = len(frame.rows)
        values = [frame["id"], np.full(count, frame.number), frame["position"], np.zeros(count)]
        self._file.append([table_text(values, [0, 0, 3, 3, 0], between="\t")])

    def close(self) -> None:
        self._file.close()
