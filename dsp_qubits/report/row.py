"""Lay out and draw one row of a block diagram, by Sugiyama's method for layered graphs.

The caller puts each symbol in a column. Here the columns are ordered for few crossings, the symbols get heights that
keep the wires straight, and the wires are routed through the gaps between the columns.
"""

import bisect
import itertools
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from statistics import fmean
from typing import NamedTuple

import numpy as np

from dsp_qubits.report.canvas import INK, PANEL, RULE, Drawing, Point, text_width
from dsp_qubits.report.symbols import Symbol

_SWEEPS = 8
# These are in pixels.
_SPACE = 12  # Between the symbols of a column.
_LEAD = 13  # The straight piece of a wire at each side of a gap.
_TRACK = 9  # Between parallel wires.
_SLANT = 44  # The least width of a slanting wire.
_HEADING, _PADDING = 26, 9  # Of a frame.
_MARGIN = 66  # For the tags of incoming wires, so that the frames of all rows line up.


@dataclass(eq=False)
class Placed:
    """A symbol in a column. Without a symbol, it is the place where a wire passes through the column."""

    symbol: Symbol | None
    column: int
    rank: float
    """Orders the column from the top, before crossings are reduced."""
    x: float = 0
    y: float = 0

    @property
    def top(self) -> float:
        return self.y - (self.symbol.above if self.symbol else 0)

    @property
    def bottom(self) -> float:
        return self.y + (self.symbol.below if self.symbol else 0)


@dataclass(eq=False)
class Link:
    """A wire from an output of one part to an input of another."""

    source: Placed
    output: int
    target: Placed
    input: int
    wire: str = ""
    """Its name as a probe."""

    @property
    def driver(self) -> tuple[Placed, int]:
        return self.source, self.output

    @property
    def start(self) -> Point:
        x, y = self.source.symbol.output_pin(self.output) if self.source.symbol else (0, 0)
        return self.source.x + x, self.source.y + y

    @property
    def end(self) -> Point:
        x, y = self.target.symbol.input_pin(self.input) if self.target.symbol else (0, 0)
        return self.target.x + x, self.target.y + y


@dataclass
class Arrangement:
    """`gaps[i]` holds the links from column i to the next; `loops` are those that run backwards."""

    columns: list[list[Placed]]
    gaps: list[list[Link]]
    loops: list[Link] = field(default_factory=list)


def _layered(parts: list[Placed], links: list[Link]) -> Arrangement:
    """Cut each link into steps of one column, at waypoints. The links from one output share their waypoints."""
    count = max(part.column for part in parts) + 1
    layout = Arrangement([[] for _ in range(count)], [[] for _ in range(count)])
    waypoints: dict[tuple[Placed, int], Placed] = {}
    for link in links:
        if link.target.column <= link.source.column:
            layout.loops.append(link)
            continue
        here = link.driver
        for column in range(link.source.column + 1, link.target.column):
            if here not in waypoints:
                waypoints[here] = Placed(None, column, link.target.rank if link.output else link.source.rank)
                layout.gaps[column - 1].append(Link(*here, waypoints[here], 0, link.wire))
            here = waypoints[here], 0
        layout.gaps[link.target.column - 1].append(Link(*here, link.target, link.input, link.wire))
    for part in sorted([*parts, *waypoints.values()], key=lambda part: part.rank):
        layout.columns[part.column].append(part)
    return layout


def _reduce_crossings(layout: Arrangement) -> None:
    """Sweep to and fro, sorting each column by the mean place of its parts' neighbours, and keep the best order."""
    columns = layout.columns
    # A new order must save two crossings or more. A single one is often the point of the picture, as in a NOT gate.
    best, to_beat = [list(column) for column in columns], _crossings(layout) - 1
    if to_beat <= 0:
        return
    gaps = range(len(columns) - 1)
    for sweep in range(_SWEEPS):
        forwards = sweep % 2 == 0
        for gap in gaps if forwards else reversed(gaps):
            places = _places(columns[gap], columns[gap + 1])
            neighbours = defaultdict(list)
            for link in layout.gaps[gap]:
                start, end = _ends(link, places)
                neighbours[link.target if forwards else link.source].append(start if forwards else end)
            column = columns[gap + 1 if forwards else gap]
            linked = sorted((part for part in column if part in neighbours), key=lambda part: fmean(neighbours[part]))
            column[:] = [linked.pop(0) if part in neighbours else part for part in column]
        if (count := _crossings(layout)) < to_beat:
            best, to_beat = [list(column) for column in columns], count
    layout.columns = best


def _places(*columns: list[Placed]) -> dict[Placed, int]:
    return {part: place for column in columns for place, part in enumerate(column)}


def _ends(link: Link, places: dict[Placed, int]) -> tuple[float, float]:
    """The order of a link's two ends in their columns, where pins count for less than parts."""
    pin = 0 if link.target.symbol is None or link.target.symbol.commutes else link.input
    return places[link.source] + link.output / 1000, places[link.target] + pin / 1000


