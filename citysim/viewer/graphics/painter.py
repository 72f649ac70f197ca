"""All the OpenGL: arrays of shapes in, pixels out. Needs a current context."""

import ctypes
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from PIL import Image
from pyglet import gl, graphics  # stand-ins that load on first use, once a display is chosen

from citysim.arrays import Array, Floats, Vectors
from citysim.viewer.graphics import shaders
from citysim.viewer.graphics.context import Size

Box = tuple[float, float, float, float]  # left, bottom, right, top
SAMPLES = 4


def _new(generate: Callable[..., None]) -> Any:
    name = gl.GLuint()
    generate(1, ctypes.byref(name))
    return name


def _limit(name: int) -> int:
    value = gl.GLint()
    gl.glGetIntegerv(name, ctypes.byref(value))
    return int(value.value)


def _texture(size: Size, pixels: bytes | None = None) -> Any:
    texture = _new(gl.glGenTextures)
    gl.glBindTexture(gl.GL_TEXTURE_2D, texture)
    for name in (gl.GL_TEXTURE_MIN_FILTER, gl.GL_TEXTURE_MAG_FILTER):
        gl.glTexParameteri(gl.GL_TEXTURE_2D, name, gl.GL_LINEAR)
    for name in (gl.GL_TEXTURE_WRAP_S, gl.GL_TEXTURE_WRAP_T):
        gl.glTexParameteri(gl.GL_TEXTURE_2D, name, gl.GL_CLAMP_TO_EDGE)
    layout = (gl.GL_RGBA, gl.GL_UNSIGNED_BYTE)
    gl.glTexImage2D(gl.GL_TEXTURE_2D, 0, gl.GL_RGBA8, *size, 0, *layout, pixels)
    return texture


class Sheet:
    """Something to paint on other than the window."""

    def __init__(self, size: Size, samples: int = 0) -> None:
        self.size, self.framebuffer = size, _new(gl.glGenFramebuffers)
        self.texture, self._storage = gl.GLuint(), gl.GLuint()
        gl.glBindFramebuffer(gl.GL_FRAMEBUFFER, self.framebuffer)
        slot = (gl.GL_FRAMEBUFFER, gl.GL_COLOR_ATTACHMENT0)
        if samples:
            self._storage = _new(gl.glGenRenderbuffers)
            gl.glBindRenderbuffer(gl.GL_RENDERBUFFER, self._storage)
            gl.glRenderbufferStorageMultisample(gl.GL_RENDERBUFFER, samples, gl.GL_RGBA8, *size)
            gl.glFramebufferRenderbuffer(*slot, gl.GL_RENDERBUFFER, self._storage)
        else:
            self.texture = _texture(size)
            gl.glFramebufferTexture2D(*slot, gl.GL_TEXTURE_2D, self.texture, 0)

    def delete(self) -> None:
        gl.glDeleteFramebuffers(1, self.framebuffer)
        gl.glDeleteRenderbuffers(1, self._storage)
        gl.glDeleteTextures(1, self.texture)


