"""All the running totals of one simulation."""

from citysim.output.city_traits import has_streets
from citysim.output.totals.clip import BusiestClip
from citysim.output.totals.ground import GroundTotals
from citysim.output.totals.timeline import Timeline
from citysim.output.totals.trips import TripTotals
from citysim.output.totals.walkways import WalkwayTotals
from citysim.simulation import Simulation


class Totals:
    """Make it before the simulation begins, and read it after that is closed."""

    def __init__(self, simulation: Simulation) -> None:
        world = self.world = simulation.world
        self.ground, self.trips, self.timeline = GroundTotals(world), TripTotals(), Timeline()
        self.clip = BusiestClip(world)
        self.walkways = WalkwayTotals(world)
        for part in (self.ground, self.trips, self.timeline, self.clip, self.walkways):
            simulation.add(part)

    @property
    def follows_streets(self) -> bool:
        """Whether most walking was on routes along streets. A flock, for one, has none."""
        walked_m = self.ground.table["person_m"].sum()
        return has_streets(self.world.city) and bool(self.walkways.person_m.sum() >= walked_m / 2)
