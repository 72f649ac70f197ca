from dataclasses import replace

import numpy as np
import pytest
import shapely
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.image import imread
from matplotlib.text import Text
from shapely import box

from citysim.city.floor import floor_plan
from citysim.city.graph import EdgeKind, WalkGraph
from citysim.city.model import Landmarks, Surface
from citysim.output.maps import palette
from citysim.output.picture import draw_city, save_picture

ROOM = floor_plan(box(0, 0, 40, 40))
EDGES = [  # ends, kind, level, width
    (((0, 10), (20, 10)), EdgeKind.SIDEWALK, 0, 2),
    (((20, 10), (20, 20)), EdgeKind.CROSSING, 0, 3),
    (((20, 20), (40, 20)), EdgeKind.FOOTPATH, 1, 2),
    (((25, 5), (35, 5)), EdgeKind.FOOTPATH, 0, 2),
]


def street():
    ends, kind, level, width_m = map(np.array, zip(*EDGES, strict=True))
    xy, nodes = np.unique(ends.reshape(-1, 2).astype(float), axis=0, return_inverse=True)
    zeros = np.zeros(len(EDGES), dtype=int)
    graph = WalkGraph(
        xy, nodes.reshape(-1, 2), kind, zeros, level, width_m, zeros + 1.0, zeros, zeros,
        edge_name=np.array([1, 0, 2, 0]), names=("", "$ & $ Road", "銀座"),
    )  # fmt: skip
    house = np.array([box(2, 24, 14, 36) - box(6, 28, 10, 32)])
    return replace(
        ROOM,
        crs="+proj=stere +lat_0=60 +lon_0=25",
        graph=graph,
        landmarks=Landmarks(("", ""), graph.names[1:], shapely.linestrings(ends[[0, 2]])),
        solid_ground=house,
        buildings=replace(ROOM.buildings, footprint=house),
        surfaces={
            Surface.CARRIAGEWAY: np.array([box(0, 11, 40, 19)]),
            Surface.WATER: np.array([shapely.MultiPolygon([box(30, 30, 38, 38)])]),
            Surface.SQUARE: np.array([box(28, 28, 40, 40)]),
            Surface.PARK: np.empty(0, dtype=object),
        },
    )


class Drawing:
    def __init__(self, city, **options):
        figure = Figure(figsize=(8, 8), dpi=100)
        self.axes = figure.add_axes((0, 0, 1, 1))
        self.key = draw_city(city, self.axes, **options)
        canvas = FigureCanvasAgg(figure)
        canvas.draw()
        self.pixels = np.asarray(canvas.buffer_rgba())[::-1, :, :3]
        self.words = {text.get_text() for text in figure.findobj(Text)}

    def colour_at(self, x, y):
        column, row = self.axes.transData.transform((x, y)).astype(int)
        return "#" + self.pixels[row, column].tobytes().hex()


@pytest.fixture(scope="module")
def drawing():
    return Drawing(street())


@pytest.mark.parametrize(
    ("xy", "colour"),
    [
        ((4, 26), palette.BUILDING),
        ((8, 30), palette.GROUND),  # the courtyard
        ((34, 34), palette.SURFACES[Surface.WATER]),  # a fountain on a square
        ((4, 9.15), palette.WALKWAYS[EdgeKind.SIDEWALK]),
        ((4, 8.8), palette.GROUND),  # just past the sidewalk's width
        ((21, 14.5), palette.ZEBRA),
        ((21, 15), palette.SURFACES[Surface.CARRIAGEWAY]),  # between two stripes
        ((36, 20.6), palette.ABOVE_GROUND),
        ((30, 5), palette.ISLAND),
    ],
)
def test_each_thing_is_drawn_where_it_is(drawing, xy, colour):
    assert drawing.colour_at(*xy) == colour


def test_without_the_graph_an_island_is_an_ordinary_path():
    assert Drawing(street(), graph=False).colour_at(30, 5) == palette.WALKWAYS[EdgeKind.FOOTPATH]


def test_a_map_has_its_credit_scale_and_the_names_that_the_font_can_show(drawing):
    assert {"© OpenStreetMap contributors", "5 m", "$ & $ Road"} <= drawing.words
    assert "銀座" not in drawing.words


def test_a_floor_plan_credits_nobody():
    assert not any("OpenStreetMap" in word for word in Drawing(ROOM).words)


def test_the_key_lists_only_what_is_in_view():
    key = Drawing(street(), window=(31, 31, 37, 37)).key
    assert "Water" in key
    assert "Building" not in key


def test_an_overlay_is_saved_on_top(tmp_path):
    def overlay(axes):
        axes.scatter([4], [26], s=900, color="#ff00ff")

    save_picture(street(), tmp_path / "picture", overlay=overlay)
    with (tmp_path / "picture").open("rb") as file:
        pixels = imread(file, format="png")[..., :3]
    assert (pixels == (1, 0, 1)).all(axis=2).sum() > 3000
