"""PBF files, handed to osmium a few blocks at a time."""

from collections.abc import Iterator
from io import BufferedIOBase

from citysim.osm.formats import opl, source

# Both limits are the format's own.
MAX_HEADER_BYTES = 64 << 10
MAX_BLOCK_BYTES = 32 << 20

EXPANSION = 8  # about how many times larger a block is as text


class PbfSource(source.Source):
    def pieces(self, kinds: str) -> Iterator[str]:
        with source.open_bytes(self.path) as stream:
            file_header = self._block(stream)
            yield from self._convert(file_header, kinds)
            while blocks := self._some_blocks(stream):
                yield from self._convert(file_header + blocks, kinds)

    def _convert(self, data: bytes, kinds: str) -> Iterator[str]:
        try:
            with opl.converted(data, "pbf", kinds) as (lines, box):
                if box:
                    self.boxes.add(box)
                # One block can hold millions of nodes.
                while text := lines.read(source.PIECE_BYTES):
                    yield text + lines.readline()
        except opl.RefusedError as error:
            raise self.damaged(error) from None

    def _some_blocks(self, stream: BufferedIOBase) -> bytearray:
        blocks = bytearray()
        while len(blocks) * EXPANSION < source.PIECE_BYTES and (block := self._block(stream)):
            blocks += block
        return blocks

    def _block(self, stream: BufferedIOBase) -> bytes:
        """The next block with its framing, or nothing at the end of the file."""
        first = stream.read(1)
        if not first:
            return b""
        length = first + self._read(stream, 3, 3)
        header = self._read(stream, int.from_bytes(length, "big"), MAX_HEADER_BYTES)
        return length + header + self._read(stream, _data_size(header), MAX_BLOCK_BYTES)

    def _read(self, stream: BufferedIOBase, size: int, limit: int) -> bytes:
        if not 0 < size <= limit:
            raise self.damaged("a PBF block has an impossible size")
        data = stream.read(size)
        if len(data) < size:
            raise self.cut_off()
        return data


def _data_size(header: bytes) -> int:
    """Field 3 of a BlobHeader message, whose other fields are strings; 0 if it has none."""
    at = 0
    while at < len(header):
        key, at = _varint(header, at)
        value, at = _varint(header, at)
        if key >> 3 == 3:
            return value
        at += value
    return 0


def _varint(data: bytes, start: int) -> tuple[int, int]:
    value = 0
    for place, byte in enumerate(data[start : start + 10]):
        value |= (byte & 0x7F) << 7 * place
        if byte < 0x80:
            return value, start + place + 1
    return 0, len(data)
