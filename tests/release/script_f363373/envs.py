"""Scenarios, seeded episodes, changing settings, wrappers and `evaluate`."""

import copy
import dataclasses

import gymnasium as gym
import numpy as np
import users_code
from script_tools import attributes, episode, layout, pick

import pinch_gym
from pinch_gym import Scenario
from pinch_gym.wrappers import MoveAction, SiteAction
from script_f363373.common import ENV_IDS, OBSTACLES, RANGES, SMALL, TRACE, scores, small

NEW_FIELDS = {
    "los_law": {"model": "inf_dh", "clutter_density": 0.3, "clutter_size_m": 3.0},
    "blockage_loss_db": 18.0,
    "rician_k_db": 6.0,
    "obstacles": OBSTACLES,
    "max_shadow_db": 20.0,
    "user_height_m": 1.5,
    "waveguide_offsets_m": [-3.0, 6.0],
    "antennas_per_waveguide": 2,
    "radiated_shares": [0.5, 0.3],
    "min_spacing_m": 1.5,
    "phase_alignment": False,
    "sites_m": [1.0, 4.0, 7.5, 11.0, 15.0, 19.0],
    "access": "zf",
    "fairness_s": 2.0,
}
EVERYTHING = NEW_FIELDS | {"tx_power_dbm": 5.0, "reward": "throughput"}
LAWS = [
    "paper",
    "exponential",
    "inh_open",
    "inh_mixed",
    "umi",
    "inf_sl",
    "inf_dl",
    "inf_sh",
    "inf_dh",
]
POWERED = {"tx_power_dbm": 0.0, "reward": "throughput"}
ARRAY = {"antennas_per_waveguide": 3}
# Each is played in a low room with two waveguides and three users.
SETTINGS = {f"law {name}": {"los_law": name, "length_m": 60, "height_m": 7} for name in LAWS} | {
    "clutter": {"los_law": {"model": "inf_sh", "clutter_density": 0.5, "clutter_height_m": 3}},
    "own law": {"los_law": users_code.halving},
    "named law": {"los_law": {"model": "users_code:halving", "over_m": 8}},
    "blockage loss": {"blockage_loss_db": 15},
    "fading": {"rician_k_db": 3, "reward": "rate"},
    "fading at a fixed power": POWERED | {"rician_k_db": 3, "blockage_loss_db": 10},
    "obstacles": {"obstacles": OBSTACLES},
    "capped shadows": {"obstacles": OBSTACLES, "max_shadow_db": 5, "user_height_m": 0.5},
    "offsets": {"waveguide_offsets_m": [-9, 2], "waveguide_loss_db_per_m": 0.2},
    "counted sites": {"sites_m": 5},
    "slow between sites": {"sites_m": [2, 9, 10, 17], "max_antenna_speed_mps": 3},
    "array": ARRAY,
    "aligned array": ARRAY | {"phase_alignment": True, "radiated_shares": [0.5, 0.3, 0.1]},
    "spaced array": ARRAY | {"min_spacing_m": 4, "max_antenna_speed_mps": 4},
    "array on sites": ARRAY | POWERED | {"sites_m": 7, "phase_alignment": True},
    "correlated array": ARRAY | {"blockage_correlation": 0.6, "rician_k_db": 8},
    "held and correlated": {"blockage_correlation": 0.5, "blockage_hold_s": 2, "reward": "outage"},
    "tdma": POWERED | {"access": "tdma", "slot_length": [1, 2, 0.5]},
    "fair tdma": POWERED | {"fairness_s": 1},
    "scheduled zf": POWERED | {"access": "zf"},
    "fair zf": POWERED | {"access": "zf", "fairness_s": 1, "rician_k_db": 10},
    "least zf": {"access": "zf", "num_waveguides": 3, "blockage_loss_db": 10},
    "own access": POWERED | {"access": users_code.weighted_gain, "fairness_s": 1},
    "named access": POWERED | {"access": "users_code:weighted_gain"},
    "absent users": POWERED | {"mobility": TRACE, "access": "zf", "fairness_s": 1},
    "noisy positions": {"position_noise_m": 0.5, "obstacles": OBSTACLES},
    "many users": {"num_users": 19, "num_waveguides": 5, "blockage_correlation": 0.3},
    "randomize": {"randomize": RANGES},
    "randomize inside": {
        "obstacles": OBSTACLES,
        "randomize": {"obstacles.loss_db": [5, 20], "los_law": {"choice": ["umi", "inh_mixed"]}},
    },
    "everything": EVERYTHING | {"height_m": 7},
}


