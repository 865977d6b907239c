"""``todaghd fput``."""

from pathlib import Path

import numpy as np
import pytest

import todaghd as tg
from todaghd._cli import main

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


def test_the_classic_experiment_recurs():
    assert main(["fput", "--frames", "121"]) == 0
    history = tg.load("fput.h5")
    energy, action = history.values["modes"][:, 0], history.values["actions"][:, 0]
    assert energy[100] == pytest.approx(0.06624092, abs=1e-6)
    assert history.time[20 + energy[20:].argmax()] == 9400
    assert energy.min() < 0.1 * energy[0]
    assert np.ptp(action) < 0.02 * action[0]
    assert Path("fput.csv").read_text().startswith("time,mode,modes,")
    assert Path("fput.png").exists()


def test_flags_choose_another_chain_and_start(capsys):
    flags = "--alpha 0 --beta 1 --ends ring --sites 8 --mode 3 --amplitude 0.1 --time 1 --frames 2"
    assert main(["fput", *flags.split()]) == 0
    assert "No actions: U = 0.25 r^4 + 0.5 r^2 has no nearest Toda" in capsys.readouterr().out
    # A standing wave is two travelling ones.
    expected = 0.04 * np.sin(3 * np.pi / 8) ** 2 * np.isin(np.arange(1, 8), [3, 5])
    assert tg.load("fput.h5").values["modes"][0] == pytest.approx(expected)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--bond r^4 --alpha 1", "--bond replaces"),
        ("--mode 32", "--mode must be between 1 and 31"),
        ("--masses 1 2", "do not fit 31 particles"),
        ("--amplitude 100", "escaped over a barrier"),
    ],
)
def test_refusals(flags, message, capsys):
    assert main(["fput", *flags.split()]) == 2
    assert message in capsys.readouterr().err
