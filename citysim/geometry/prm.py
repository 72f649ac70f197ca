"""The probabilistic roadmap of Robijn (2014, section 3.1) and Agarwal et al. (2016)."""

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components, minimum_spanning_tree
from scipy.spatial import KDTree
from shapely import MultiPolygon, Polygon

from citysim.arrays import Flags, Indices, Vectors
from citysim.geometry.outline import Outline, length, rotated
from citysim.geometry.sight import in_sight

NEIGHBOURS = 10  # Robijn's k
GROUND_PER_SAMPLE_M2 = 25.0
FIRST_SAMPLES = (30, 2000)  # the least and the most, whatever the area
ROUNDS = 3  # each doubles the number of samples


def grow_samples(
    ground: Polygon | MultiPolygon, margin: Outline, anchors: Vectors, random: np.random.Generator
) -> tuple[Vectors, Indices]:
    """Add random points after the anchors until each piece of ground has one network."""
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(ground))
    corners = shapely.get_coordinates(triangles).reshape(-1, 4, 2)[:, :3]
    share = shapely.area(triangles) / shapely.area(triangles).sum()
    count = int(np.clip(ground.area / GROUND_PER_SAMPLE_M2, *FIRST_SAMPLES))
    xy = anchors
    for _ in range(ROUNDS):
        weights = random.dirichlet(np.ones(3), count)
        drawn = (corners[random.choice(len(share), count, p=share)] * weights[..., None]).sum(1)
        xy = _spaced(xy, drawn, 0.5 * np.sqrt(ground.area / count))
        edges = _neighbour_edges(xy, np.arange(len(xy)), len(xy), margin)
        if _count_networks(len(xy), edges) <= shapely.get_num_geometries(ground):
            break
        count *= 2
    return xy, edges


def bridge_gaps(
    xy: Vectors, edges: Indices, corner_edges: Indices, sampled: int, margin: Outline
) -> Indices:
    """Add the fewest corners that join the networks and reach the nooks that sampling missed.

    Random points all but never land in a narrow door. The corners follow the samples in `xy`.
    """
    is_corner = np.arange(len(xy)) >= sampled
    links = _neighbour_edges(xy, np.flatnonzero(is_corner), sampled, margin)
    is_unseen = is_corner & ~np.isin(np.arange(len(xy)), links)
    pairs = np.unique(np.concatenate([edges, links, corner_edges]), axis=0)
    # Edges between samples cost less than any other, so corners join only what they must.
    cost = length(xy[pairs[:, 0]] - xy[pairs[:, 1]]) + 1e6 * (pairs[:, 1] >= sampled)
    tree = minimum_spanning_tree(coo_array((cost, tuple(pairs.T)), shape=(len(xy), len(xy))))
    bridges = _pruned(np.column_stack(tree.nonzero()), is_corner & ~is_unseen)
    return np.unique(np.sort(np.concatenate([edges, bridges]), axis=1), axis=0)


def jitter(
    xy: Vectors, margin: Outline, clearance_m: float, random: np.random.Generator
) -> Vectors:
    """Robijn's waypoint jitter: a random direction, and at most the clearance along it."""
    heading = rotated(np.array([1.0, 0.0]), random.uniform(0, 2 * np.pi, len(xy)))
    return margin.free_run_m(xy, heading, clearance_m)[:, None] * heading


def _spaced(kept: Vectors, drawn: Vectors, spacing_m: float) -> Vectors:
    """Reject each drawn point that lies too near an earlier one (Robijn's d_node)."""
    xy = np.concatenate([kept, drawn])
    keep = np.ones(len(xy), dtype=np.bool_)
    for earlier, later in sorted(KDTree(xy).query_pairs(spacing_m)):
        if keep[earlier] and later >= len(kept):
            keep[later] = False
    return xy[keep]


def _neighbour_edges(xy: Vectors, who: Indices, targets: int, margin: Outline) -> Indices:
    """From each of `who` to those of its nearest among the first `targets` points that it sees."""
    ranks = list(range(1, min(NEIGHBOURS + 1, targets) + 1))
    distance_m, nearest = KDTree(xy[:targets]).query(xy[who], ranks)
    pairs = np.column_stack([np.repeat(who, len(ranks)), nearest.ravel()])[distance_m.ravel() > 0]
    pairs = np.unique(np.sort(pairs, axis=1), axis=0)
    edges: Indices = pairs[in_sight(xy, pairs, margin)]
    return edges


def _count_networks(nodes: int, edges: Indices) -> int:
    links = coo_array((np.ones(len(edges)), tuple(edges.T)), shape=(nodes, nodes))
    return int(connected_components(links, directed=False)[0])


def _pruned(edges: Indices, is_optional: Flags) -> Indices:
    """Without the dead ends that consist of optional nodes."""
    while True:
        is_loose = is_optional & (np.bincount(edges.ravel(), minlength=len(is_optional)) == 1)
        if not is_loose.any():
            return edges
        edges = edges[~is_loose[edges].any(axis=1)]
