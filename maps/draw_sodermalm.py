"""Draws sodermalm.osm, a schematic of central Södermalm, from sodermalm-plan.toml.

python maps/draw_sodermalm.py [OUTPUT]
"""

import math
import random
import sys
import tomllib
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import shapely
from osm_writer import OsmWriter
from shapely import LineString, Point, Polygon, affinity

HERE = Path(__file__).parent
PLAN = tomllib.loads((HERE / "sodermalm-plan.toml").read_text(encoding="utf-8"))
SEED = 2012
ORIGIN_LONLAT = (18.0736, 59.3143)
GRID_DEGREES = 16
MEDBORGARPLATSEN = Point(-70, 80)  # which the halls' doors face
FRAME = shapely.box(-760, -640, 680, 820)
HEADER = """A SCHEMATIC of central Södermalm, Stockholm, drawn by draw_sodermalm.py.
  The street names are real; their courses are rough, and every house, door and shop is invented.
  For the real map: citysim fetch sodermalm -o sodermalm-real.osm"""

CARRIAGEWAY_M = {"primary": 14, "secondary": 11, "tertiary": 8, "residential": 6}
LANE_M = 7  # a street with no kerbs
KERB_TO_FACADE_M = 3.5
HOUSES = {"apartments": 76, "office": 11, "commercial": 5, "retail": 3, "hotel": 2, "school": 2}
SHOPS = [("shop", kind) for kind in ("clothes", "convenience", "bakery", "books", "supermarket")]
SHOPS += [("amenity", kind) for kind in ("cafe", "cafe", "restaurant", "restaurant", "pub")]


class Link(NamedTuple):
    """A street from one junction to the next."""

    name: str
    highway: str
    line: LineString

    @property
    def facade_m(self) -> float:
        width_m = CARRIAGEWAY_M.get(self.highway)
        return width_m / 2 + KERB_TO_FACADE_M if width_m else LANE_M / 2 + 1.5

    @property
    def middle(self) -> Point:
        return self.line.interpolate(0.5, normalized=True)


def placed(shape: shapely.Geometry) -> shapely.Geometry:
    """From the plan's grid to the ground, bent a little so that no two blocks are alike."""
    bent = shapely.transform(shape, lambda xy: xy + 11 * np.sin(xy[:, ::-1] / 170 + xy / 410))
    return affinity.rotate(bent, GRID_DEGREES, (0, 0))


def in_order(shapes: list[shapely.Geometry]) -> list[shapely.Geometry]:
    """An order, of shapes and of their vertices, that owes nothing to the version of GEOS."""
    return sorted(
        shapely.normalize(shapes), key=lambda s: np.round(s.centroid.coords[0], 2).tolist()
    )


def lay_streets() -> tuple[list[Link], list[Polygon]]:
    """The streets, and the faces between their centre lines."""
    courses = [LineString(course) for _, _, course in PLAN["streets"]]
    pieces = shapely.get_parts(shapely.union_all(courses))
    faces = shapely.get_parts(shapely.polygonize(pieces))
    rims = shapely.union_all(shapely.boundary(faces)).buffer(0.01)
    links = []
    for piece in in_order([piece for piece in pieces if rims.covers(piece)]):
        middle = piece.interpolate(0.5, normalized=True)
        name, highway, _ = PLAN["streets"][shapely.distance(courses, middle).argmin()]
        links.append(Link(name, highway, placed(piece)))
    return links, in_order([face for face in map(placed, faces) if face.intersects(FRAME)])