class _Program:
    def __init__(self, sources: tuple[str, str], attributes: int) -> None:
        stages = map(graphics.shader.Shader, sources, ("vertex", "fragment"))
        self._program = graphics.shader.ShaderProgram(*stages)
        self._layout = _new(gl.glGenVertexArrays)
        self._buffers = [_new(gl.glGenBuffers) for _ in range(attributes)]

    def use(self, *columns: Array, per_instance: bool = True, **uniforms: Any) -> None:
        """Bytes are read as colours, and all else as float32."""
        self._program.use()
        for name, value in uniforms.items():
            self._program[name] = value
        gl.glBindVertexArray(self._layout)
        for location, (buffer, column) in enumerate(zip(self._buffers, columns, strict=True)):
            is_colour = column.dtype == np.uint8
            data = np.ascontiguousarray(column, np.uint8 if is_colour else np.float32)
            kind = gl.GL_UNSIGNED_BYTE if is_colour else gl.GL_FLOAT
            gl.glBindBuffer(gl.GL_ARRAY_BUFFER, buffer)
            gl.glBufferData(gl.GL_ARRAY_BUFFER, data.nbytes, data.ctypes.data, gl.GL_STREAM_DRAW)
            gl.glEnableVertexAttribArray(location)
            gl.glVertexAttribPointer(location, data.size // len(data), kind, is_colour, 0, 0)
            gl.glVertexAttribDivisor(location, int(per_instance))


class Painter:
    """Later calls paint over earlier ones. Colours are bytes: red, green, blue and opacity."""

    def __init__(self) -> None:
        self._triangles, self._lines = _Program(shaders.TRIANGLES, 1), _Program(shaders.LINES, 3)
        self._people, self._picture = _Program(shaders.PEOPLE, 4), _Program(shaders.PICTURE, 0)
        self.largest_px = _limit(gl.GL_MAX_TEXTURE_SIZE)
        self._samples = min(SAMPLES, _limit(gl.GL_MAX_SAMPLES))
        self._target: Any = 0
        self._size: Size = (1, 1)
        self._sheets: dict[str, Sheet] = {}
        # By the image's id. Holding the image keeps that id from being used again.
        self._textures: dict[int, tuple[Image.Image, Any]] = {}
        self._pasted: set[int] = set()

    def begin(self, size: Size, *, offscreen: bool = False) -> None:
        """Start a frame, and let go of the images that the last one did not use."""
        for key in self._textures.keys() - self._pasted:
            gl.glDeleteTextures(1, self._textures.pop(key)[1])
        self._pasted.clear()
        self._aim(self._sheet("frame", size).framebuffer if offscreen else 0, size)
        gl.glEnable(gl.GL_BLEND)
        gl.glBlendFuncSeparate(gl.GL_SRC_ALPHA, gl.GL_ONE_MINUS_SRC_ALPHA, gl.GL_ONE, gl.GL_ONE)

    @contextmanager
    def backdrop(self, size: Size, colour: Array) -> Iterator[None]:
        """Paint, with smooth edges, what `show_backdrop` shows from now on."""
        before = self._target, self._size
        kept, fine = self._sheet("backdrop", size), self._sheet("fine", size, self._samples)
        self._aim(fine.framebuffer, size)
        gl.glClearColor(*colour / 255)
        gl.glClear(gl.GL_COLOR_BUFFER_BIT)
        yield
        gl.glBindFramebuffer(gl.GL_DRAW_FRAMEBUFFER, kept.framebuffer)
        gl.glBlitFramebuffer(0, 0, *size, 0, 0, *size, gl.GL_COLOR_BUFFER_BIT, gl.GL_NEAREST)
        self._aim(*before)

    def show_backdrop(self, box: Box) -> None:
        sheet, (left, bottom, right, top) = self._sheets["backdrop"], map(round, box)
        gl.glBindFramebuffer(gl.GL_READ_FRAMEBUFFER, sheet.framebuffer)
        how = gl.GL_NEAREST if (right - left, top - bottom) == sheet.size else gl.GL_LINEAR
        whole = (0, 0, *sheet.size)
        gl.glBlitFramebuffer(*whole, left, bottom, right, top, gl.GL_COLOR_BUFFER_BIT, how)
        gl.glBindFramebuffer(gl.GL_READ_FRAMEBUFFER, self._target)

    def triangles(self, corners: Floats, colour: Array) -> None:
        if corners.size:
            settings = {"viewport": self._size, "colour": tuple(colour / 255)}
            self._triangles.use(corners.reshape(-1, 2), per_instance=False, **settings)
            gl.glDrawArrays(gl.GL_TRIANGLES, 0, corners.size // 2)

    def lines(
        self, ends: Floats, width_px: float | Floats, colour: Array, *, rounded: bool = True
    ) -> None:
        """`ends` has shape (n, 2 ends, 2). A rounded line of no length is a disc."""
        if count := len(ends):
            columns = ends, np.broadcast_to(width_px, count), np.broadcast_to(colour, (count, 4))
            self._lines.use(*columns, viewport=self._size, rounded=float(rounded))
            gl.glDrawArraysInstanced(gl.GL_TRIANGLE_STRIP, 0, 4, count)

    def discs(self, centres: Vectors, diameter_px: float, colour: Array) -> None:
        self.lines(np.stack([centres, centres], axis=1), diameter_px, colour)

    def people(self, position: Vectors, facing: Vectors, radius_px: Floats, colour: Array) -> None:
        if len(position):
            self._people.use(position, facing, radius_px, colour, viewport=self._size)
            gl.glDrawArraysInstanced(gl.GL_TRIANGLE_STRIP, 0, 4, len(position))

    def paste(self, image: Image.Image, left: float, bottom: float, stretch: float = 1) -> None:
        """An RGBA image, which is sent to the graphics card once however often it is pasted."""
        if id(image) not in self._textures:
            self._textures[id(image)] = image, _texture(image.size, image.tobytes())
        self._pasted.add(id(image))
        left, bottom = round(left), round(bottom)
        box = left, bottom + image.height * stretch, left + image.width * stretch, bottom
        self._picture.use(viewport=self._size, box=box)
        gl.glBindTexture(gl.GL_TEXTURE_2D, self._textures[id(image)][1])
        gl.glDrawArrays(gl.GL_TRIANGLE_STRIP, 0, 4)

    def read(self) -> Image.Image:
        """The frame so far."""
        width, height = self._size
        pixels = np.empty((height, width, 4), np.uint8)
        gl.glReadPixels(0, 0, width, height, gl.GL_RGBA, gl.GL_UNSIGNED_BYTE, pixels.ctypes.data)
        return Image.frombytes("RGB", self._size, pixels.tobytes(), "raw", "RGBX", 0, -1)

    def _sheet(self, name: str, size: Size, samples: int = 0) -> Sheet:
        if name in self._sheets and self._sheets[name].size != size:
            self._sheets.pop(name).delete()
        if name not in self._sheets:
            self._sheets[name] = Sheet(size, samples)
        return self._sheets[name]

    def _aim(self, framebuffer: Any, size: Size) -> None:
        self._target, self._size = framebuffer, size
        gl.glBindFramebuffer(gl.GL_FRAMEBUFFER, framebuffer)
        gl.glViewport(0, 0, *size)
