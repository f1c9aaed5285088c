"""Contenders with settings of their own, the conventional array, marks, and kept warnings."""

import warnings

import gymnasium as gym
import numpy as np
import pytest
from numpy.testing import assert_allclose

import pinch_studies
from pinch_baselines import make_policy
from pinch_gym import InputError, evaluate
from pinch_studies.comparisons.folder import files_of
from pinch_studies.results.output import write_files
from pinch_studies.sweeps import dispatch, report, running

ROOM = {"tx_power_dbm": 10, "height_m": 3, "noise_w": 1e-12, "num_users": 3}
LINEAR = ROOM | {"access": "linear", "reward": "throughput", "epsilon": 0.01}
SHORT = {"episodes": 3, "max_episode_steps": 3, "progress": False}


@pytest.fixture
def in_process(monkeypatch):
    def run_here(jobs, count):
        return ((key, running.run_job(planned.job)) for key, planned in jobs.items())

    monkeypatch.setattr(dispatch, "run_locally", run_here)
    monkeypatch.setattr(report, "_pictures", lambda table: [])


def only_run(result, policy):
    [evaluation] = result.results[policy].values()
    return evaluation


def test_each_form_of_own_settings_plays_the_episodes_of_an_env_with_them(tmp_path):
    access = {"model": "linear", "precoder": "mrt", "power": "action"}
    env = gym.make("PinchPower-v0", max_episode_steps=3, **LINEAR | {"access": access})
    contenders = {
        "study": "center",
        "text": "center,access.precoder=mrt,access.power=action",
        "dict": ("center", {"access": access}),
        "env": ("center", env),
    }
    result = pinch_studies.compare(contenders, "PinchPower-v0", **LINEAR, **SHORT)
    expected = evaluate(make_policy("center", env), env, episodes=3).metrics["reward"]
    write_files(tmp_path, files_of(result))
    loaded = pinch_studies.load(tmp_path)
    for label in "text", "dict", "env":
        assert_allclose(only_run(loaded, label).metrics["reward"], expected)
        assert loaded.own_settings[label] == {"access.power": "action", "access.precoder": "mrt"}
    assert "study" not in loaded.own_settings
    assert "text plays with access.power=action, access.precoder=mrt." in loaded.to_latex()


def test_an_option_stays_with_a_method_that_takes_it():
    def exploring(env, epsilon):
        assert (epsilon, env.scenario.epsilon, env.scenario.height_m) == (0.5, 0.05, 4)
        return make_policy("center", env)

    grid = {"ours.epsilon": [0.5], "ours.height_m": [4]}
    assert pinch_studies.sweep({"ours": exploring}, grid=grid, **SHORT).failures == []


@pytest.mark.parametrize(
    ("contender", "message"),
    [
        ("center,num_users=4", "cannot have its own num_users"),
        (("center", {"reward": "rate"}), "cannot have its own reward"),
        (("center", {"acess": "zf"}), "did you mean 'access'"),
        ("center,access=noma", "center,access=noma: .* set tx_power_dbm"),
        ("conventional,sites_m=4", "sets sites_m itself"),
        ("conventional,carrier_hz=1e6", "fit across the room"),
    ],
)
def test_own_settings_that_are_unfair_or_wrong_are_refused(contender, message):
    with pytest.raises(InputError, match=message):
        pinch_studies.compare([contender], **SHORT)


def test_the_conventional_array_gives_the_snr_of_its_formula():
    def first_snr(info):
        return info["snr"][:, 0]

    def by_formula(info):  # MRT from six antennas, with no waveguide
        wavelength_m = 299_792_458 / 28e9
        x_m, y_m = info["users_m"][:, 0].T
        across_m = y_m[:, None] - (np.arange(6) - 2.5) * wavelength_m / 2
        distance_sq = (x_m[:, None] - 10) ** 2 + across_m**2 + 3**2
        return 0.01 * np.sum((wavelength_m / (4 * np.pi)) ** 2 / distance_sq, axis=1) / 1e-12

    hardware = {
        "num_waveguides": 3,
        "antennas_per_waveguide": 2,
        "waveguide_loss_db_per_m": 0.5,
        "waveguide_spans_m": [[0, 5], [20, 15], [0, 20]],
        "actuator_error_m": 0.1,
    }
    settings = ROOM | hardware | {"epsilon": 0, "reward": "rate", "reference": None}
    metrics = {"first_snr": first_snr, "by_formula": by_formula}
    result = pinch_studies.compare(["conventional", "center"], metrics=metrics, **settings, **SHORT)
    array, pinching = (only_run(result, each).metrics for each in result.policies)
    assert_allclose(array["first_snr"], array["by_formula"], rtol=1e-6)
    assert_allclose(array["by_formula"], pinching["by_formula"])  # the same users
    assert "conventional is a fixed array" in repr(result)


