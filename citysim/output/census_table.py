"""What a city holds, printed for a person to read."""

import click
import numpy as np
from rich.console import Console
from rich.table import Column, Table

from citysim.city.census import NOT_WALKWAYS, census
from citysim.city.graph import EdgeKind
from citysim.city.model import City, EntranceKind
from citysim.output.city_files import ToDegrees
from citysim.output.islands import island_of_edges

ISLANDS_LISTED = 8


def print_census(city: City, title: str) -> None:
    west, south, east, north = city.bounds
    console = Console(markup=False, highlight=False, emoji=False)
    console.print(f"{title}: {east - west:,.0f} x {north - south:,.0f} m\n", style="bold")
    console.print(_counts(city))
    islands = _islands(city)
    if islands.row_count:
        console.print("\nThe largest islands, cut off from the main network:")
        console.print(islands)
    if city.notice:
        click.echo(city.notice, err=True)
    for warning in city.warnings:
        click.echo(f"warning: {warning}", err=True)


def _counts(city: City) -> Table:
    figures, graph = census(city), city.graph
    table = Table("", Column(justify="right"), box=None, show_header=False, pad_edge=False)
    table.add_row("Buildings", f"{figures['buildings']:,}")
    table.add_row("  reachable", f"{figures['buildings_reachable_share']:.1%}")
    table.add_row("  walled in by others", f"{figures['buildings_enclosed']:,}")
    table.add_row("Shops and amenities", f"{len(city.shops.xy):,}")
    table.add_row("Entrances", f"{figures['entrances']:,}")
    for kind, count in zip(*np.unique(city.entrances.kind, return_counts=True), strict=True):
        table.add_row(f"  {EntranceKind(kind).name.lower()}s", f"{count:,}")
    table.add_row("Walkways", f"{figures['walk_km']:,.1f} km")
    for kind in EdgeKind:
        length_m = graph.edge_length_m[graph.edge_kind == kind].sum()
        if length_m and kind not in NOT_WALKWAYS:
            table.add_row(f"  {kind.name.lower().replace('_', ' ')}", f"{length_m / 1000:,.2f} km")
    table.add_row("Separate networks", f"{figures['components']:,}")
    table.add_row("Warnings", f"{len(city.warnings):,}")
    return table


def _islands(city: City) -> Table:
    """Those that strand the most entrances come first."""
    graph, island = city.graph, island_of_edges(city)
    island_of_node = np.zeros(len(graph.node_xy), dtype=np.int64)
    island_of_node[graph.edge_nodes] = island[:, None]
    length_m = np.bincount(island, graph.edge_length_m)
    entrances = np.bincount(island_of_node[city.entrances.node], minlength=len(length_m))
    numbers = (Column(heading, justify="right") for heading in ("Entrances", "Length"))
    table = Table(*numbers, "See it with", box=None, pad_edge=False)
    to_degrees = ToDegrees(city)
    for number in 1 + np.argsort(-entrances[1:], kind="stable")[:ISLANDS_LISTED]:
        xy = graph.node_xy[island_of_node == number]
        middle = xy[[np.hypot(*(xy - xy.mean(axis=0)).T).argmin()]]
        lon, lat = to_degrees(middle)[0]
        where = f"--centre {(lon + 180) % 360 - 180:.5f},{lat:.5f}"
        table.add_row(f"{entrances[number]:,}", f"{length_m[number]:,.0f} m", where)
    return table