def draw_streets(osm: OsmWriter, links: list[Link]) -> None:
    through = [link for link in links if link.highway in ("primary", "secondary", "tertiary")]
    for link in links:
        stations_m = [link.line.project(Point(xy)) for xy in link.line.coords]
        stations_m.append(link.line.length / 2)
        for end, at_m in ((0, 13), (-1, link.line.length - 13)):
            junction = Point(link.line.coords[end])
            names = {other.name for other in through if other.line.dwithin(junction, 0.01)}
            if len(names) > 1 and link.line.length > 40 and link.highway in CARRIAGEWAY_M:
                stations_m.append(at_m)
                osm.node(
                    link.line.interpolate(at_m), highway="crossing", crossing="traffic_signals"
                )
        tags = {"highway": link.highway, "name": link.name}
        tags["width"] = str(CARRIAGEWAY_M.get(link.highway, LANE_M))
        tags["sidewalk"] = "both" if link.highway in CARRIAGEWAY_M else "no"
        osm.way(LineString(link.line.interpolate(sorted(stations_m))), **tags)
    for link in [link for link in through if link.line.length > 80][::6]:
        for side in (1, -1):
            sidewalk = link.line.offset_curve(side * (link.facade_m - 2))
            osm.node(sidewalk.interpolate(30), highway="bus_stop", name=link.name)
    for name, spot in PLAN["station_entrances"]:
        spot = placed(Point(spot))
        link = min(links, key=lambda link: link.line.distance(spot))
        sidewalk = link.line.buffer(link.facade_m - 1.5).exterior
        osm.node(sidewalk.interpolate(sidewalk.project(spot)), railway="subway_entrance", name=name)


def draw_path(osm: OsmWriter, link: Link, walk: LineString) -> None:
    """From a crossing in the middle of a street to the nearest node of a walk."""
    goal = min(map(Point, walk.coords), key=link.middle.distance)
    osm.way(LineString([link.middle, goal]), highway="footway", width="2.5")
    if link.highway in CARRIAGEWAY_M:
        osm.node(link.middle, highway="crossing", crossing="uncontrolled")


def draw_waterfront(osm: OsmWriter, links: list[Link]) -> None:
    shore = PLAN["shore"]
    osm.way(
        placed(Polygon([*shore, (1100, 1200), (-1100, 1200)])), natural="water", name="Strömmen"
    )
    landing = (4, 728)
    quay = [(u - 4, v - 9) for u, v in shore]
    quay[3] = landing
    walk = placed(LineString(quay)).segmentize(25)
    osm.way(walk, highway="footway", width="4")
    for link in links:
        if (
            link.highway == "secondary"
            and link.middle.dwithin(walk, 35)
            and link.middle.within(FRAME)
        ):
            draw_path(osm, link, walk)
    street = {"highway": "pedestrian", "width": "10", "name": "Slussbron"}
    osm.way(placed(LineString([(0, 710), landing])), **street)
    osm.way(placed(LineString([landing, (60, 950)])), **street, bridge="yes", layer="1")


def draw_house(osm: OsmWriter, house: Polygon, spot: Point, **tags: str) -> Point:
    """With a door in the middle of the wall that is nearest to `spot`."""
    ring = list(house.exterior.coords)
    wall = shapely.distance([LineString(ends) for ends in pairwise(ring)], spot).argmin()
    door = LineString(ring[wall : wall + 2]).centroid
    osm.node(door, entrance="main")
    osm.way(LineString([*ring[: wall + 1], *door.coords, *ring[wall + 1 :]]), **tags)
    return door


def draw_block(osm: OsmWriter, block: Polygon, around: list[Link], dice: random.Random) -> None:
    """Houses shoulder to shoulder along each side, some with a wing into the courtyard."""
    storeys = dice.randint(4, 6)
    yard = block
    sides = map(np.array, pairwise(shapely.orient_polygons(block).exterior.coords))
    for start, end in sorted(sides, key=lambda ends: -round(math.dist(*ends), 2)):
        side_m = math.dist(start, end)
        along = (end - start) / side_m
        axes = [along[0], -along[1], along[1], along[0], *start]
        shares = np.cumsum([0] + [dice.uniform(1, 1.9) for _ in range(round(side_m / 31))])
        for left_m, right_m in pairwise(shares * side_m / max(shares[-1], 1)):
            lot = shapely.box(left_m, 0, right_m, dice.uniform(11, 15))
            if dice.random() < 0.35 and left_m > 22 and right_m < side_m - 22:
                lot |= shapely.box(left_m, 0, left_m + 9, dice.uniform(20, 27))
            lot = affinity.affine_transform(lot, axes) & yard
            # Shrinking and growing again takes off the slivers that a neighbour leaves.
            solid = lot.buffer(-2.5, join_style="mitre").buffer(2.5, join_style="mitre") & block
            house = max(shapely.get_parts(solid), key=shapely.area, default=Polygon())
            house = house.simplify(0.05).normalize()
            if house.area < 90 or not FRAME.contains(house):
                continue
            yard -= house
            front = LineString([start, end]).interpolate(
                LineString([start, end]).project(house.centroid)
            )
            tags = {"building": dice.choices(list(HOUSES), list(HOUSES.values()))[0]}
            tags["building:levels"] = str(storeys + dice.randint(-1, 2))
            door = draw_house(osm, house, front, **tags)
            street = min(around, key=lambda link: round(link.line.distance(door), 2))
            if dice.random() < (0.15 if street.highway == "residential" else 0.6):
                inside = Point(door.x - 3 * along[1], door.y + 3 * along[0])
                osm.node(inside, **dict([dice.choice(SHOPS)]))


