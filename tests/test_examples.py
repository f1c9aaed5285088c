"""The examples, against outside values and formulas, and the commands that they show."""

import re
import tomllib
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose

from examples.movement_energy import Energy, tracking
from examples.noma import noma
from pinch_gym import PinchEnv, Problem, Scenario, to_action
from pinch_studies.commands.main import main

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs/examples.md").read_text(encoding="utf-8").replace("\\\n", "")
COMMANDS = re.findall(r"^pinch-gym (compare .*)", PAGE, re.M)


def test_noma_gives_the_rates_of_zhiguo_dings_script():
    # From the general NOMA script of github.com/zhiguo-ding/pinching_antennas, where c = 3e8 m/s.
    env = PinchEnv(
        num_waveguides=1,
        antennas_per_waveguide=2,
        num_users=2,
        epsilon=0,
        length_m=130,
        width_m=40,
        height_m=3,
        carrier_hz=28e9 * 299792458 / 3e8,
        access=noma,
        tx_power_dbm=30,
        noise_w=1e-11,
        reward="throughput",
    )
    start = {"users": [[120.4, 19.3], [89.4, 0.7]], "positions": [89.4, 120.4]}
    info = env.reset(seed=0, options=start)[1]
    rates = [1.97901494498, 9.88237124793]
    assert_allclose(np.log2(1 + info["snr"]), rates, rtol=1e-9)
    assert_allclose(info["throughput_bps_hz"], sum(rates), rtol=1e-9)


def test_noma_equals_decoding_signal_by_signal():
    rng = np.random.default_rng(0)
    noise_w = rng.uniform(0.1, 2, 5)
    scenario = Scenario(num_waveguides=2, num_users=5, tx_power_dbm=40, noise_w=noise_w)
    channels = rng.normal(size=(40, 5, 2, 2)) @ [1, 1j] * (rng.random((40, 5, 1)) < 0.7)
    weights = rng.integers(3, size=(40, 5)).astype(float)
    channels[0] = 0
    expected = np.zeros((40, 5))
    for b, row in enumerate(expected):
        snr = 10 * np.abs(channels[b] @ np.full(2, 0.5**0.5)) ** 2 / noise_w
        order = sorted(np.flatnonzero(snr * weights[b]), key=snr.__getitem__)
        shares = np.arange(1, 2 * len(order), 2)[::-1] / max(len(order), 1) ** 2
        for i, m in enumerate(order):
            row[m] = min(shares[i] / (shares[i + 1 :].sum() + 1 / snr[j]) for j in order[i:])
    assert_allclose(noma(channels, scenario, weights), expected)


def test_the_energy_is_that_of_sending_and_of_moving():
    settings = {"max_antenna_speed_mps": 4, "period_s": 0.25}
    scenario = Scenario(**settings)
    env = PinchEnv(reward=Energy.of(scenario, motor_w=3), **settings)
    env.reset(seed=0)
    _, reward, *_, info = env.step(to_action([0, 10, 10.625, 20], scenario))
    power_w = Problem(scenario, info["users_m"]).power_w([9, 10, 10.625, 11])
    assert reward == pytest.approx(-(power_w * 0.25 + 3 * 2.625 / 4))
    fixed = Energy.of(Scenario(tx_power_dbm=20, **settings), motor_w=3)
    assert fixed(info) == pytest.approx(-(0.1 * 0.25 + 3 * 2.625 / 4))
    assert tracking == Energy.of(gym.make("PinchTracking-v0").unwrapped.scenario, 0.1)
    with pytest.raises(ValueError, match="max_antenna_speed_mps"):
        Energy.of(Scenario(), 1)


def test_the_page_runs_every_config():
    configs = (ROOT / "examples").glob("*.toml")
    scenes = {
        each.name for each in configs if "sweep" not in tomllib.loads(each.read_text("utf-8"))
    }
    assert set(re.findall(r"--config examples/(\S+)", " ".join(COMMANDS))) == scenes


@pytest.mark.parametrize("command", COMMANDS, ids=lambda line: line.split("examples")[-1][1:])
def test_the_commands_run_and_score_what_they_say(command, tmp_path, monkeypatch):
    monkeypatch.chdir(ROOT)
    brief = "--episodes", "3", "--set", "max_episode_steps=20", "--out", str(tmp_path / "out")
    assert main([*command.split(), *brief]) == 0
    rows = np.genfromtxt(tmp_path / "out/episodes.csv", delimiter=",", names=True, dtype=None)
    assert len(rows) == 6
    if "energy" in command:
        assert_allclose(rows["reward"], -0.5 * rows["power_w"] - 0.1 * rows["moved_m"])
    else:
        assert_allclose(rows["reward"], rows["throughput_bps_hz"])
        assert (rows["reward"] > 1).all()
