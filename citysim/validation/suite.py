"""All the cases, by the names that `citysim validate --only` takes."""

from collections.abc import Callable, Iterator

from citysim.validation import measured, verification
from citysim.validation.trial import Check, Trial

CASES: dict[str, Callable[[Trial], Iterator[Check]]] = {
    "gaps": measured.gaps,
    "corridor": measured.corridor,
    "two-way": measured.two_way,
    "hourglass": measured.hourglass,
    "imo-8": measured.imo_8,
    "pairs": measured.pairs,
    "rimea-1": verification.rimea_1,
    "rimea-2-3": verification.rimea_2_3,
    "rimea-5": verification.rimea_5,
    "rimea-6": verification.rimea_6,
    "rimea-7": verification.rimea_7,
    "rimea-9": verification.rimea_9,
    "rimea-11": verification.rimea_11,
    "rimea-12": verification.rimea_12,
    "rimea-15": verification.rimea_15,
    "nist-2-9": verification.nist_2_9,
}
