"""How long the explorer takes to follow a slider, in real Chromium. Needs `make browser`.

The peer is the least that Panel can do, timed in the same run: a slider that only echoes its value.
"""

import shutil
import socket
import time
from multiprocessing import get_context

import numpy as np
import panel as pn
from playwright.sync_api import sync_playwright

from patchx.views import explorer

# From a move of the first slider to the frame after the answer is drawn, in milliseconds
MOVE = """async share => {
    const models = [...Bokeh.documents[0].all_models]
    const slider = models.find(model => model.title?.startsWith("Length"))
    const figures = models.find(model => model.text?.includes?.("data-figure"))
    const frame = () => new Promise(requestAnimationFrame)
    const before = figures.text, start = performance.now()
    slider.value = slider.start + share * (slider.end - slider.start)
    while (figures.text == before) await frame()
    await frame()
    await frame()
    return performance.now() - start
}"""


def echo():
    slider = pn.widgets.FloatSlider(name="Length")
    return pn.Column(slider, pn.pane.HTML(pn.bind("<p data-figure>{}</p>".format, slider)))


def serve_echo(address, port, show):
    pn.serve(echo, address=address, port=port, websocket_origin=f"{address}:{port}", show=show)


def delays(serve, browser):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        address, port = probe.getsockname()
    server = get_context("spawn").Process(
        target=serve, args=(address, port), kwargs={"show": False}
    )
    server.start()
    try:
        while server.is_alive():
            with socket.socket() as probe:
                if not probe.connect_ex((address, port)):
                    break
            time.sleep(0.2)
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.goto(f"http://{address}:{port}/")
        page.wait_for_selector("[data-figure]")
        page.wait_for_timeout(3000)
        found = []
        for share in np.random.default_rng(0).uniform(0.3, 0.7, 40):
            found.append(page.evaluate(MOVE, share))
            page.wait_for_timeout(300)
        page.close()
        return found
    finally:
        server.kill()


if __name__ == "__main__":
    with sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        peer, ours = (delays(serve, chromium) for serve in (serve_echo, explorer.serve))
    print(f"echo: median {np.median(peer):.0f} ms")
    print(
        f"explorer: median {np.median(ours):.0f} ms, 90% within {np.percentile(ours, 90):.0f} ms, "
        f"{np.median(ours) / np.median(peer):.1f} times the echo"
    )
