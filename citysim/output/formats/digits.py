"""Compiled formatting of numbers and words into rows of text.

Offsets and digits are unsigned, which spares a check of every index and a fix-up of every division.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from citysim.arrays import Array, Floats, Indices, Vectors
from citysim.compiled import inline, kernel

NUMBER_BYTES = 24  # the most that a number and its separator take
WORD = -1  # in place of a column's decimals: its values index the words
U = np.uint64
PAIRS = np.frombuffer("".join(f"{n:02}" for n in range(100)).encode(), np.uint8)
COMMA, MINUS, POINT, ZERO, NEWLINE = b",-.0\n"


class Words(NamedTuple):
    text: Array  # uint8, one row each
    size: Indices


def words_of(words: Sequence[str]) -> Words:
    encoded = [word.encode(errors="replace") for word in words]
    width = max(map(len, encoded), default=0)
    padded = bytearray(b"".join(word.ljust(width) for word in encoded))
    text = np.frombuffer(padded, np.uint8).reshape(len(words), width)
    return Words(text, np.array([len(word) for word in encoded], np.int64))


def table_text(
    columns: Sequence[Array], decimals: Sequence[int], words: Sequence[str] = (), between: str = ","
) -> memoryview:
    """A line for each row. NaN leaves its field empty."""
    values, known = np.column_stack(columns).astype(np.float64, order="C"), words_of(words)
    row_bytes = sum(known.text.shape[1] + 1 if d == WORD else NUMBER_BYTES for d in decimals)
    out = np.empty(len(values) * row_bytes, np.uint8)
    return out.data[: _table_rows(values, np.array(decimals, np.int64), known, ord(between), out)]


@inline
def _digits(out: Array, at: U, value: U, count: U) -> U:
    """Exactly `count` digits."""
    end = at + count
    for _ in range(count >> U(1)):
        rest = value // U(100)
        pair, value, end = (value - rest * U(100)) << U(1), rest, end - U(2)
        out[end], out[end + U(1)] = PAIRS[pair], PAIRS[pair + U(1)]
    if count & U(1):
        out[at] = U(ZERO) + value
    return at + count


@inline
def _whole(out: Array, at: U, value: U) -> U:
    count, bound = U(1), U(10)
    while value >= bound:
        count, bound = count + U(1), bound * U(10)
    return _digits(out, at, value, count)


@inline
def _number(out: Array, at: U, value: float, decimals: int, scale: int) -> U:
    """With a comma after it. `scale` is 10 ** decimals. What rounds to zero has no sign."""
    scaled = abs(np.float64(value)) * scale + 0.5
    if scaled < 1e18:
        units = U(np.int64(scaled))
        out[at] = MINUS
        at += U((value < 0) & (units > U(0)))
        whole = units // U(scale)
        at = _whole(out, at, whole)
        if decimals:
            out[at] = POINT
            at = _digits(out, at + U(1), units - whole * U(scale), U(decimals))
    out[at] = COMMA
    return at + U(1)


@inline
def _word(out: Array, at: U, words: Words, index: int) -> U:
    for letter in range(words.size[index]):
        out[at + U(letter)] = words.text[U(index), U(letter)]
    at += U(words.size[index])
    out[at] = COMMA
    return at + U(1)


@kernel
def _table_rows(values: Floats, decimals: Indices, words: Words, between: int, out: Array) -> int:
    at = U(0)
    for row in range(len(values)):
        for column in range(len(decimals)):
            if decimals[column] == WORD:
                at = _word(out, at, words, int(values[row, column]))
            else:
                at = _number(out, at, values[row, column], decimals[column], 10 ** decimals[column])
            out[at - U(1)] = between
        out[at - U(1)] = NEWLINE
    return int(at)


class People(NamedTuple):
    id: Indices
    position: Vectors
    lonlat: Vectors
    velocity: Vectors
    level: Indices
    group: Indices
    activity: Indices
    state: Indices


@kernel
def trajectory_rows(
    start: int,
    stop: int,
    rows: Indices,
    people: People,
    moment: Words,
    activities: Words,
    states: Words,
    row_bytes: int,
    out: Array,
) -> tuple[int, int]:
    """Write lines from `start * row_bytes` on, and return the range of `out` that they fill."""
    at = U(start * row_bytes)
    for k in range(start, stop):
        row = U(rows[k])
        at = _number(out, at, people.id[row], 0, 1)
        at = _word(out, at, moment, 0)
        for axis in range(2):
            at = _number(out, at, people.position[row, axis], 3, 1000)
        for axis in range(2):
            at = _number(out, at, people.lonlat[row, axis], 7, 10_000_000)
        for axis in range(2):
            at = _number(out, at, people.velocity[row, axis], 3, 1000)
        at = _number(out, at, people.level[row], 0, 1)
        at = _number(out, at, people.group[row], 0, 1)
        at = _word(out, at, activities, people.activity[row])
        at = _word(out, at, states, people.state[row])
        out[at - U(1)] = NEWLINE
    return start * row_bytes, int(np.int64(at))
