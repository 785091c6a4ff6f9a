"""The explorer: one Panel app, for Jupyter and for a browser."""

from collections.abc import Sequence
from typing import Any

import panel as pn

from patchx.views.array_tab import ArrayTab
from patchx.views.patch_tab import MOST_MEGABYTES, PatchTab


def explore() -> Any:
    """A new explorer. In Jupyter, make it the last line of a cell."""
    single, many = PatchTab(), ArrayTab()
    tabs = pn.Tabs(
        ("Patch", single.view()), ("Array", many.view()), sizing_mode="stretch_width", margin=(0, 6)
    )

    def follow(*_: object) -> None:
        if tabs.active == 1:
            many.show(single.patch)

    single.listeners.append(follow)
    tabs.param.watch(follow, "active")
    return tabs


def serve(
    address: str = "127.0.0.1", port: int = 5006, origins: Sequence[str] = (), show: bool = True
) -> None:
    """Serve a fresh explorer to each visitor, until interrupted."""
    if not 0 < port < 2**16:
        raise ValueError(f"port={port} must be from 1 to 65535")
    allowed = [f"{host}:{port}" for host in ("localhost", "127.0.0.1", address) if ":" not in host]
    limit = 2 * MOST_MEGABYTES * 2**20  # uploads travel as base64
    pn.serve(
        explore,
        address=address,
        port=port,
        websocket_origin=[*allowed, *origins],
        title="patchx",
        show=show,
        websocket_max_message_size=limit,
    )
