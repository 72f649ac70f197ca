"""Places that can be downloaded by name."""

import unicodedata

from citysim.errors import CitysimError, did_you_mean
from citysim.osm.box import parse_box
from citysim.osm.extract import Box

PRESETS = {
    "sodermalm": Box(18.025, 59.302, 18.109, 59.323),
    "gamla-stan": Box(18.060, 59.321, 18.079, 59.329),
    "helsinki": Box(24.925, 60.160, 24.965, 60.180),
    "manhattan-midtown": Box(-74.000, 40.745, -73.970, 40.765),
    "monaco": Box(7.408, 43.723, 7.441, 43.752),
}


def parse_area(text: str) -> Box:
    """A preset's name, with or without capitals and accents, or `W,S,E,N`."""
    if any(character.isdigit() for character in text):
        return parse_box(text)
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    name = "-".join(plain.lower().split())
    if name not in PRESETS:
        raise CitysimError(
            f"there is no preset '{text}'.{did_you_mean(name, PRESETS)} "
            f"Give a box as W,S,E,N, or one of: {', '.join(PRESETS)}."
        )
    return PRESETS[name]
