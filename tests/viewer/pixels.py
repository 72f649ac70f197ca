"""Finding things in a picture of the corridor scene, drawn at 20 pixels to the metre."""

import numpy as np
from scipy import ndimage

from citysim.output.maps import palette

SIZE = (640, 400)
FRAMING = "--size 640x400 --span 32"
FLOOR = palette.SURFACES[palette.Surface.SQUARE]
# Two people cross the corridor in 10 s. One of them, who waits, leaves after 5 s.
WALKS = "id,t,x,y,group,activity,state\n" + "".join(
    f"1,{t},{5 + t},1,1,work,walking\n" + f"2,{t},15,3,2,shop,waiting\n" * (t <= 5)
    for t in range(11)
)


def at(x, y):
    """The column and row of a point of the corridor."""
    return round(320 + 20 * (x - 10)), round(200 - 20 * (y - 2))


def where(picture, colour, tolerance=6):
    return (np.abs(np.asarray(picture)[..., :3] - np.array(palette.rgb(colour))) <= tolerance).all(
        2
    )


def box_of(mask):
    """Left, top, right and bottom."""
    rows, columns = np.nonzero(mask)
    return (columns.min(), rows.min(), columns.max() + 1, rows.max() + 1) if len(rows) else None


def corridor(picture):
    (left, top), (right, bottom) = at(0, 4), at(20, 0)
    return np.asarray(picture)[top:bottom, left:right]


def people_in(picture, colour):
    """The x and y of each blob of this colour in the corridor, from west to east."""
    mask = where(corridor(picture), colour)
    blobs, count = ndimage.label(mask)
    middles = ndimage.center_of_mass(mask, blobs, range(1, count + 1))
    return sorted((round((c + 0.5) / 20, 1), round(4 - (r + 0.5) / 20, 1)) for r, c in middles)
