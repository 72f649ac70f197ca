"""The cases by the names that `citysim validate --only` takes, and what the fit saw of each."""

from collections.abc import Iterator
from dataclasses import replace

from citysim.validation import bottlenecks, corridors, hard_scenes, open_ground, verification
from citysim.validation.checks import Check
from citysim.validation.trial import Case, Trial, twice

# The default model was fitted on this very case, only on its kind at other sizes, or on neither.
THIS_CASE, OTHER_SIZES, BLIND = "this case", "other sizes", "blind"

CASES: dict[str, tuple[Case, str]] = {
    "gaps": (twice(bottlenecks.gaps), OTHER_SIZES),
    "wide-gaps": (twice(bottlenecks.wide_gaps), OTHER_SIZES),
    "corridor": (twice(corridors.corridor), OTHER_SIZES),
    "two-way": (twice(corridors.two_way), OTHER_SIZES),
    "hourglass": (twice(bottlenecks.hourglass), OTHER_SIZES),
    "imo-8": (twice(bottlenecks.imo_8), OTHER_SIZES),
    "single-file": (twice(bottlenecks.single_file), THIS_CASE),
    "stairs": (twice(bottlenecks.stairs), OTHER_SIZES),
    "rimea-2-3": (twice(bottlenecks.rimea_2_3), THIS_CASE),
    "rimea-12": (twice(bottlenecks.rimea_12), OTHER_SIZES),
    "circle": (open_ground.circle, OTHER_SIZES),
    "passing": (open_ground.strangers, THIS_CASE),
    "pairs": (open_ground.pairs, THIS_CASE),
    "rimea-1": (verification.rimea_1, BLIND),
    "rimea-5": (verification.rimea_5, BLIND),
    "rimea-6": (verification.rimea_6, BLIND),
    "rimea-7": (verification.rimea_7, BLIND),
    "rimea-9": (verification.rimea_9, BLIND),
    "rimea-11": (verification.rimea_11, THIS_CASE),
    "rimea-15": (verification.rimea_15, BLIND),
    "nist-2-9": (verification.nist_2_9, BLIND),
    "knots": (hard_scenes.knots, OTHER_SIZES),
    "doors": (hard_scenes.doors, OTHER_SIZES),
}
# By the start of its name, where it differs from its case's.
FIT_OF_CHECK = {"600 in four crowds": BLIND, "500 both ways": BLIND}


def checks_of(name: str, trial: Trial) -> Iterator[Check]:
    case, fit = CASES[name]
    for check in case(trial):
        own = (use for start, use in FIT_OF_CHECK.items() if check.name.startswith(start))
        yield replace(check, fit=next(own, fit))
