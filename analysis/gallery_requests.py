"""The requests that check_requests.py checks and waits.py times. They use only the public functions."""

from shapely import box

import patchx as px

FR4 = {"substrate": "FR-4", "height": "1.6 mm"}
THICK = {"substrate": "FR-4", "height": "3.2 mm"}
RO4003C = {"substrate": "RO4003C", "height": "1.524 mm"}


def board(side):
    return {"ground_length": side, "ground_width": side}


def printed(bands, length, width, strip, **options):
    """On a board of these millimetres, in a strip across one end."""
    outline, space = (
        box(start / 1e3, 0, length / 1e3, width / 1e3) for start in (0, length - strip)
    )
    return px.design_printed(bands, outline, space, **FR4, **options)


BLUETOOTH = [("2.4 GHz", "2.4835 GHz")]
LID = [{"height": "2 mm", "eps_r": 1}, {"height": "1.5 mm", "eps_r": 3, "tan_delta": 0.01}]
REQUESTS = {
    "gps": lambda: px.design("1575.42 MHz", **RO4003C, polarisation="right", **board("70 mm")),
    "left": lambda: px.design("2.45 GHz", **FR4, polarisation="left"),
    "wifi": lambda: px.design_band("2.4 GHz", "2.5 GHz", **FR4),
    "wifi5": lambda: px.design_band("5.15 GHz", "5.85 GHz", **FR4),
    "n78": lambda: px.design_band("3.3 GHz", "3.8 GHz", substrate="RO4003C"),
    "disc": lambda: px.design("868 MHz", **THICK, shape="disc", **board("130 mm")),
    "shorted": lambda: px.design("868 MHz", **THICK, shape="shorted", **board("110 mm")),
    "ring": lambda: px.design("2.45 GHz", **FR4, shape="ring", **board("55 mm")),
    "triangle": lambda: px.design("2.45 GHz", **FR4, shape="triangle", **board("60 mm")),
    "e-shape": lambda: px.design_band("5.15 GHz", "5.85 GHz", **FR4, kind="e-shape"),
    "stacked": lambda: px.design_band("5.7 GHz", "6.1 GHz", **FR4, kind="stacked"),
    "dual": lambda: px.design("5.8 GHz", **RO4003C, polarisation="dual"),
    "bluetooth": lambda: printed(BLUETOOTH, 40, 25, 7),
    "lid": lambda: printed(BLUETOOTH, 40, 25, 7, cover=LID),
    "lora": lambda: printed([("863 MHz", "870 MHz")], 80, 35, 15, max_parts=2),
    "two-bands": lambda: printed([*BLUETOOTH, ("5.15 GHz", "5.85 GHz")], 50, 30, 10),
    "uwb": lambda: printed([("3.1 GHz", "8.5 GHz")], 40, 35, 40),
    "gnss": lambda: px.design_band("1.559 GHz", "1.61 GHz", **FR4, polarisation="right"),
    "aperture": lambda: px.design_band(
        "3.3 GHz",
        "3.8 GHz",
        substrate="RO4003C",
        polarisation="dual",
        return_loss=12,
        isolation=25,
        min_gain=7,
    ),
    "proximity": lambda: px.design("2.45 GHz", **FR4, feed="proximity", **board("60 mm")),
    "ceramic": lambda: px.design(
        "1575.42 MHz",
        20,
        "4 mm",
        0.001,
        polarisation="right",
        block_length="25 mm",
        **board("70 mm"),
    ),
    "second-band": lambda: px.design_band(
        "2.4 GHz", "2.4835 GHz", **FR4, second_band=("3.4 GHz", "3.5 GHz")
    ),
    "aperture-stacked": lambda: px.design_band(
        "3.3 GHz", "4.2 GHz", substrate="RO4003C", kind="aperture-stacked"
    ),
    "parts": lambda: printed([("863 MHz", "870 MHz")], 70, 20, 10, max_parts=2, kind="monopole"),
}
