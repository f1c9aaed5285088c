"""Tables that go into a paper as they are."""

import re

import gymnasium as gym
import numpy as np
import pytest
from matplotlib.text import Text

import pinch_studies
from pinch_baselines import make_policy
from pinch_gym import InputError
from pinch_studies.reports.latex import to_latex
from pinch_studies.results.parameters import parameters_table
from pinch_studies.sweeps.data import table_of

SHORT = {"episodes": 3, "max_episode_steps": 3, "progress": False}


def baseline(name):
    """A baseline as an object, which keeps a sweep's jobs in this process."""
    return lambda env: make_policy(name, env)


@pytest.fixture(scope="module")
def swept():
    contenders = {r"$\alpha$ & b": baseline("random"), "still": baseline("center")}
    metrics = {"wear": lambda info: info["moved_m"]}
    grid = {"tx_power_dbm": [0, 10]}
    settings = {"noise_w": 1e-12, "epsilon": 0, "reward": "rate", "access": "linear"}
    return pinch_studies.sweep(contenders, grid=grid, metrics=metrics, **settings, **SHORT)


def bold_means(latex):
    return [float(each) for each in re.findall(r"boldmath ([\d.]+)", latex)]


def label_of(latex):
    return re.search(r"\\label\{(.*?)\}", latex)[1]


def test_policies_in_columns_have_the_best_in_bold_if_there_is_a_best(swept):
    latex = swept.to_latex(policies_in_columns=True)
    best = np.max([swept.mean(each, "rate_bps_hz") for each in swept.policies], axis=0)
    assert bold_means(latex) == pytest.approx(best, abs=1e-3)
    assert r"\begin{table}" in latex
    assert bold_means(swept.to_latex("moved_m", policies_in_columns=True)) == [0, 0]
    assert "bold" not in swept.to_latex("wear", policies_in_columns=True)


def test_captions_and_labels_can_be_given_and_default_labels_differ(swept):
    latex = swept.to_latex(caption="5% more", label="tab:mine")
    assert r"\caption{5\% more}" in latex
    assert label_of(latex) == "tab:mine"
    with pytest.raises(InputError, match="label must be"):
        swept.to_latex(label="a}b")

    def label(**changes):
        return label_of(pinch_studies.compare(["center"], **SHORT | changes).to_latex())

    assert label() == label(episodes=2) != label(epsilon=0.1)
    assert label_of(swept.to_latex("outage")) != label_of(swept.to_latex("moved_m"))


def test_mathematics_in_a_label_is_opt_in(swept):
    assert r"$\alpha$ \& b" in swept.to_latex(math=True)
    assert r"$\alpha$" not in swept.to_latex()
    for math, expected in (True, r"$\alpha$ & b"), (False, r"\$\alpha\$ & b"):
        assert swept.plot(math=math).legends[0].get_texts()[0].get_text() == expected


def test_the_parameters_have_symbols_and_the_usual_units(swept):
    table = parameters_table(table_of(swept.summary()))
    values = {row[0]: row[2] for row in table.rows}
    assert values["Carrier frequency"] == "28 GHz"
    assert values["Noise power"] == "−90 dBm"
    assert values["Transmit power"] == "0, 10 dBm"
    assert not any("Rician" in name or "Circuit" in name for name in values)
    assert r"Noise power & $\sigma^2$" in to_latex(table)


def test_axes_are_named_as_the_field_names_them():
    grid = {"mobility.model": ["static", "gauss_markov"], "epsilon": [0.01, 0.1]}
    law = {"model": "exponential"}
    result = pinch_studies.sweep([baseline("center")], grid=grid, los_law=law, **SHORT)
    texts = {each.get_text() for each in result.plot().findobj(Text)}
    assert {"Gauss–Markov", "Blockage density ε (1/m)"} <= texts


class Stamped(gym.Wrapper):
    steps = 0

    def __init__(self, env, stamp=0):
        super().__init__(env)
        self._stamp = stamp

    def step(self, action):
        Stamped.steps += 1
        *rest, info = self.env.step(action)
        return *rest, info | {"stamped": self._stamp}


def test_a_wrappers_parameter_is_an_axis():
    result = pinch_studies.sweep({"c": ("center", Stamped)}, grid={"c.stamp": [1, 2]}, **SHORT)
    assert result.mean("c", "stamped").tolist() == [1, 2]


@pytest.mark.slow
def test_a_sweep_trains_through_a_wrapper(monkeypatch):
    pytest.importorskip("stable_baselines3")
    monkeypatch.setattr(Stamped, "steps", 0)
    training = "train,steps=32,n_steps=32,batch_size=32,validation_episodes=1,network=mlp"
    result = pinch_studies.sweep({"t": (training, Stamped)}, grid={"t.stamp": [4]}, **SHORT)
    assert result.failures == []
    assert result.mean("t", "stamped", {"t.stamp": 4}) == 4
    assert Stamped.steps >= 32 + 9
