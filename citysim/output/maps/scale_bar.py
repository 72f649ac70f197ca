"""The length and the label of a scale bar."""

import math


def scale_bar(at_most_m: float) -> tuple[float, str]:
    """A round length in metres, and the same in words."""
    decade_m: float = 10 ** math.floor(math.log10(at_most_m))
    # The half is for a logarithm that was rounded up.
    bar_m = max(step * decade_m for step in (0.5, 1, 2, 5) if step * decade_m <= at_most_m)
    return bar_m, f"{bar_m / 1000:g} km" if bar_m >= 1000 else f"{bar_m:g} m"
