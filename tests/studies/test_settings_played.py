"""Through every way in, the value of a setting that is played is the one that is reported.

The witness is an access function, which sees the scenario of every period that is really played.
"""

import collections
import functools
import json
import re
import shlex
import sys
import warnings
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

import pinch_agents
import pinch_studies
from pinch_baselines import make_policy
from pinch_gym import InputError, PinchEnv, evaluate
from pinch_studies.commands.main import main

ID = "PinchTracking-v0"
SMALL = {"num_users": 2, "num_waveguides": 2, "max_episode_steps": 2, "reference": None}
WITNESSED = SMALL | {"access": "witness:access", "tx_power_dbm": 0}
TINY = {"width": 4, "depth": 1, "num_envs": 4, "validation_episodes": 2, "batch_size": 8}
WITNESS = """
import numpy as np

seen = []

def access(channels, scenario, weights):
    seen.append(scenario)
    return np.ones(weights.shape)
"""
# Each with the range of its values.
NAMES = {"epsilon": (0.01, 0.3), "height_m": (2, 9), "mobility.speed_mps": (0.3, 3)}


@pytest.fixture(autouse=True)
def seen(tmp_path, monkeypatch):
    """The scenarios that have been played."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    Path("witness.py").write_text(WITNESS)
    monkeypatch.delitem(sys.modules, "witness", raising=False)
    yield __import__("witness").seen
    del sys.modules["witness"]


def value_in(settings, name):
    for step in name.split("."):
        settings = settings[step]
    return settings


def played(seen, name):
    return {value_in(scenario.to_dict(), name) for scenario in seen}


def flags(settings):
    texts = {
        key: each if isinstance(each, str) else json.dumps(each) for key, each in settings.items()
    }
    return " ".join(shlex.quote(f"--set={key}={text}") for key, text in texts.items())


def command(line):
    assert main(shlex.split(line)) == 0


def config(settings):
    lines = [
        f"{key} = {json.dumps('none' if each is None else each)}" for key, each in settings.items()
    ]
    Path("env.toml").write_text("\n".join(lines))
    return "--config env.toml"


def train(env, **keywords):
    keywords = {"steps": 8, "network": "mlp", "hyperparameters": TINY} | keywords
    return pinch_agents.train(env, "run", progress=False, **keywords)


def stored(path):
    return json.loads(Path(path).read_text())["settings"]


def beneath(kind, name, other):
    """Keywords that give the setting another value, or draw it, on an earlier level."""
    return {"nothing": {}, "value": {name: other}, "draw": {"randomize": {name: NAMES[name]}}}[kind]


def step_once(env):
    env.reset(seed=0)
    env.step(env.action_space.sample())
    return env.unwrapped.scenario.to_dict()


def by_attribute(lower, given, seen):
    env = gym.make(ID, **WITNESSED, **lower)
    env.reset(seed=1, options={"settings": given})
    return step_once(env)


def by_vector_env(lower, given, seen):
    env = gym.make_vec(ID, 3, **WITNESSED, **lower)
    env.reset(seed=1, options={"settings": given})
    return step_once(env)


def by_vec_env(lower, given, seen):
    env = pinch_agents.PinchVecEnv(gym.make(ID, **WITNESSED, **lower), 2, **given)
    env.reset()
    return env.scenario.to_dict()


def by_evaluate(lower, given, seen):
    env = gym.make(ID, **WITNESSED, **lower)
    env.reset(seed=1, options={"settings": given})
    evaluate(make_policy("center", env), env, episodes=3)
    return env.unwrapped.scenario.to_dict()


def by_compare(lower, given, seen):
    env = gym.make(ID, **WITNESSED, **lower)
    return pinch_studies.compare(["center"], env, 3, progress=False, **given).settings


def by_sweep(lower, given, seen, as_axis):
    env = gym.make(ID, **WITNESSED, **lower)
    [(name, value)] = given.items()
    grid, keywords = ({name: [value]}, {}) if as_axis else ({"period_s": [1]}, given)
    contenders = [lambda env: make_policy("center", env)]  # so that the job runs in this process
    result = pinch_studies.sweep(contenders, env, grid, 3, progress=False, **keywords)
    reported = result.grid[name][0] if as_axis else result.summary()["settings"][name]
    return nested(name, reported)


def by_flags_over_config(lower, given, seen):
    if "randomize" in lower:
        lower = {f"randomize.{name}": list(ends) for name, ends in lower["randomize"].items()}
    file = config({"env": ID} | WITNESSED | lower)
    command(f"compare center {file} {flags(given)} --episodes 3 --out result")
    return stored("result/comparison.json")


def by_config_over_run(lower, given, seen):
    train(gym.make(ID, **WITNESSED, **lower))
    seen.clear()
    file = config({"access": WITNESSED["access"]} | given)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*outside the settings")
        command(f"render run {file} --out run.gif")
        result = pinch_studies.compare(["run"], access=WITNESSED["access"], episodes=2, **given)
    return result.settings


def by_train_and_resume(lower, given, seen):
    env = gym.make(ID, **WITNESSED, **lower)
    env.reset(seed=1, options={"settings": given})
    train(env)
    command(
        f"train --resume --out run --steps 64 --set access={WITNESSED['access']} {flags(given)}"
    )
    return stored("run/run.json")


def nested(name, value):
    field, _, inner = name.partition(".")
    return {field: {inner: value} if inner else value}


WAYS = [
    by_attribute,
    by_vector_env,
    by_vec_env,
    by_evaluate,
    by_compare,
    pytest.param(lambda *given: by_sweep(*given, as_axis=True), id="by_sweep_axis"),
    pytest.param(lambda *given: by_sweep(*given, as_axis=False), id="by_sweep_keyword"),
    pytest.param(by_flags_over_config, marks=pytest.mark.slow),
    pytest.param(by_config_over_run, marks=pytest.mark.slow),
    pytest.param(by_train_and_resume, marks=pytest.mark.slow),
]


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("kind", ["nothing", "value", "draw"])
def test_the_most_explicit_value_is_played_and_reported(way, kind, seen, request):
    rng = np.random.default_rng(list(request.node.name.encode()))
    name = list(NAMES)[rng.integers(len(NAMES))]
    value, other = rng.uniform(*NAMES[name], 2).round(3).tolist()
    reported = way(beneath(kind, name, other), {name: value}, seen)
    assert played(seen, name) == {value}
    assert value_in(reported, name) == value
    assert name not in reported.get("randomize", {})


@pytest.mark.parametrize("make", [gym.make, gym.make_vec])
@pytest.mark.parametrize("name", NAMES)
def test_a_keyword_wins_over_the_ids_default(make, name, seen):
    reported = step_once(make("PinchOutage-v0", **WITNESSED, **{name: 2.5}))
    assert played(seen, name) == {value_in(reported, name)} == {2.5}


def test_a_report_shows_no_value_that_was_not_played():
    for study in pinch_studies.compare, functools.partial(pinch_studies.sweep, workers=1):
        contenders = {"center": lambda env: make_policy("center", env)}
        result = study(contenders, ID, episodes=2, **SMALL, randomize={"height_m": [2, 3]})
        report = (result.save("result", overwrite=True) / "report.html").read_text()
        assert re.search(r">height_m</t[dh]>\s*<td[^>]*>drawn<", report)


def test_other_draws_go_on_beside_a_value_and_are_reported(seen):
    ranges = {"epsilon": [0.1, 0.2], "mobility.speed_mps": [1, 2], "mobility.pause_s": [1, 2]}
    env = gym.make(ID, **WITNESSED, randomize=ranges)
    result = pinch_studies.compare(["center"], env, 4, **{"mobility.pause_s": 7})
    [evaluation] = result.results["center"].values()
    assert list(result.settings["randomize"]) == ["epsilon", "mobility.speed_mps"]
    for name in result.settings["randomize"]:
        assert played(seen, name) == set(evaluation.drawn[name])
    assert played(seen, "mobility.pause_s") == {7}


def test_a_part_that_is_given_holds_in_every_drawn_whole(seen):
    env = gym.make(ID, **WITNESSED, randomize={"mobility": {"choice": ["group", "gauss_markov"]}})
    pinch_studies.compare(["center"], env, 8, **{"mobility.speed_mps": 2})
    assert played(seen, "mobility.model") == {"group", "gauss_markov"}
    assert played(seen, "mobility.speed_mps") == {2}


def test_the_manuals_randomised_env_can_be_compared():
    env = gym.make(ID, **SMALL, randomize={"mobility.speed_mps": {"choice": [0.5, 1, 4]}})
    result = pinch_studies.compare(["lbfgs"], env, 3)
    assert result.mean("lbfgs") == evaluate(make_policy("lbfgs", env), env, 3).mean("power_dbm")


DRAWN = {"randomize": {"epsilon": [0.01, 0.05]}}


@pytest.mark.parametrize(
    "conflict",
    [
        lambda: gym.make(ID, epsilon=0.2, **DRAWN),
        lambda: gym.make_vec(ID, epsilon=0.2, **DRAWN),
        lambda: PinchEnv().reset(options={"settings": {"epsilon": 0.2, **DRAWN}}),
        lambda: pinch_studies.compare(["center"], epsilon=0.02, **DRAWN),
        lambda: pinch_studies.sweep(["center"], grid={"epsilon": [0.02]}, **DRAWN),
        lambda: pinch_studies.sweep(["center"], grid={"epsilon": [0.02]}, epsilon=0.1),
        lambda: pinch_studies.sweep(["center"], grid={"randomize.epsilon": [[0, 1]]}, epsilon=0.1),
    ],
)
def test_two_that_conflict_on_one_level_are_refused(conflict):
    with pytest.raises(InputError, match=r"epsilon is given.*keep"):
        conflict()


def test_a_flag_given_twice_is_refused(capsys):
    assert main(["compare", "center", "--set=epsilon=0.1", "--set=epsilon=0.2"]) == 2
    assert "epsilon is given twice, as 0.1 and as 0.2" in capsys.readouterr().err


def test_a_draw_wins_over_the_ids_default_in_silence_and_over_a_keyword_with_a_warning():
    ranges = {"epsilon": [0.1, 0.2]}
    assert step_once(gym.make("PinchOutage-v0", randomize=ranges))["epsilon"] >= 0.1
    with pytest.warns(UserWarning, match="The draws are played"):
        env = gym.make(ID, epsilon=0.15, randomize=ranges)
    assert step_once(env)["epsilon"] != 0.15


def test_a_contenders_env_becomes_everyones_only_with_a_warning():
    narrow = gym.make("PinchPower-v0", **SMALL, waveguide_offsets_m=[0, 0.1])
    with pytest.warns(UserWarning, match=r"that of Array, with waveguide_offsets_m=\[0.0, 0.1\]"):
        result = pinch_studies.compare(
            {"Ours": "lbfgs", "Array": ("center", narrow)}, episodes=2, **SMALL
        )
    assert result.settings["waveguide_offsets_m"] == [0, 0.1]
    assert "that of Array" in result.warnings[0]


def warnings_of(work):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        work()
    return [str(each.message) for each in caught]


@pytest.mark.parametrize(
    ("env_id", "settings", "words"),
    [
        ("PinchPower-v0", {"los_law": "umi", "epsilon": 0.05}, "epsilon has no effect"),
        ("PinchPower-v0", {"los_law": "umi", "epsilon": 0.02}, "epsilon has no effect"),
        ("PinchOutage-v0", {"los_law": "umi", "epsilon": 0.05}, "epsilon has no effect"),
        (ID, {"los_law": "umi", "randomize": {"epsilon": [0, 1]}}, "epsilon has no effect"),
        (ID, {"los_law": "inf_dh", "height_m": 2}, "above the clutter"),
        (ID, {"los_law": {"model": "inf_dl", "clutter_height_m": 3}}, "clutter_height_m has no"),
    ],
)
def test_a_useless_setting_warns_once_in_all_episodes(env_id, settings, words):
    settings = (
        SMALL | settings | {"randomize": {"length_m": [10, 20]} | settings.get("randomize", {})}
    )

    def play():
        env = gym.make(env_id, **settings)
        for _ in range(3):
            env.reset()
        evaluate(make_policy("center", env), env, episodes=3, batch_size=1)

    def compare():
        result = pinch_studies.compare(["center", "random"], env_id, 3, **settings)
        assert words in result.warnings[0]

    for work in play, compare:
        assert [words in each for each in warnings_of(work)] == [True]


def test_a_curriculum_of_a_useless_setting_warns_once_and_the_ids_own_never():
    def play():
        env = gym.make("PinchOutage-v0", los_law="umi")
        assert not warnings_of(env.reset)
        for epsilon in 0.1, 0.2, 0.3:
            env.reset(options={"settings": {"epsilon": epsilon}})

    assert len(warnings_of(play)) == 1


@pytest.mark.parametrize("kind", [collections.UserList, tuple, np.array])
def test_any_sequence_is_a_list(kind):
    def settings(listed):
        return {
            "randomize": {"epsilon": listed([0.01, 0.1]), "height_m": {"choice": listed([3, 4])}},
            "mobility": {"model": "random_waypoint", "speed_mps": listed([1, 2])},
            "obstacles": listed([{"radius_m": 1, "height_m": 3, "loss_db": 20, "count": 3}]),
            "snr_target_db": listed([10] * 10),
            "sites_m": listed([1, 5]),
        }

    assert step_once(gym.make(ID, **settings(kind))) == step_once(gym.make(ID, **settings(list)))


@pytest.mark.parametrize(
    ("name", "axis", "typed"),
    [
        ("epsilon", np.arange(0.1, 0.35, 0.1), [0.1, 0.2, 0.3]),
        ("epsilon", np.float32([0.1, 0.3]), [0.1, 0.3]),
        ("epsilon", [1 / 3, 1e-20], [1 / 3, 1e-20]),
        ("tx_power_dbm", np.arange(-0.3, 0.15, 0.1), [-0.3, -0.2, -0.1, 0, 0.1]),
    ],
)
def test_an_axis_is_played_and_shown_as_typed(name, axis, typed, seen):
    contenders = {"center": lambda env: make_policy("center", env)}
    others = {key: each for key, each in WITNESSED.items() if key != name}
    result = pinch_studies.sweep(contenders, ID, {name: axis}, 2, progress=False, **others)
    assert result.grid[name] == typed
    assert played(seen, name) == set(typed)
    by_value = [result.mean("center", **{name: each}) for each in (typed[-1], axis[-1])]
    assert by_value == [result.mean("center")[-1]] * 2


def test_an_env_without_a_time_limit_is_refused():
    for make in gym.make, gym.make_vec:
        env = make(ID, max_episode_steps=-1)
        with pytest.raises(InputError, match="no time limit"):
            evaluate(make_policy("center", env), env, episodes=1)
