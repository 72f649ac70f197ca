"""Compiled formatting of numbers and words into rows of text.

Text moves eight bytes at a time, so each write may spill into room that the next one fills.
Offsets and digits are unsigned, which spares a check of every index and a fix-up of every division.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numba import types
from numba.cpython.unsafe.numbers import trailing_zeros
from numba.extending import intrinsic

from citysim.arrays import Array, Floats, Indices, Vectors
from citysim.compiled import inline, kernel

NUMBER_BYTES = 28  # the most that a number takes, with its separator and its spill
VALUES_IN_A_ROW = 11
WORD = -1  # in place of a column's decimals: its values index the words
U = np.uint64
# For each number below 10,000, its digits in a byte each. With ZEROS, they become letters.
FOUR_DIGITS = (np.arange(10_000)[:, None] // [1000, 100, 10, 1] % 10) @ (256 ** np.arange(4))
FOUR_DIGITS = FOUR_DIGITS.astype(np.uint32)
ZEROS = U(int.from_bytes(b"00000000"))
COMMA, MINUS, POINT, NEWLINE = b",-.\n"


class Words(NamedTuple):
    text: Array  # uint64, one row each
    size: Indices

    @property
    def most_bytes(self) -> int:
        return int(8 * self.text.shape[1] + 1)


def words_of(words: Sequence[str]) -> Words:
    encoded = [word.encode(errors="replace") for word in words]
    width = max(map(len, encoded), default=0) // 8 + 1
    padded = bytearray(b"".join(word.ljust(8 * width) for word in encoded))
    text = np.frombuffer(padded, U).reshape(len(words), width)
    return Words(text, np.array([len(word) for word in encoded], np.int64))


def table_text(
    columns: Sequence[Array], decimals: Sequence[int], words: Sequence[str] = (), between: str = ","
) -> memoryview:
    """A line for each row. NaN leaves its field empty."""
    values, known = np.column_stack(columns).astype(np.float64, order="C"), words_of(words)
    row_bytes = sum(known.most_bytes if d == WORD else NUMBER_BYTES for d in decimals)
    out = np.empty(len(values) * row_bytes, np.uint8)
    return out.data[: _table_rows(values, np.array(decimals, np.int64), known, ord(between), out)]


@intrinsic  # type: ignore[untyped-decorator]
def _store(typing: Any, out: Any, at: Any, letters: Any) -> Any:
    """Put eight bytes anywhere in `out`, the lowest first."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        data = context.make_array(out)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), arguments[2].type.as_pointer())
        builder.store(arguments[2], address, align=1)

    return types.void(out, types.uint64, types.uint64), generate


@inline
def _eight_digits(value: U) -> U:
    high = value // U(10_000)
    return U(FOUR_DIGITS[high]) | U(FOUR_DIGITS[value - high * U(10_000)]) << U(32)


@inline
def _last_digits(out: Array, at: U, value: U, count: U) -> U:
    digits = U(FOUR_DIGITS[value]) << U(32) if count <= 4 else _eight_digits(value)
    _store(out, at, (digits | ZEROS) >> (U(64) - U(8) * count))
    return at + count


@inline
def _without_leading_zeros(out: Array, at: U, digits: U) -> U:
    zero_bits = U(trailing_zeros(digits | U(1 << 56))) & U(56)
    _store(out, at, (digits | ZEROS) >> zero_bits)
    return at + U(8) - (zero_bits >> U(3))


@inline
def _whole(out: Array, at: U, value: U) -> U:
    if value < U(10_000):
        return _without_leading_zeros(out, at, U(FOUR_DIGITS[value]) << U(32))
    if value < U(10**8):
        return _without_leading_zeros(out, at, _eight_digits(value))
    at = _without_leading_zeros(out, at, _eight_digits(value // U(10**8)))
    return _last_digits(out, at, value % U(10**8), U(8))


@inline
def _number(out: Array, at: U, value: float, decimals: int, scale: int) -> U:
    """With a comma after it. `scale` is 10 ** decimals. What rounds to zero has no sign."""
    scaled = abs(np.float64(value)) * scale + 0.5
    if scaled < 1e16:
        units = U(np.int64(scaled))
        out[at] = MINUS
        at += U((value < 0) & (units > U(0)))
        whole = units // U(scale)
        at = _whole(out, at, whole)
        if decimals:
            out[at] = POINT
            at = _last_digits(out, at + U(1), units - whole * U(scale), U(decimals))
    out[at] = COMMA
    return at + U(1)


@inline
def _word(out: Array, at: U, words: Words, index: int) -> U:
    size, done = U(words.size[U(index)]), U(0)
    while done < size:
        _store(out, at + done, words.text[U(index), done >> U(3)])
        done += U(8)
    out[at + size] = COMMA
    return at + size + U(1)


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


@inline
def _gather(people: People, row: U, values: Floats, k: U) -> None:
    values[k, 0], values[k, 7] = people.id[row], people.level[row]
    values[k, 1], values[k, 2] = people.position[row, 0], people.position[row, 1]
    values[k, 3], values[k, 4] = people.lonlat[row, 0], people.lonlat[row, 1]
    values[k, 5], values[k, 6] = people.velocity[row, 0], people.velocity[row, 1]
    values[k, 8], values[k, 9] = people.group[row], people.activity[row]
    values[k, 10] = people.state[row]


@kernel
def trajectory_rows(
    start: int,
    stop: int,
    rows: Indices,
    people: People,
    moment: Words,
    activities: Words,
    states: Words,
    values: Floats,
    row_bytes: int,
    out: Array,
) -> tuple[int, int]:
    """Write lines from `start * row_bytes` on, and return the range of `out` that they fill.

    `values` is working memory of VALUES_IN_A_ROW for each row.
    """
    # In a loop of their own, the scattered reads wait for memory together and not in turn.
    for k in range(start, stop):
        _gather(people, U(rows[k]), values, U(k))
    at = U(start * row_bytes)
    for line in range(start, stop):
        row = values[U(line)]
        at = _word(out, _number(out, at, row[0], 0, 1), moment, 0)
        at = _number(out, _number(out, at, row[1], 3, 1000), row[2], 3, 1000)
        at = _number(out, _number(out, at, row[3], 7, 10**7), row[4], 7, 10**7)
        at = _number(out, _number(out, at, row[5], 3, 1000), row[6], 3, 1000)
        at = _number(out, _number(out, at, row[7], 0, 1), row[8], 0, 1)
        at = _word(out, _word(out, at, activities, int(row[9])), states, int(row[10]))
        out[at - U(1)] = NEWLINE
    return start * row_bytes, int(np.int64(at))