def _crossings(layout: Arrangement) -> int:
    places, count = _places(*layout.columns), 0
    for links in layout.gaps:
        seen: list[float] = []
        for _, end in sorted(_ends(link, places) for link in links):
            count += len(seen) - bisect.bisect(seen, end)
            bisect.insort(seen, end)
    return count


def _crossed(layout: Arrangement) -> Iterator[Link]:
    """The links that cross another."""
    places = _places(*layout.columns)
    for links in layout.gaps:
        ordered = sorted(links, key=lambda link: _ends(link, places))
        ends = np.array([_ends(link, places)[1] for link in ordered])
        is_crossed = (ends < np.maximum.accumulate(ends)) | (ends > np.minimum.accumulate(ends[::-1])[::-1])
        yield from itertools.compress(ordered, is_crossed)


def _sort_pins(layout: Arrangement) -> None:
    """Give the pins of a mixer or a summer to its wires from the top down, and the lowest pins to feedback."""
    places, taken = _places(*layout.columns), Counter[Placed]()
    for link in [*sorted(itertools.chain(*layout.gaps), key=lambda link: _ends(link, places)), *layout.loops]:
        if link.target.symbol and link.target.symbol.commutes:
            link.input = taken[link.target]
            taken[link.target] += 1


def _straighten(layout: Arrangement) -> None:
    """Give each part its `y`, for the least weighted rise and fall of the wires with no parts touching.

    It is a linear programme, whose variables are each part's `y` and then the size of each link's rise.
    """
    from scipy.optimize import linprog
    from scipy.sparse import dok_array

    parts, links = list(itertools.chain(*layout.columns)), list(itertools.chain(*layout.gaps))
    index = {part: place for place, part in enumerate(parts)}
    rules: list[tuple[dict[int, int], float]] = []  # Each says that a sum of variables is at most a bound.
    for column in layout.columns:
        for upper, lower in itertools.pairwise(column):
            space = 0 if all(part.symbol and part.symbol.shape == "tag" for part in (upper, lower)) else _SPACE
            rules.append(({index[upper]: 1, index[lower]: -1}, lower.top - upper.bottom - space))
    for rise, link in enumerate(links, len(parts)):
        for sign in (1, -1):
            terms = {index[link.source]: sign, index[link.target]: -sign, rise: -1}
            rules.append((terms, sign * (link.end[1] - link.start[1])))
    matrix = dok_array((len(rules) + 1, len(parts) + len(links)))
    for row, (terms, _) in enumerate(rules):
        for variable, weight in terms.items():
            matrix[row, variable] = weight
    # A bend costs less where wires fork or meet, and least where they cross. The slight cost of height settles ties.
    fan_out, fan_in = Counter(link.driver for link in links), Counter(link.target for link in links)
    bends = [5 if fan_out[link.driver] == fan_in[link.target] == 1 else 1 for link in links]
    crossed = set(_crossed(layout))
    slants = np.array([link in crossed for link in links], dtype=bool)
    costs = np.concatenate([np.full(len(parts), 1e-4), np.where(slants, 0.05, bends)])
    bounds = [(-part.top, None) for part in parts] + [(0, None)] * len(links)
    for _ in range(2):  # In the second solution a small rise costs more for each pixel than a large one, and so goes.
        solution = linprog(costs, matrix, [bound for _, bound in rules] + [0], bounds=bounds).x
        costs[len(parts) :] /= np.where(slants, 1, 1 + solution[len(parts) :] / _SPACE)
    for part, y in zip(parts, solution.round(2).tolist(), strict=False):
        part.y = y


class Frame(NamedTuple):
    """A titled box around some columns."""

    title: str
    first: int
    last: int


@dataclass
class _Net:
    """The links from one output across one gap. They rise and fall on one upright `track`, or else slant."""

    links: list[Link]
    track: int = 0
    slants: bool = False

    @property
    def start(self) -> float:
        return self.links[0].start[1]

    @property
    def ends(self) -> list[float]:
        return sorted(link.end[1] for link in self.links)

    @property
    def span(self) -> tuple[float, float]:
        return min(self.start, self.ends[0]), max(self.start, self.ends[-1])


def draw_row(parts: list[Placed], links: list[Link], frames: list[Frame]) -> Drawing:
    """The symbols, the wires between them, and a frame around each group."""
    layout = _layered(parts, links)
    _reduce_crossings(layout)
    _sort_pins(layout)
    _straighten(layout)
    for part in itertools.chain(*layout.columns):
        part.y += _HEADING if frames else 0
    nets = [_nets(gap) for gap in layout.gaps]
    edges = _place_columns(layout, nets, frames)
    floor = max(part.bottom for part in itertools.chain(*layout.columns))
    fed_back = dict.fromkeys(link.driver for link in layout.loops)
    lanes = {driver: floor + _TRACK * lane + 7 for lane, driver in enumerate(fed_back)}
    drawing = Drawing(width=edges[-1][1] + _PADDING, height=floor + _TRACK * len(lanes) + _PADDING + 3)
    for title, first, last in frames:
        left, right = edges[first][0] - _PADDING, edges[last][1] + _PADDING
        drawing.box(left, 0, right - left, drawing.height, colour=RULE, fill=PANEL)
        drawing.text(left + 7, 12, title, 12, anchor="start")
    for gap, ((_, left), (right, _)) in enumerate(itertools.pairwise(edges)):
        leaving, arriving = _loop_room(layout, gap)
        _draw_gap(drawing, nets[gap], left + leaving + _LEAD, right - arriving - _LEAD)
    _draw_loops(drawing, layout, edges, lanes)
    for part in parts:
        assert part.symbol is not None
        part.symbol.draw(drawing, part.x, part.y)
    return drawing


