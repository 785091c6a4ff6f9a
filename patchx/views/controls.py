"""The explorer's building blocks: controls with their help, readouts, and plots that update in place."""

import html
import tomllib
import warnings
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import contextmanager, nullcontext
from importlib.resources import files
from typing import Any

import holoviews as hv
import pandas as pd
import panel as pn

from patchx.compute.patches import PatchWarning
from patchx.views.style import COLOURS

SIDE = 270
_HELP = tomllib.loads(files(__package__).joinpath("help.toml").read_text(encoding="utf-8"))
_TOGGLE = "const more = this.nextElementSibling; more.hidden = !more.hidden; return false"


def helped(topic: str, *widgets: Any) -> pn.Column:
    """Controls above their line of help, whose link unfolds the theory with no need of a network."""
    line, theory = map(html.escape, _HELP[topic])
    text = f'{line} <a href="#{topic}" onclick="{_TOGGLE}">Theory</a><p hidden style="color:#222">{theory}</p>'
    for widget in widgets:
        widget.param.update(sizing_mode="stretch_width", margin=(0, 2))
    note = pn.pane.HTML(
        text,
        styles={"font-size": "11px", "color": "#667"},
        margin=(0, 2),
        sizing_mode="stretch_width",
    )
    return pn.Column(
        pn.Row(*widgets, sizing_mode="stretch_width"),
        note,
        sizing_mode="stretch_width",
        margin=(0, 4, 5, 4),
    )


def readout(rows: Iterable[tuple[str, str]]) -> str:
    """Figures side by side, as HTML."""
    cells = (
        f'<div><div style="font-size:11px;color:#667">{html.escape(what)}</div>'
        f'<div data-figure="{html.escape(what)}" style="font-size:15px;font-weight:600;color:{COLOURS[0]}">'
        f"{html.escape(value)}</div></div>"
        for what, value in rows
    )
    return f'<div style="display:flex;flex-wrap:wrap;gap:4px 26px">{"".join(cells)}</div>'


class Message:
    """The place where errors and warnings show."""

    def __init__(self) -> None:
        self.pane = pn.pane.HTML(sizing_mode="stretch_width", margin=(0, 10))

    def show(self, text: str, colour: str = "#fff4e0") -> None:
        self.pane.object = (
            text
            and f'<div role="alert" style="background:{colour};padding:5px 10px;border-radius:4px">'
            f"{html.escape(text)}</div>"
        )

    @contextmanager
    def catching(self) -> Iterator[None]:
        """Show what goes wrong in the block, and carry on."""
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", PatchWarning)
                yield
        except (ValueError, OSError) as error:
            self.show(str(error), "#fde7e7")
        else:
            self.show(
                ". ".join(
                    dict.fromkeys(
                        str(one.message) for one in caught if one.category is PatchWarning
                    )
                )
            )


@contextmanager
def together() -> Iterator[None]:
    """Send the block's changes as one, and let Bokeh take stock of its models once, not at each plot."""
    document = pn.state.curdoc
    with pn.io.hold(), document.models.freeze() if document else nullcontext():
        yield


class Live:
    """A plot whose data are replaced in place, which is several times quicker than a DynamicMap."""

    def __init__(self, **options: Any) -> None:
        self.pane, self.options = pn.pane.Bokeh(margin=(0, 5)), options
        self.drawn: Any = None
        self.kind: Hashable = None
        self.layers: list[Any] = []

    def show(self, plot: Any, kind: Hashable) -> None:
        """Plots of one `kind` are overlays of the same layers."""
        before, self.layers = self.layers, plot.values() if isinstance(plot, hv.Overlay) else [plot]
        if self.drawn is None or kind != self.kind:
            self.layers[0].opts(backend="bokeh", **self.options)
            self.drawn = hv.renderer("bokeh").get_plot(plot.opts(backend="bokeh", toolbar=None))
            # The frame has the size, and a few curves draw better without WebGL.
            self.drawn.state.update(sizing_mode=None, output_backend="canvas")
            self.kind, self.pane.object = kind, self.drawn.state
            return
        for part, old, layer in zip(self.drawn.subplots.values(), before, self.layers, strict=True):
            if isinstance(layer, hv.Dataset) and not _same(old, layer):
                part.handles["source"].data = part.get_data(layer, {}, {})[0]
        limits = self.layers[0].opts.get(backend="bokeh").kwargs
        if "xlim" in limits:
            for name, span in (
                ("xlim", self.drawn.state.x_range),
                ("ylim", self.drawn.state.y_range),
            ):
                span.update(start=limits[name][0], end=limits[name][1])
        pn.io.push_notebook(self.pane)


def _same(old: Any, new: Any) -> bool:
    return all(
        pd.Series(old.dimension_values(dim)).equals(pd.Series(new.dimension_values(dim)))
        for dim in new.dimensions()
    )


def watch(widgets: Iterable[Any], action: Callable[[], None], parameter: str = "value") -> None:
    """Call `action` whenever one of the widgets changes."""
    for widget in widgets:
        widget.param.watch(lambda _: action(), parameter)