@pytest.mark.parametrize("randomize", [None, {"length_m": [10, 30]}])
def test_every_gap_and_reward_is_measured_from_the_studys_reference(randomize):
    contenders = ["center", "conventional", "center,num_waveguides=2"]
    result = pinch_studies.compare(contenders, randomize=randomize, **SHORT)
    scores = [only_run(result, each).metrics for each in contenders]
    for each in scores:
        assert_allclose(
            each["power_dbm"] + each["reward"], scores[0]["power_dbm"] - scores[0]["gap_db"]
        )


@pytest.mark.slow
def test_the_conventional_array_chooses_its_powers():
    contenders = ["conventional", "conventional,access.power=equal"]
    result = pinch_studies.compare(contenders, "PinchEfficiency-v0", **SHORT)
    chosen, equal = (result.mean(each, "efficiency_bps_hz_w") for each in contenders)
    assert chosen > 2 * equal
    assert result.mean("conventional", "moved_m") == 0


@pytest.mark.usefixtures("in_process")
def test_an_own_setting_can_be_an_axis_and_wins_over_the_sweeps():
    contenders = {"study": "center", "own": "center", "fixed": "center,access.precoder=zf"}
    grid = {"access.precoder": ["mrt", "zf"], "own.access.precoder": ["mrt", "zf"]}
    result = pinch_studies.sweep(contenders, grid=grid, **LINEAR, **SHORT)
    study, own, fixed = (result.mean(each, "reward") for each in contenders)
    assert_allclose(own, study.T)
    assert_allclose(fixed, study[1, 0])
    assert result.own_settings["fixed"] == {"access.precoder": "zf"}


@pytest.mark.usefixtures("in_process")
def test_a_baseline_is_marked_where_it_optimises_something_else(tmp_path):
    compared = pinch_studies.compare(["center", "lbfgs"], **LINEAR, **SHORT)
    assert compared.optimises_instead == {"lbfgs": "the least power"}
    assert r"lbfgs \textsuperscript{\dag} &" in compared.to_latex()
    assert "† lbfgs optimises the least power, and not the reward." in compared._repr_html_()

    for _ in "run", "kept":
        grid = {"reward": ["power", "rate"]}
        swept = pinch_studies.sweep(["lbfgs"], grid=grid, out=tmp_path, **SHORT)
        marks = [row["optimises_instead"] for row in swept.summary()["results"]]
        assert marks == [None, "the least power"]


def test_a_baseline_that_knows_nothing_of_an_own_scheme_is_warned_of():
    def alone(channels, scenario, weights):
        return np.abs(channels[..., 0]) ** 2 * 1e10

    with pytest.warns(UserWarning, match=r"know nothing of your scheme.*\(lbfgs\)"):
        pinch_studies.compare(["center", "lbfgs"], **LINEAR | {"access": alone}, **SHORT)


def uneasy(problem):
    warnings.warn("my solver is uneasy", stacklevel=1)
    return np.full(4, 10 + 1 / np.log(0.0))


@pytest.mark.parametrize("study", [pinch_studies.compare, pinch_studies.sweep])
@pytest.mark.parametrize("action", ["ignore", "always"])
def test_anybodys_warning_is_in_the_result_and_reaches_the_caller_once(study, action):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter(action)
        result = study([uneasy], **SHORT)
    expected = ["my solver is uneasy", "divide by zero encountered in log"]
    assert result.warnings == expected
    assert [str(each.message) for each in caught] == (expected if action == "always" else [])


@pytest.mark.usefixtures("in_process")
def test_a_resumed_sweep_has_the_warnings_of_its_kept_jobs(tmp_path):
    for _ in "run", "kept":
        with pytest.warns(UserWarning, match="uneasy|divide"):
            result = pinch_studies.sweep([f"{__name__}:uneasy"], out=tmp_path, **SHORT)
        assert "my solver is uneasy" in result.warnings
