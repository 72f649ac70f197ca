"""One look at a source: what is chosen to be seen, and the drawing of a frame."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from citysim.arrays import Array, Floats, Indices, Vectors
from citysim.output.city_traits import levels_of
from citysim.output.maps.street_names import StreetNames
from citysim.viewer.graphics.painter import Painter
from citysim.viewer.graphics.shaders import SHOULDERS_FROM_PX
from citysim.viewer.hud.hud import Hud, clock_rows, credit_for, help_rows
from citysim.viewer.hud.panels import Part, Row, Text, parts_of
from citysim.viewer.options import Look
from citysim.viewer.scene import closures_and_signals, density_and_trails, followed_person
from citysim.viewer.scene.backdrop import Backdrop
from citysim.viewer.scene.camera import Camera, Viewport
from citysim.viewer.scene.city_map import CityMap
from citysim.viewer.scene.colours import MUTED, colours_of, legend_of
from citysim.viewer.sources.live import Live
from citysim.viewer.sources.replay import Replay
from citysim.viewer.sources.source import Footprints, Source

FOLLOWING_PX_PER_M = 28.0
CLOSE_PX_PER_M = 5.0
PICK_WITHIN_PX = 18.0
EDGE_M = 2.5  # beyond the view, within which someone still adds to the density in it
COVERED_OPACITY = 90


@dataclass(frozen=True)
class Captions:
    """What a window or a video adds to a plain picture."""

    pace: str = ""
    frame_rate: str = ""
    message: str = ""
    keys: Sequence[tuple[str, str]] = ()
    is_paused: bool = False
    has_slider: bool = False


class View:
    def __init__(self, source: Source, look: Look) -> None:
        self.source, self.colour, self.overlays = source, look.colour, set(look.overlays)
        self.followed, self.level = look.follow, look.level
        self._levels = levels_of(source.city)
        self.scale = 1.0  # of words and marks
        self.camera = Camera(source.city.bounds, look.size)
        self._map = CityMap(source.city)
        self._backdrop = Backdrop(self._map, StreetNames(source.city))
        self._lamps = closures_and_signals.Lamps(source.world) if isinstance(source, Live) else None
        px_per_m = look.size[0] / look.span_m if look.span_m else None
        if px_per_m is None and look.follow is not None:
            px_per_m = max(FOLLOWING_PX_PER_M, self.camera.whole_px_per_m)
        self.camera.look_at(None, px_per_m)
        self.camera.glide()
        self.camera.look_at(None if look.centre is None else np.array(look.centre))
        self.camera.glide()
        source.keeps_footprints = "trails" in self.overlays

    def toggle(self, overlay: str) -> None:
        self.overlays ^= {overlay}
        self.source.keeps_footprints = "trails" in self.overlays

    def change_level(self, by: int) -> None:
        """From all levels together, this first goes to the ground alone."""
        place = self._levels.index(0) if self.level is None else self._levels.index(self.level) + by
        self.level = self._levels[min(max(place, 0), len(self._levels) - 1)]

    def pick(self, pixel: tuple[float, float]) -> None:
        """Follow whoever is at this point, or nobody."""
        people, viewport = self.source.people, self.camera.viewport
        rows, xy = self._in_view(viewport)
        gap_px = np.hypot(*(viewport.to_pixels(xy) - pixel).T)
        gap_px -= people.radius[rows] * viewport.px_per_m
        self.followed = None
        if len(rows) and gap_px.min() < PICK_WITHIN_PX * self.scale:
            self.followed = int(people.id[rows[gap_px.argmin()]])
            closer = max(viewport.px_per_m, FOLLOWING_PX_PER_M * self.scale)
            self.camera.look_at(xy[gap_px.argmin()], closer)

    def aim(self, elapsed_s: float) -> None:
        if (row := self._followed_row()) is not None:
            self.camera.track(self.source.people.position(row, self.source.share))
            if self.level is not None and (level := self.source.people.level[row]) in self._levels:
                self.level = int(level)
        self.camera.glide(elapsed_s)

    def draw(self, painter: Painter, captions: Captions) -> None:
        source, viewport, people = self.source, self.camera.viewport, self.source.people
        style = {"graph": "graph" in self.overlays, "is_zooming": self.camera.is_zooming}
        self._backdrop.draw(painter, viewport, self.scale, self.level, **style)
        self._draw_closures_and_signals(painter, viewport)
        rows, xy = self._in_view(viewport)
        colour = colours_of(people, rows, self.colour)
        if self.level is None:
            is_covered = self._map.are_covered(xy, people.level.take(rows), viewport.px_per_m)
            colour[is_covered, 3] = COVERED_OPACITY
        if "density" in self.overlays:
            density_and_trails.draw_density(painter, viewport, xy)
        if "trails" in self.overlays:
            some = density_and_trails.thinned(people.id.take(rows))
            now = Footprints(source.time_s, people.id[rows[some]], xy[some])
            density_and_trails.draw_trails(
                painter, viewport, source.footprints(), now, colour[some]
            )
        row = self._followed_row()
        if row is not None:
            self._draw_plans(painter, viewport, row)
        # From afar a crowd would blot out a name, and up close a name would hide people.
        is_close = viewport.px_per_m > CLOSE_PX_PER_M * self.scale
        if is_close:
            self._backdrop.draw_names(painter, viewport)
        self._draw_people(painter, viewport, rows, xy, colour)
        if not is_close:
            self._backdrop.draw_names(painter, viewport)
        if row is not None:
            self._draw_followed(painter, viewport, row)
        self._draw_hud(Hud(painter, viewport, self.scale), captions, row)

    def _in_view(self, viewport: Viewport) -> tuple[Indices, Vectors]:
        """Those on the levels that are shown, the lowest first."""
        people = self.source.people
        xy = people.end - people.start
        xy *= self.source.share
        xy += people.start
        rows = np.flatnonzero(viewport.shows(xy, EDGE_M + 30 / viewport.px_per_m))
        if self.level is not None:
            rows = rows[people.level.take(rows) == self.level]
        elif len(self._levels) > 1 and viewport.px_per_m >= CLOSE_PX_PER_M:
            rows = rows[np.argsort(people.level.take(rows), kind="stable")]
        elif len(rows) == len(xy):
            return rows, xy
        return rows, xy.take(rows, axis=0)

    def _followed_row(self) -> int | None:
        if self.followed is None:
            return None
        rows = np.flatnonzero(self.source.people.id == self.followed)
        return int(rows[0]) if len(rows) else None

    def _draw_closures_and_signals(self, painter: Painter, viewport: Viewport) -> None:
        for zone in self.source.evacuated if isinstance(self.source, Live) else ():
            closures_and_signals.draw_zone(painter, viewport, zone)
        for shape in self.source.closures.values():
            closures_and_signals.draw_closure(painter, viewport, shape)
        if self._lamps and not self.level:
            self._lamps.draw(painter, viewport, self.scale)

    def _draw_people(
        self, painter: Painter, viewport: Viewport, rows: Indices, xy: Vectors, colour: Array
    ) -> None:
        people, px_per_m = self.source.people, viewport.px_per_m
        least_px = float(np.clip(1.55 * (px_per_m / self.scale) ** 0.3, 1.25, 3.2)) * self.scale
        if "density" in self.overlays:  # which the dots would otherwise hide
            least_px *= 0.55
        radius_px = np.maximum(people.radius.take(rows) * np.float32(px_per_m), least_px)
        facing = np.zeros((len(rows), 2), np.float32)
        if radius_px.max(initial=0) > SHOULDERS_FROM_PX:
            # Someone who all but stands faces their aim, so that they do not spin.
            facing += people.velocity.take(rows, axis=0) + people.heading.take(rows, axis=0) / 3
        painter.people(viewport.to_pixels(xy), facing, radius_px, colour)

    def _draw_plans(self, painter: Painter, viewport: Viewport, row: int) -> None:
        source = self.source
        xy: Floats = source.people.position(row, source.share)
        if isinstance(source, Live):
            followed_person.draw_cone(
                painter, viewport, xy, followed_person.cone_of(source.world, row, xy)
            )
            route = followed_person.route_of(source.world, row, xy)
        else:
            assert isinstance(source, Replay)
            route = np.vstack([xy, source.way_ahead(int(source.people.id[row]))])
        followed_person.draw_route(painter, viewport, route, self.scale)

    def _draw_followed(self, painter: Painter, viewport: Viewport, row: int) -> None:
        source = self.source
        centre_px = viewport.to_pixels(source.people.position(row, source.share))
        radius_px = source.people.radius[row] * viewport.px_per_m
        followed_person.draw_ring(painter, centre_px, radius_px, self.scale)
        if isinstance(source, Live):
            followed_person.draw_impulses(painter, centre_px, source.world, row, self.scale)

    def _draw_hud(self, hud: Hud, captions: Captions, row: int | None) -> None:
        source = self.source
        status = clock_rows(source, tenths=captions.is_paused)
        if self.level is not None:
            status.append(Row(Text(f"Level {self.level}".replace("-", "−"), 14, bold=True)))
        if captions.pace:
            status.append(Row(Text(captions.pace), Text(captions.frame_rate, colour=MUTED)))
        if captions.has_slider and isinstance(source, Replay):
            hud.slider(source.time_s, source.first_s, source.last_s)
        hud.panel(status, 0, 1, least_width=170)
        legend = parts_of(legend_of(source.people, source.activities, self.colour))
        if "density" in self.overlays:
            legend += parts_of(density_and_trails.density_ramp(self.camera.viewport), space_above=4)
        hud.panel(legend, 0, 0)
        hud.scale_bar(credit_for(source.city))
        if self.followed is not None:
            hud.panel(self._about_followed(row), 1, 1, least_width=190)
        if captions.message:
            hud.panel([Row(Text(captions.message, 14))], 0.5, 0.1)
        if captions.keys:
            hud.panel(help_rows(captions.keys), 0.5, 0.5)

    def _about_followed(self, row: int | None) -> list[Part]:
        source = self.source
        parts: list[Part] = [Row(Text(f"Person {self.followed}", 15, bold=True))]
        if row is None:
            return [*parts, Row(Text("is not on the streets", colour=MUTED))]
        facts, impulses = followed_person.describe(source, row), []
        if isinstance(source, Live):
            facts += followed_person.describe_plans(source.world, row)
            impulses = parts_of(followed_person.impulse_legend(source.world, row), space_above=6)
        return [*parts, *(Row(Text(name, colour=MUTED), Text(v)) for name, v in facts), *impulses]
