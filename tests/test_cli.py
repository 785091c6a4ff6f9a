import json

import pytest

import patchx as px
from patchx.cli import main

FR4 = ["--eps-r", "4.4", "--height", "1.6mm", "--tan-delta", "0.02"]
TEXTBOOK = [*FR4, "--model", "transmission-line"]


def test_design_prints_everyday_units_and_saves_everything(capsys, tmp_path):
    assert main(["design", "2.4GHz", *TEXTBOOK, "--output", str(tmp_path / "x.nc")]) == 0
    printed = capsys.readouterr().out
    # Bhanuchander's 29.442 mm and 6.084 dBi, with the exact speed of light.
    assert all(text in printed for text in ("29.422 mm", "2.4000 GHz", "6.08 dBi"))
    saved = px.load(tmp_path / "x.nc")
    assert saved.s11.dims == ("freq",) and saved.gain.dims == ("theta", "phi")
    assert saved.pattern_freq == 2.4e9
    assert px.resonance(saved).f_res == pytest.approx(2.4e9, rel=1e-4)


def test_analyse_gives_strict_json(capsys):
    assert main(["analyse", "--length", "29.422mm", "--width", "38.01mm", *TEXTBOOK, "--json"]) == 0
    record = json.loads(capsys.readouterr().out, parse_constant=pytest.fail)
    assert record["f_res"] == pytest.approx(2.4e9, rel=1e-4)
    assert record["q_surface"] is None


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["design", "2.4", *FR4], "2.4 GHz"),
        (["design", "2.4GHz", "--eps-r", "4.4", "--height", "1.6"], "1.6 mm"),
        (["design", "2.4GHz", "--height", "1.6mm"], "eps_r"),
        (["design", "2.4GHz", *FR4, "--z0", "900"], "z0"),
        (["design", "2.4GHz", *FR4, "--model", "magic"], "cavity"),
        (["design", "2.4GHz", *FR4, "--output", "no/such/folder.nc"], "does not exist"),
        (["analyse", *FR4], "--length"),
        ([], "command"),
    ],
)
def test_bad_input_gives_one_line_and_status_2(arguments, cause, capsys):
    assert main(arguments) == 2
    printed = capsys.readouterr()
    assert printed.out == "" and printed.err.count("\n") == 1 and cause in printed.err
