"""Every setting changes some result, and selects the version of the kernels that implements it."""

import dataclasses

import gymnasium as gym
import numpy as np
import pytest

from pinch_gym import Scenario
from pinch_gym.envs.ids import ENV_IDS
from pinch_gym.kernels import versions
from pinch_gym.kernels.model import model_of

FIELDS = [field.name for field in dataclasses.fields(Scenario)]

# The paper's model, with links that are clear often enough to be seen in a few periods.
BASE = {"height_m": 3.0}
PILLAR = {"radius_m": 3.0, "height_m": 2.5, "loss_db": 20.0, "at_m": [10.0, 0.0]}
TWO_ANTENNAS = {"antennas_per_waveguide": 2}
LINEAR = {"access": "linear", "tx_power_dbm": 10.0, "num_users": 3, "epsilon": 0.005}

# For each setting: another value, and the further settings without which it cannot matter.
CASES = {
    "num_waveguides": (3, {}),
    "num_users": (7, {}),
    "length_m": (30.0, {}),
    "width_m": (12.0, {}),
    "height_m": (5.0, {}),
    "carrier_hz": (6e9, {}),
    "refractive_index": (1.7, TWO_ANTENNAS),
    "noise_w": (1e-12, {}),
    "snr_target_db": (10.0, {}),
    "slot_length": (2.0, {}),
    "epsilon": (0.02, {}),
    "waveguide_loss_db_per_m": (0.1, {}),
    "period_s": (0.1, {}),
    "max_antenna_speed_mps": (1.0, {}),
    "mobility": ("static", {}),
    "blockage_hold_s": (5.0, {}),
    "blockage_correlation": (0.5, {}),
    "position_noise_m": (0.5, {}),
    "tx_power_dbm": (0.0, {}),
    "los_law": (lambda distance_m: np.exp(-distance_m / 9), {}),
    "blockage_loss_db": (10.0, {}),
    "rician_k_db": (3.0, {}),
    "obstacles": ([PILLAR], {}),
    "max_shadow_db": (5.0, {"obstacles": [PILLAR]}),
    "user_height_m": (2.2, {"obstacles": [PILLAR]}),
    "waveguide_offsets_m": ([-9.0, -1.0, 0.0, 4.0], {}),
    "antennas_per_waveguide": (2, {}),
    "radiated_shares": ([0.5], {}),
    "min_spacing_m": (8.0, TWO_ANTENNAS),
    "phase_alignment": (True, TWO_ANTENNAS),
    "sites_m": (5, {}),
    "access": ("zf", {"tx_power_dbm": 0.0}),
    "fairness_s": (1.0, {"access": "zf", "tx_power_dbm": 0.0}),
    "roles": (["user", "target", "eavesdropper"], LINEAR),
    "waveguide_spans_m": ([[0, 8], [20, 9], [15, 3], [1, 2]], {"waveguide_loss_db_per_m": 0.1}),
    "actuator_error_m": (0.5, {}),
    "csi_error_db": (-10.0, {"tx_power_dbm": 0.0, "epsilon": 0.005}),
    "observe_channel": (True, {}),
    "amplifier_efficiency": (0.9, LINEAR),
    "circuit_power_w": (1.0, LINEAR),
    "target_rcs_m2": (5.0, LINEAR | {"roles": ["user", "user", "target"]}),
    "harvest_efficiency": (0.2, LINEAR | {"roles": ["user", "user", "harvester"]}),
}
# These change what the agent sees, and those one metric. All others must change what happens.
ONLY_OBSERVED = {"position_noise_m", "observe_channel"}
METRIC_OF = {
    "amplifier_efficiency": "efficiency_bps_hz_w",
    "circuit_power_w": "efficiency_bps_hz_w",
    "target_rcs_m2": "sensing_snr_db",
    "harvest_efficiency": "harvested_w",
}


def results(settings, name):
    """What the setting `name` should change in each period, under the same random actions."""
    metrics = [METRIC_OF[name]] if name in METRIC_OF else []
    env = gym.make("PinchPower-v0", reference=None, metrics=metrics, **settings)
    env.reset(seed=0)
    env.action_space.seed(0)
    values = []
    for _ in range(5):
        observation, _, _, _, info = env.step(env.action_space.sample())
        if name in ONLY_OBSERVED:
            values.append(observation)
        else:
            values += [np.ravel(info[key]) for key in metrics or ["snr", "power_dbm"]]
    return np.concatenate(values)


def is_general(scenario):
    return model_of(scenario).tables is not None


@pytest.mark.parametrize("name", FIELDS)
def test_the_setting_changes_a_result(name):
    assert name in CASES, f"add a value of {name} to CASES"
    value, needed = CASES[name]
    before = results(BASE | needed, name)
    after = results(BASE | needed | {name: value}, name)
    assert np.isfinite(before).all()
    assert np.isfinite(after).all()
    # The two versions of the kernels may differ by rounding, which is no effect of the setting.
    assert before.shape != after.shape or not np.allclose(before, after, rtol=1e-6, atol=0)


@pytest.mark.parametrize("name", sorted(versions.PAPER_MOMENTS_SETTINGS))
def test_a_shortcut_gives_what_the_general_kernels_give(name, monkeypatch):
    value, needed = CASES[name]
    settings = BASE | needed | {name: value}
    with_shortcuts = results(settings, name)
    monkeypatch.setattr(versions, "PAPER_VERSION_SETTINGS", frozenset())
    monkeypatch.setattr(versions, "PAPER_MOMENTS_SETTINGS", frozenset())
    assert is_general(Scenario(**settings))
    np.testing.assert_allclose(results(settings, name), with_shortcuts, rtol=1e-9)


def test_a_setting_that_no_set_lists_turns_both_shortcuts_off(monkeypatch):
    for shortcut in "PAPER_VERSION_SETTINGS", "PAPER_MOMENTS_SETTINGS":
        monkeypatch.setattr(versions, shortcut, getattr(versions, shortcut) - {"carrier_hz"})
    assert not is_general(Scenario())
    changed = Scenario(carrier_hz=6e9)
    assert is_general(changed)
    assert model_of(changed).params[0]["general_moments"]


@pytest.mark.parametrize("env_id", ["PinchPower-v0", "PinchTracking-v0", "PinchOutage-v0"])
def test_the_tasks_in_the_papers_model_keep_the_papers_version(env_id):
    settings = {name: value for name, value in ENV_IDS[env_id].items() if name in FIELDS}
    assert not is_general(Scenario(**settings))


@pytest.mark.parametrize("default", [{"los_law": {"model": "paper"}}, {"obstacles": []}])
def test_a_default_in_other_words_keeps_the_papers_version(default):
    assert not is_general(Scenario(**default))
