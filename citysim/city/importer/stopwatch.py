"""The time of each stage of an import, for whoever listens to the logger `citysim.import`."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

_LOG = logging.getLogger("citysim.import")


@contextmanager
def timed(stage: str) -> Iterator[None]:
    began = time.perf_counter()
    yield
    _LOG.info("%-18s %6.2f s", stage.replace("_", " "), time.perf_counter() - began)
