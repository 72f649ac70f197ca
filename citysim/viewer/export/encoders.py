"""Frames to files: a picture, a GIF or an MP4. Each appears whole or not at all."""

import errno
import os
import shutil
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, TypeAlias

import numpy as np
from PIL import GifImagePlugin, Image

from citysim.arrays import Array
from citysim.errors import CitysimError
from citysim.output.files import whole_file
from citysim.viewer.options import PICTURE_FORMATS

AddFrame: TypeAlias = Callable[[Image.Image], None]
GIF_FRAMES_PER_S = 12.5  # a GIF's delays are whole hundredths of a second
MP4_FRAMES_PER_S = 30.0
UNCHANGED = 255  # the palette's transparent entry
LEAVE_IN_PLACE = 1  # a GIF frame's disposal


def save_picture(image: Image.Image, path: Path) -> None:
    with whole_file(path) as partial, partial.open("wb") as file:
        image.save(file, PICTURE_FORMATS[path.suffix.lower()], quality=92)


def is_gif(path: Path) -> bool:
    return path.suffix.lower() == ".gif"


def frames_per_s(path: Path) -> float:
    return GIF_FRAMES_PER_S if is_gif(path) else MP4_FRAMES_PER_S


def find_ffmpeg() -> str:
    with suppress(ImportError, RuntimeError):
        import imageio_ffmpeg

        return str(imageio_ffmpeg.get_ffmpeg_exe())
    if program := shutil.which("ffmpeg"):
        return program
    raise CitysimError(
        'An MP4 needs ffmpeg. Install it with: pip install "citysim[video]"; or write a .gif.'
    )


@contextmanager
def open_video(path: Path, size: tuple[int, int]) -> Iterator[AddFrame]:
    """If the block fails after adding frames, they are kept as a shorter video."""
    failure: BaseException | None = None
    with whole_file(path) as partial:
        encoder: AbstractContextManager[AddFrame]
        encoder, frames = _gif(partial) if is_gif(path) else _mp4(partial, size), 0
        with encoder as add:

            def add_and_count(image: Image.Image) -> None:
                nonlocal frames
                add(image)
                frames += 1

            try:
                yield add_and_count
            except (CitysimError, KeyboardInterrupt, GeneratorExit) as error:
                if frames == 0:
                    raise
                failure = error
    if failure:
        raise failure


@contextmanager
def _gif(path: Path) -> Iterator[AddFrame]:
    with path.open("wb") as file:
        yield _GifStream(file).add
        file.write(b";")


class _GifStream:
    """Writes only the pixels that changed, in a palette of their own. Pillow's `save` would hold
    all frames in memory."""

    def __init__(self, file: BinaryIO) -> None:
        self._file = file
        self._shown: Array | None = None

    def add(self, image: Image.Image) -> None:
        pixels = np.asarray(image.convert("RGBX")).view(np.uint32)[..., 0]
        changed = np.ones(pixels.shape, np.bool_) if self._shown is None else pixels != self._shown
        changed[0, 0] = True  # a palette needs a pixel
        strip = Image.frombytes("RGB", (int(changed.sum()), 1), pixels[changed], "raw", "RGBX")
        strip = strip.quantize(UNCHANGED, Image.Quantize.FASTOCTREE)
        entries = np.full(pixels.shape, UNCHANGED, np.uint8)
        entries[changed] = np.asarray(strip)[0]
        frame = Image.fromarray(entries)
        frame.putpalette(bytes(strip.getpalette() or ()).ljust(3 * 256, b"\0"))
        if self._shown is None:
            self._file.writelines(GifImagePlugin.getheader(frame.copy(), info={"loop": 0})[0])
        data = GifImagePlugin.getdata(
            frame,
            duration=1000 / GIF_FRAMES_PER_S,
            include_color_table=True,
            transparency=UNCHANGED,
            disposal=LEAVE_IN_PLACE,
        )
        self._file.write(b"".join(data))
        self._shown = pixels


@contextmanager
def _mp4(path: Path, size: tuple[int, int]) -> Iterator[AddFrame]:
    source = f"-f rawvideo -pix_fmt rgb24 -s {size[0]}x{size[1]} -r {MP4_FRAMES_PER_S} -i -"
    even_sides = "-vf pad=ceil(iw/2)*2:ceil(ih/2)*2"  # which H.264 needs
    target = "-c:v libx264 -preset veryfast -crf 20 -pix_fmt yuv420p -movflags +faststart -f mp4"
    options = f"-y -loglevel error {source} {even_sides} {target}".split()
    with tempfile.TemporaryFile() as log:
        # In a session of its own, ffmpeg outlives a Ctrl-C and can finish the file.
        process = subprocess.Popen(
            [find_ffmpeg(), *options, f"file:{path}"],
            stdin=subprocess.PIPE,
            stderr=log,
            start_new_session=True,
        )

        def add(image: Image.Image) -> None:
            assert process.stdin is not None
            process.stdin.write(image.tobytes())

        try:
            with suppress(BrokenPipeError):  # its own complaint says more
                yield add
        finally:
            process.communicate()
        log.seek(0)
        complaint = log.read().decode(errors="replace").strip()
    if os.strerror(errno.ENOSPC) in complaint:
        raise OSError(errno.ENOSPC, complaint)
    if process.returncode:
        raise OSError(f"ffmpeg failed ({complaint.partition(chr(10))[0] or process.returncode})")
