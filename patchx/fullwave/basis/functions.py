"""The unknowns of a layout's metal: currents on its sheets, and profiles of current up its posts."""

from copy import copy

import numpy as np
import shapely
from shapely.geometry.base import BaseGeometry

from patchx.fullwave.basis.cells import Cells, sides_of
from patchx.fullwave.basis.posts import Junction, Post, hat, sliced
from patchx.fullwave.media.green import Base
from patchx.fullwave.media.stack import jumps
from patchx.fullwave.mesh.frame import is_even
from patchx.fullwave.mesh.rim import Sizes
from patchx.fullwave.mesh.sheets import cell_sizes, is_line, meshes, span, uprights
from patchx.fullwave.mesh.sketch import areas
from patchx.fullwave.mesh.triangles import Mesh
from patchx.geometry.layout import Layout, Part, Port, Via
from patchx.geometry.motion import as_complex, as_pairs, centre, heading, opening
from patchx.physics.constants import Array


class Functions(Cells):
    """The levels are the `layers` that have copper, at those `nodes` of the `stack`.

    Each of the `posts` has `carried` some of the `profiles`, with an unknown for each. After all
    `size` unknowns come the voltages of the ports, and then those of the parts. Each row of `drives`
    is an unknown, a voltage that acts on it directly, and how strongly. A probe's opening is a post
    that carries its voltage as a profile from −1 down, which is its place among the `bases`.

    A piece of a `whole` takes that layout's slices, and uses no mirror line, since its neighbours
    have none. The `zones` are those of `Sizes`.
    """

    def __init__(
        self,
        layout: Layout,
        freq: float,
        accuracy: float,
        sizes: Sizes | None = None,
        whole: Layout | None = None,
        zones: tuple[BaseGeometry, ...] = (),
    ) -> None:
        mirrored = not whole and is_even(layout)
        self.freq, self.layers = freq, layout.sheets()
        self.stack, tops = sliced(whole or layout, freq, accuracy)
        self.nodes, self.copies = tops[self.layers], 1 + mirrored
        self.sizes = [
            sizes or cell_sizes(layout, at, freq, accuracy)._replace(zones=zones)
            for at in self.layers
        ]
        placed = self._number_sides(meshes(layout, self.sizes, mirrored))
        self._number_posts(layout, tops, placed)
        if mirrored:
            self.reflect()
        self._drive(layout, tops)

    def _number_sides(self, made: list[Mesh]) -> Array:
        """One unknown for each side that two triangles share. Returns the corners before widening."""
        starts = np.cumsum([0, *(one.points.size for one in made)])
        triangles = np.concatenate(
            [one.triangles + start for one, start in zip(made, starts, strict=False)]
        )
        self.corners = np.concatenate([one.points for one in made])[triangles]
        self.levels = np.repeat(np.arange(len(made)), [len(one.triangles) for one in made])
        side, signs, shared = sides_of(triangles)
        used = np.unique(side[shared])
        self.unknowns = np.searchsorted(used, side) * shared
        self.shares, self.size = signs * shared, used.size
        return np.concatenate([one.placed for one in made])[triangles]

    def _number_posts(self, layout: Layout, tops: Array, placed: Array) -> None:
        """Give each post its profiles, and let the sheets take up the current that it hands on."""
        self.posts: list[Post] = []
        self.carried: list[dict[int, int]] = []
        self._uniform: dict[Port | Via, list[int]] = {}
        known: dict[tuple[float, ...], int] = {}
        numbers: dict[tuple, int] = {}
        for thing in uprights(layout):
            base, top = tops[thing.from_layer], tops[thing.layer]
            profiles = [self.stack.uniform(tops[index], base) for index in layout.touched(thing)]
            count = len(profiles)
            if isinstance(thing, Via) or thing.clearance:  # its current varies along it
                profiles += [
                    hat(self.stack, node, base, top)
                    for node in range(base, top, np.sign(top - base))
                ]
            post = Post(centre(thing), (thing.radius,))
            if isinstance(thing, Port) and is_line(thing):
                post = Post(centre(thing), span=span(thing))
            place = (round(thing.x, 10), round(abs(thing.y) if self.copies > 1 else thing.y, 10))
            carried = {}
            for profile in profiles:
                kind = known.setdefault(tuple(profile.ravel()), len(known))
                carried[kind] = numbers.setdefault((place, kind), self.size + len(numbers))
                for level, given in enumerate(jumps(profile[None])[0, self.nodes]):
                    if given:
                        self._join(post, level, carried[kind], given, placed)
            self.posts.append(post)
            self.carried.append(carried)
            self._uniform[thing] = list(carried.values())[:count]
        self.size += len(numbers)
        self.profiles = np.reshape(list(known), (len(known), len(self.stack.slices), 2))
        ports = [
            dict(zip(uprights(layout), self.carried, strict=True)).get(port, {})
            for port in layout.ports
        ]
        self.owned = [list(own.values()) for own in ports] + [[] for _ in layout.parts]
        # The first port's uniform profile over its whole length, among its own
        self.tallest = len(self._uniform.get(layout.ports[0], ())) - 1

    def _join(self, post: Post, level: int, unknown: int, amperes: float, placed: Array) -> None:
        """Current enters a sheet: through the sides of a pin's hexagon, or those along a line's end."""
        start, end = np.roll(placed, -1, 1), np.roll(placed, 1, 1)
        if post.radii:
            share = (abs(placed - post.centre) < 1e-3 * post.radii[0]) / 6
        else:
            ends = (np.array([start, end]) - post.centre) / post.span
            along = ((abs(ends.imag) < 2e-3) & (abs(ends.real) < 0.502)).all(0)
            share = along * abs(end - start)
        share = share * (self.levels[: len(placed)] == level)[:, None]
        if not post.radii:
            if not share.any():
                raise ValueError("a line port is not at the end of a track")
            share /= share.sum() * self.copies
        # These triangles may have three functions already, so they are listed a second time.
        rows = np.flatnonzero(share.any(1))
        self.corners = np.r_[self.corners, self.corners[rows]]
        self.levels = np.r_[self.levels, self.levels[rows]]
        self.shares = np.r_[self.shares, -amperes * share[rows]]
        self.unknowns = np.r_[self.unknowns, np.full((rows.size, 3), unknown)]

    def _drive(self, layout: Layout, tops: Array) -> None:
        self.total, self.bases = self.size + len(self.owned), [Base()]
        self.drives: list[tuple[int, int, float]] = []
        self.junctions: list[Junction] = []
        sources: list[Port | Part] = [*layout.ports, *layout.parts]
        for voltage, source in enumerate(sources, self.size):
            if isinstance(source, Part) or source.kind == "gap":
                self.drives += [(at, voltage, share) for at, share in self._across(source)]
            elif source.clearance:
                base = Base(tops[source.from_layer], source.layer > source.from_layer)
                self.bases += [base] * (base not in self.bases)
                self.posts.append(Post.opening(centre(source), source.radius, source.clearance))
                self.carried.append({-1 - self.bases.index(base): voltage})
                self.junctions.append(Junction.of(layout, source))
            else:
                self.drives += [(unknown, voltage, 1.0) for unknown in self._uniform[source]]

    def _across(self, gap: Port | Part) -> list[tuple[int, float]]:
        """One volt in a gap is a uniform field over it: each unknown's share is ∫ f·û dS / length."""
        rows = np.flatnonzero(self.levels == self.layers.index(gap.layer))
        # Widening has moved the edges out a little.
        region = opening(gap._replace(width=gap.width * 1.15))
        inside = shapely.intersection(shapely.polygons(as_pairs(self.corners[rows])), region)
        rows, inside = (part[shapely.area(inside) > 0] for part in (rows, inside))
        corners = self.corners[rows]
        arms = (
            (as_complex(shapely.centroid(inside))[:, None] - corners) / heading(gap.direction)
        ).real
        shares = self.shares[rows] * arms * (shapely.area(inside) / areas(corners) / 2)[:, None]
        found = np.bincount(self.unknowns[rows].ravel(), shares.ravel()) / gap.length
        return [(int(unknown), float(found[unknown])) for unknown in np.flatnonzero(found)]

    def handed_on(self) -> Array:
        """[profile, sheet]: the current that each profile gives up to each sheet."""
        return jumps(self.profiles)[:, self.nodes]

    def with_room(self, count: int) -> "Functions":
        """A copy with so many more unknowns, of some other kind, before the voltages."""
        made = copy(self)
        made.size, made.total = self.size + count, self.total + count
        made.drives = [(unknown, voltage + count, share) for unknown, voltage, share in self.drives]
        made.carried = [
            {kind: at + count * (kind < 0) for kind, at in own.items()} for own in self.carried
        ]
        return made