def _nets(links: list[Link]) -> list[_Net]:
    """The nets of a gap from the top down. Those whose heights overlap get a track each, or else they all slant."""
    by_driver = defaultdict(list)
    for link in links:
        by_driver[link.driver].append(link)
    nets = sorted(map(_Net, by_driver.values()), key=lambda net: net.span)
    overlapping: list[list[_Net]] = []
    bottom = -np.inf
    for net in nets:
        if net.span[0] > bottom + 5:
            overlapping.append([])
        overlapping[-1].append(net)
        bottom = max(bottom, net.span[1])
    for bundle in overlapping:
        bundle.sort(key=lambda net: net.start)
        pairs = list(itertools.pairwise(bundle))
        # Wires that cross do so on a slant, where they cannot be mistaken for a junction.
        if any(upper.ends[-1] > lower.ends[0] for upper, lower in pairs):
            for net in bundle:
                net.slants = True
            continue
        for upper, lower in pairs:
            lower.track = upper.track + (-1 if upper.ends[-1] > lower.start - 6 else 1)
        leftmost = min(net.track for net in bundle)
        for net in bundle:
            net.track -= leftmost
    return nets


def _loop_room(layout: Arrangement, gap: int) -> tuple[float, float]:
    """The width that feedback takes at each side of a gap."""
    leaving = {link.driver for link in layout.loops if link.source.column == gap}
    return _TRACK * len(leaving), _TRACK * sum(link.target.column == gap + 1 for link in layout.loops)


def _place_columns(layout: Arrangement, nets: list[list[_Net]], frames: list[Frame]) -> list[tuple[float, float]]:
    """Give each part its `x`. Returns the left and right edge of each column."""
    edges: list[tuple[float, float]] = []
    x = 0.0
    for index, column in enumerate(layout.columns):
        width = max((part.symbol.width for part in column if part.symbol), default=0)
        for frame in (frame for frame in frames if frame.last == index):
            width = max(width, text_width(frame.title, 12) - (x - edges[frame.first][0] if frame.first < index else 0))
        if index == 0 and frames and frames[0].first == 1:
            x = max(_MARGIN - width, 0) if width else 0
        for part in column:
            part.x = x + width / 2
        edges.append((x, x + width))
        slants = [max(_SLANT, (net.span[1] - net.span[0]) / 4) for net in nets[index] if net.slants]
        room = max([0, *slants, *(_TRACK * net.track for net in nets[index])])
        is_border = any(index in (frame.first - 1, frame.last) for frame in frames)
        x += width + 2 * _LEAD + max(room, 14 if is_border else 0) + sum(_loop_room(layout, index))
    return edges


def _draw_gap(drawing: Drawing, nets: list[_Net], left: float, right: float) -> None:
    spare = right - left - _TRACK * max((net.track for net in nets), default=0)
    for net in nets:
        x = left + spare / 2 + _TRACK * net.track
        for link in net.links:
            (_, y0), (_, y1) = link.start, link.end
            turns: list[Point] = [(left, y0), (right, y1)] if net.slants else [(x, y0), (x, y1)]
            draw = drawing.arrow if link.target.symbol else drawing.line
            draw(link.start, *(turns if abs(y1 - y0) > 0.1 else []), link.end, wire=link.wire)
        if net.slants and len(net.links) > 1:
            drawing.circle(left, net.start, 2, INK)
        elif len(net.links) > 1:
            for y in sorted([net.start, *net.ends])[1:-1]:
                drawing.circle(x, y, 2, INK)


def _draw_loops(
    drawing: Drawing, layout: Arrangement, edges: list[tuple[float, float]], lanes: dict[tuple[Placed, int], float]
) -> None:
    """Feedback drops from its output to a lane under the row, runs back, and rises to its input."""
    for link in layout.loops:
        source, target = link.source.column, link.target.column
        leaving = [driver for driver in lanes if driver[0].column == source]
        arriving = [loop for loop in layout.loops if loop.target.column == target]
        down = edges[source][1] + _TRACK * (1 + leaving.index(link.driver))
        up = edges[target][0] - 5 - _TRACK * (1 + arriving.index(link))
        (_, y0), (_, y1), lane = link.start, link.end, lanes[link.driver]
        drawing.arrow(link.start, (down, y0), (down, lane), (up, lane), (up, y1), link.end, wire=link.wire)
        if any(other.driver == link.driver for other in layout.gaps[source]):
            drawing.circle(down, y0, 2, INK)
        if any(other.driver == link.driver and other.target.column < target for other in layout.loops):
            drawing.circle(up, lane, 2, INK)