def scenario_fields():
    scenario = Scenario(num_waveguides=2, tx_power_dbm=5, **NEW_FIELDS)
    made = {name: gym.make(name) for name in ENV_IDS}
    return {
        "default": Scenario().to_dict(),
        "dict": scenario.to_dict(),
        "derived": attributes(scenario, "num_antennas", "sites_x_m", "waveguide_y_m"),
        "counted_sites": Scenario(sites_m=4).sites_x_m,
        "round_trip": Scenario(**scenario.to_dict()) == scenario,
        "replaced": dataclasses.replace(scenario, sites_m=None).sites_x_m,
        "ids": {name: env.unwrapped.scenario.to_dict() for name, env in made.items()},
        "time_limits": {name: env.spec.max_episode_steps for name, env in made.items()},
        "spaces": {
            name: attributes(env.observation_space, "low", "high") | layout(env.action_space)
            for name, env in made.items()
        },
    }


def episodes_of_ids():
    # A phase is the remainder of a thousand cycles, which costs digits.
    result = {name: {"float32": rounded(episode(gym.make(name), 30, 11))} for name in ENV_IDS}
    for name in ENV_IDS[3:]:
        batch = gym.make_vec(name, 2, autoreset_mode="same_step", **SMALL)
        result[f"batch of {name}"] = {"float32": rounded(episode(batch, steps=4))}
    return result


def rounded(played):
    """An episode whose rewards have the tolerance of the rest."""
    return {"rewards" if key == "exact" else key: each for key, each in played.items()}


def episodes_of_settings():
    def play(settings):
        env = small("PinchPower-v0", **{"height_m": 4, "epsilon": 0.02} | settings, reference=None)
        return rounded(episode(env, steps=4))

    result = {name: {"float32": play(settings)} for name, settings in SETTINGS.items()}
    # These beams are found by iteration.
    optimal = {"access": "optimal", "snr_target_db": 0, "blockage_loss_db": 10}
    return result | {"optimal": {"solved": play(optimal)}}


def references():
    def at_the_start(**settings):
        info = small("PinchPower-v0", **settings).reset(seed=3)[1]
        return {key: value for key, value in info.items() if key.startswith("reference")}

    joint = {"access": "zf", "num_users": 2, "epsilon": 0}
    return {
        "solved": {name: at_the_start(reference=name) for name in ("scaled_lbfgs", "elementwise")},
        "certified": {"global": at_the_start(reference="global"), "joint": at_the_start(**joint)},
        "own": at_the_start(reference=users_code.at_the_feed),
    }


def changed_settings():
    env = pinch_gym.PinchEnv(num_waveguides=2, num_users=3, reference=None, obstacles=OBSTACLES)
    inside = {"epsilon": 0.1, "mobility.speed_mps": 3, "obstacles.loss_db": 4}
    inside["obstacles.2.speed_mps"] = 0.5
    result = {"option": episode(env, options={"settings": inside})}
    env.height_m = 3
    env.reward = "rate"
    result["waits"] = [env.height_m, env.scenario.height_m]
    result["attributes"] = episode(env)
    env.scenario = dataclasses.replace(env.scenario, length_m=30)
    env.reference = "center"
    env.randomize = {"width_m": [15, 25]}
    result["scenario"] = episode(env)
    result["drawn"] = env.scenario.width_m

    wrapped = small(reference=None)
    wrapped.set_wrapper_attr("epsilon", 0.2)
    result["wrapped"] = episode(wrapped)

    batch = pinch_gym.PinchVectorEnv(3, reference=None, randomize=RANGES, **SMALL)
    batch.set_attr("length_m", [10, 20, 30])
    batch.set_attr(name="width_m", values=8, indices=[1])
    batch.carrier_hz = 6e9
    result["batch"] = episode(batch, steps=6)
    result["scenarios"] = [each.to_dict() for each in batch.get_attr(name="scenario")]
    batch.close_extras()
    return {name: {"float32": each} for name, each in result.items()}


def env_attributes():
    settings = {"num_waveguides": 2, "randomize": {"period_s": [0.1, 0.2]}} | EVERYTHING
    plain_fields = [name for name in Scenario().to_dict() if name not in ("obstacles", "los_law")]
    batch = pinch_gym.PinchVectorEnv(2, **settings)
    result = {"autoreset_mode": batch.autoreset_mode.name}
    for name, env in {"single": pinch_gym.PinchEnv(**settings), "batch": batch}.items():
        env.reset(seed=5)
        future = copy.deepcopy(env)
        future.np_random = np.random.default_rng(1)
        for _ in range(2):
            info = future.step(np.zeros(env.action_space.shape))[-1]
        result[name] = attributes(env, *plain_fields, "reward", "randomize", "np_random_seed") | {
            "los_law": dict(env.los_law),
            "obstacles": [dict(each) for each in env.obstacles],
            "has_reference": env.reference not in (None, "auto"),
            "generator": isinstance(env.np_random, np.random.Generator),
            "future": pick(info, "users_m", "los"),
        }
    return result