def draw_place(osm: OsmWriter, name: str, kind: str, block: Polygon, around: list[Link]) -> None:
    centre = block.centroid
    if not block.contains(centre):
        centre = block.point_on_surface()
    if kind == "square":
        osm.way(block.buffer(2, join_style="mitre"), highway="pedestrian", area="yes", name=name)
        if all(centre.distance(placed(shapely.box(*hall[-1]))) > 10 for hall in PLAN["halls"]):
            osm.way(centre.buffer(4, quad_segs=3), natural="water", amenity="fountain")
        return
    room_m = centre.distance(block.exterior)
    osm.way(block, leisure="park", name=name)
    loop = centre.buffer(min(0.7 * room_m, 42), quad_segs=5)
    if kind == "park":
        inner = block.buffer(-0.7 * room_m, join_style="mitre").buffer(0.35 * room_m, quad_segs=4)
        loop = max(shapely.get_parts(inner), key=shapely.area).normalize().segmentize(15)
    osm.way(loop, highway="footway", width="3")
    for link in around:
        approach = shapely.shortest_line(link.middle, loop) - block
        if link.line.length > 60 and approach.length < 1.5 * link.facade_m:
            draw_path(osm, link, loop.exterior)
    if kind == "church":
        arm_m = min(0.5 * room_m, 28)
        nave = shapely.box(-arm_m, -0.35 * arm_m, arm_m, 0.35 * arm_m)
        cross = affinity.rotate(nave | affinity.scale(nave, 0.35, 2.2), GRID_DEGREES)
        church = affinity.translate(cross, centre.x, centre.y).normalize()
        west = Point(centre.x - 99, centre.y - 28)
        draw_house(osm, church, west, building="church", amenity="place_of_worship", name=name)
    elif kind == "garden":
        osm.way(centre.buffer(0.2 * room_m, quad_segs=4), natural="water", water="pond")


def draw() -> str:
    osm = OsmWriter(ORIGIN_LONLAT)
    links, faces = lay_streets()
    draw_streets(osm, [link for link in links if link.line.dwithin(FRAME, 20)])
    draw_waterfront(osm, links)
    for name, building, amenity, walls in PLAN["halls"]:
        hall = placed(shapely.box(*walls))
        draw_house(osm, hall, MEDBORGARPLATSEN, building=building, amenity=amenity, name=name)
    places = [(name, kind, placed(Point(xy))) for name, kind, at in PLAN["places"] for xy in at]
    for number, face in enumerate(faces):
        around = [link for link in links if face.exterior.dwithin(link.middle, 0.01)]
        streets = [
            link.line.buffer(link.facade_m, cap_style="square", join_style="mitre")
            for link in around
        ]
        blocks = shapely.get_parts(face - shapely.union_all(streets))
        block = max(blocks, key=shapely.area, default=Polygon()).normalize().simplify(0.4)
        place = next(((name, kind) for name, kind, spot in places if face.contains(spot)), None)
        if place:
            draw_place(osm, *place, block, around)
        elif block.area > 400:
            draw_block(osm, block, around, random.Random(SEED + number))
    return osm.to_xml("citysim schematic", HEADER, FRAME)


if __name__ == "__main__":
    output = Path(sys.argv[1]) if len(sys.argv) > 1 else HERE / "sodermalm.osm"
    output.write_bytes(draw().encode())
