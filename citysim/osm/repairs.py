"""The kinds of thing that the reader skips or repairs, and how each is reported."""

from collections import Counter
from enum import Enum


class Repair(Enum):
    DELETED = "Objects marked as deleted, left out"
    REPEATED = "Older or repeated copies of objects, left out"
    NODE_NOWHERE = "Nodes without a valid position, left out"
    WAY_SHORTENED = "Ways with nodes missing from the file, kept where their nodes are known"
    WAY_SKIPPED = "Ways without two known nodes in a row, left out"
    AREA_CLOSED = "Outlines with nodes or members missing, closed across the gap"
    AREA_UNTANGLED = "Outlines that cross themselves, untangled"
    AREA_SKIPPED = "Outlines too broken to enclose an area, left out"
    AREA_RETAGGED = "Multipolygons in the old style, given the tags of their outer ways"


def describe(repairs: Counter[Repair]) -> list[str]:
    return [f"{repair.value}: {repairs[repair]:,}." for repair in Repair if repairs[repair]]