def observations():
    env = small(**EVERYTHING)
    env.reset(seed=2)
    observation = env.step(np.array([-0.5, 0.2, 0.1, 0.9]))[0]
    scenario = env.unwrapped.scenario
    seen = pinch_gym.split_observation(observation, scenario)
    problem = pinch_gym.to_problem(observation=observation, scenario=scenario, ahead_s=1.5)

    blocked = gym.make_vec("PinchOutage-v0", 2, **SMALL)
    blocked.reset(seed=1)
    flagged = blocked.step(np.zeros((2, 2)))[0]
    x_m = [[4, 12], [9, 10]]
    return {
        "parts": len(seen),
        "float32": {
            "tuple": list(seen),
            "more": attributes(
                seen, "present", "obstacles_m", "obstacle_velocities_mps", "weights"
            ),
            "forecast": pinch_gym.forecast_users(
                observation=observation, scenario=scenario, ahead_s=8
            ),
            "problem": [problem.users, problem.los_probability(seen.positions_m)],
            "now": pinch_gym.to_problem(flagged, blocked.scenario).power_dbm(x_m),
            "outage": pinch_gym.outage_given_flags(flagged, blocked.scenario, x_m),
            "outage_at_start": pinch_gym.outage_given_flags(
                observation=flagged, scenario=blocked.scenario, x=x_m, episode_start=True
            ),
        },
    }


def wrappers():
    def positions_m(env, actions):
        env.reset(seed=0)
        return [env.step(np.array(action))[-1]["positions_m"] for action in actions]

    moving = MoveAction(env=small(reference=None))
    choosing = SiteAction(env=small("PinchPower-v0", sites_m=5, antennas_per_waveguide=2))
    batch = gym.make_vec("PinchPower-v0", 2, sites_m=[1, 8, 15], **SMALL)
    return {
        "moves": {"float32": rounded(episode(moving))},
        "jumps": positions_m(MoveAction(small("PinchPower-v0")), [[0.25, -0.1], [0, 1]]),
        "batch_moves": positions_m(
            MoveAction(gym.make_vec("PinchTracking-v0", 2, **SMALL)), [[[1, -1], [0.5, 0]]]
        ),
        "sites": positions_m(choosing, [[0, 4, 2, 2], [3, 1, 4, 0]]),
        "batch_sites": positions_m(SiteAction(batch), [[[0, 2], [1, 1]]]),
        "site_counts": choosing.action_space.nvec,
        "float32": [
            moving.action(action=np.array([1, -0.5])),
            choosing.action(action=np.array([0, 1, 2, 3])),
        ],
    }


def pettingzoo_team():
    team = pinch_gym.parallel_env("PinchArray-v0", reference=None, **SMALL)
    first, _ = team.reset(seed=0, options={"settings": {"epsilon": 0.05}})
    while team.agents:
        actions = {agent: [-0.9, 0.1 * n, 0.7] for n, agent in enumerate(team.agents)}
        last = team.step(actions)
    result = {
        "agents": team.possible_agents,
        "default": pinch_gym.parallel_env().possible_agents,
        "spaces": [
            layout(team.observation_space("waveguide_1")),
            layout(team.action_space("waveguide_1")),
        ],
        "float32": {"first": first, "last": last, "state": team.state()},
    }
    team.close()
    return result


def evaluations():
    policy = users_code.Constant()
    kept = pinch_gym.evaluate(
        policy,
        small(mobility=TRACE, reference=users_code.at_the_feed),
        episodes=2,
        burn_in=1,
        deterministic=False,
        keep_steps=True,
    )
    drawn = pinch_gym.evaluate(policy, small(randomize=RANGES, reference=None), 3, 4)
    moving = MoveAction(small(reference=None))
    fields = "seeds", "periods", "metrics", "unconverged", "user_rates_bps_hz", "steps", "drawn"
    made = pinch_gym.Evaluation(**attributes(kept, *fields), decision_s=1.0)
    return {
        "kept": attributes(made, *fields),
        "drawn": scores(drawn) | {"drawn": drawn.drawn},
        "as_given": scores(pinch_gym.evaluate(policy, moving, 2, as_given=True)),
        "copied": scores(pinch_gym.evaluate(policy, moving, 2, as_given=False)),
        "unconverged": pinch_gym.evaluate(policy, small(reference="global"), 1).unconverged,
        "printed": "power_dbm" in str(kept),
    }


SECTIONS = (
    scenario_fields,
    episodes_of_ids,
    episodes_of_settings,
    references,
    changed_settings,
    env_attributes,
    observations,
    wrappers,
    pettingzoo_team,
    evaluations,
)
