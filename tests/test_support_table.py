"""Every cell of the table in docs/support.md."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from pinch_baselines import make_policy, outage_probability, solve
from pinch_gym import InputError, PinchEnv, evaluate, outage_given_flags, to_problem

ROOT = Path(__file__).parents[1]
LINES = (ROOT / "docs/support.md").read_text(encoding="utf-8").split("\n\n")[2].splitlines()
ROWS = [[cell.strip(" `") for cell in line.split("|")[1:-1]] for line in LINES[2:]]
SMALL = {"num_waveguides": 2, "num_users": 2, "height_m": 3, "max_antenna_speed_mps": 2}
QUICK = {"fixed": {"episodes": 2}, "global": {"max_boxes": 200}, "mpc": {"horizon": 3}}
BY_SLOPES = "pgd", "lbfgs", "scaled_lbfgs", "multistart", "global", "warm", "mpc", "clairvoyant"
BY_SEARCH = "elementwise", "exhaustive", "fixed", "planner"


def holds(cell, function, *arguments):
    if cell != "no":
        assert np.isfinite(function(*arguments)).all()
        return
    with pytest.raises(InputError, match=r"elementwise|planner|an env's info") as refusal:
        function(*arguments)
    assert "\n" not in str(refusal.value)


@pytest.mark.slow
@pytest.mark.parametrize("row", ROWS, ids=lambda row: row[0])
def test_a_method_works_or_names_one_that_does(row, monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    _, example, by_slopes, by_search, by_outage, outage = row
    settings = SMALL | eval(f"dict({example})")
    env = PinchEnv(**settings)
    observation, info = env.reset(seed=0)
    problem, x = to_problem(observation, env.scenario), info["positions_m"]

    def played(name, reward="power"):
        options = QUICK.get(name, {})
        if name == "exhaustive" and "sites_m" not in settings:
            options = {"step_m": 5}
        game = gym.make("PinchPower-v0", **settings, reward=reward, max_episode_steps=3)
        return evaluate(make_policy(name, game, **options), game, episodes=2).metrics["reward"]

    for cell, names in (by_slopes, BY_SLOPES), (by_search, BY_SEARCH):
        for name in names:
            holds(cell, played, name)
    for reward in "outage", "rate", "throughput":
        holds(by_search, played, "planner", reward)
    holds(by_search, played, "fixed", "throughput")
    holds(by_slopes, problem.gradient, x)
    holds(by_outage, played, "greedy")
    holds(by_outage, played, "greedy_los")
    holds(by_outage, outage_given_flags, observation, env.scenario, x)
    holds(outage, outage_probability, problem, x)
    if outage != "no":
        x = solve(problem, "elementwise").positions
        first, second = (outage_probability(problem, x, seed=seed) for seed in (0, 1))
        assert (first == second).all() == (outage == "exact")


def test_the_table_was_read():
    assert len(ROWS) > 10
