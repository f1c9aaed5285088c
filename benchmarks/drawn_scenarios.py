"""`planner` against every other baseline and a random local search, in scenarios drawn at random.

python benchmarks/drawn_scenarios.py               the 30 scenarios of the manual, on test episodes
python benchmarks/drawn_scenarios.py 3 17          only these
python benchmarks/drawn_scenarios.py --tuning      30 others, on validation episodes
"""

import argparse
import warnings

import gymnasium as gym
import numpy as np
from scipy import stats

from pinch_baselines import make_policy
from pinch_gym import InputError, expected_reward, split_observation, to_action
from pinch_gym.support.seeds import Stream, first_seed

SCENARIOS = 30
ROUNDING = 5e-4  # a loss that the table cannot show is a tie
RIVALS = ["center", "fixed", "above_users", "ao", "pso", "greedy_los", "mpc"]


def one_each(channels, scenario, weights):
    """An access function of a user's own: waveguide m mod N serves user m, all at once."""
    gains = np.abs(channels) ** 2 * 10 ** (scenario.tx_power_dbm / 10 - 3) / scenario.num_users
    gains = gains[:, :, np.arange(scenario.num_users) % scenario.num_waveguides]
    signal = np.einsum("bmm->bm", gains)
    return signal / (gains.sum(axis=2) - signal + scenario.noise_w)


def fair_rates_less_wear(info):
    """A reward of a user's own."""
    return np.log(0.1 + np.log2(1 + info["snr"])).sum() - 0.05 * info["moved_m"]


def fair_rates(info):
    """A metric of a user's own. It takes a whole batch, so it is much quicker as a reward."""
    return np.log(0.1 + np.log2(1 + info["snr"])).sum(axis=1)


LESS_WEAR = {"throughput_bps_hz": 1, "moved_m": -0.1}
RATES = ["throughput", "min_rate_bps_hz", "outage", LESS_WEAR]
WITH_POWERS = ["efficiency_bps_hz_w", "min_rate_bps_hz", "throughput"]
# Each scheme's name in the table, its settings, and the rewards that go with it.
SCHEMES = [
    ("TDMA, least power", {"tx_power_dbm": None}, ["power", {"power_dbm": -1, "moved_m": -0.2}]),
    ("TDMA", {"tx_power_dbm": 5}, ["outage", "outage", "rate", fair_rates_less_wear]),
    ("scheduled ZF", {"access": "zf"}, ["throughput", "rate"]),
    ("RZF", {"access": "linear"}, [*RATES, "fair_rates"]),
    ("RZF, powers", {"access": {"model": "linear", "power": "action"}}, WITH_POWERS),
    ("NOMA, powers", {"access": {"model": "noma", "power": "action"}}, WITH_POWERS),
    ("uplink", {"access": "uplink"}, RATES),
    ("own access", {"access": one_each}, RATES),
    ("ZF, least power", {"access": "zf", "tx_power_dbm": None}, ["power"]),
    ("MRT", {"access": {"model": "linear", "precoder": "mrt"}}, RATES),
]


def drawn_settings(number):
    """A scenario's name and its settings. The schemes take turns, and all else is drawn."""
    rng = np.random.default_rng(number)

    def one_of(*values):
        return values[rng.integers(len(values))]

    name, scheme, rewards = SCHEMES[number % len(SCHEMES)]
    settings = {
        "num_waveguides": one_of(2, 3),
        "num_users": one_of(2, 3, 4),
        "length_m": one_of(12, 20, 30),
        "width_m": one_of(8, 14),
        "height_m": one_of(3, 5),
        "noise_w": 1e-12,
        "tx_power_dbm": one_of(10, 20),
        "reward": one_of(*rewards),
        "epsilon": one_of(0, 0.005, 0.02),
        "rician_k_db": one_of(None, None, 10),
        "actuator_error_m": one_of(0, 0, 0.01),
        "position_noise_m": one_of(0, 0, 0, 0.5),
        "max_antenna_speed_mps": one_of(None, None, 0.5, 2),
        "mobility": one_of("random_waypoint", "random_waypoint", "gauss_markov", "static"),
    } | scheme
    if settings["epsilon"]:
        settings["blockage_hold_s"] = one_of(0, 5)
        settings["blockage_loss_db"] = one_of(None, 15)
    if settings["reward"] == "fair_rates":
        settings["metrics"] = {"fair_rates": fair_rates}
    if name == "ZF, least power":  # which separates no more users than there are waveguides
        settings["num_users"] = settings["num_waveguides"]
    return name, settings


class LocalSearch:
    """200 random steps from the present placement, each kept if `expected_reward` rises."""

    ROUNDS, TRIALS = 50, 4

    def __init__(self, env):
        self.env = env

    def predict(self, observations, state, episode_start):
        scenario, rng = self.env.scenario, np.random.default_rng(0)
        best = to_action(split_observation(observations, scenario).positions_m, scenario)
        rows = np.arange(len(best))

        def rewards(actions):
            return expected_reward(observations, self.env, actions, episode_start=episode_start)

        best_reward = rewards(best[:, None])[:, 0]
        for _ in range(self.ROUNDS):
            sizes = 10 ** rng.uniform(-3.5, 0, (self.TRIALS, 1))
            steps = sizes * rng.normal(size=(self.TRIALS, best.shape[1]))
            trials = (best[:, None] + steps).clip(-1, 1)
            values = rewards(trials)
            is_gain = values.max(axis=1) > best_reward
            best[is_gain] = trials[rows, values.argmax(axis=1)][is_gain]
            best_reward = np.maximum(best_reward, values.max(axis=1))
        return best, None


def episode_rewards(policy, env, seed, steps):
    """Each episode's mean reward."""
    observations, _ = env.reset(seed=seed)
    state, rewards = None, []
    for step in range(steps):
        actions, state = policy.predict(observations, state, np.full(env.num_envs, step == 0))
        observations, reward, *_ = env.step(actions)
        rewards.append(reward)
    return np.mean(rewards, axis=0)


def leads(settings, episodes, steps, seed, rivals=(*RIVALS, "local search")):
    """The planner's mean reward, and its paired lead over each rival with the 95 % half-width."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # of drawn settings that have no effect together
        env = gym.make_vec(
            "PinchPower-v0", episodes, reference=None, max_episode_steps=steps, **settings
        )
    ours = episode_rewards(make_policy("planner", env), env, seed, steps)
    found = {}
    for name in rivals:
        try:
            policy = LocalSearch(env) if name == "local search" else make_policy(name, env)
        except InputError:  # greedy_los and mpc do not take every model
            continue
        lead = ours - episode_rewards(policy, env, seed, steps)
        found[name] = lead.mean(), stats.t.ppf(0.975, episodes - 1) * stats.sem(lead)
    return ours.mean(), found


def described(settings):
    reward = settings["reward"]
    speed_mps = settings["max_antenna_speed_mps"]
    features = {
        "blockage": settings["epsilon"] and not settings["blockage_hold_s"],
        "held blockage": settings.get("blockage_hold_s"),
        "fading": settings["rician_k_db"],
        "actuator error": settings["actuator_error_m"],
        "position noise": settings["position_noise_m"],
    }
    return (
        "own" if callable(reward) else " and ".join(reward) if isinstance(reward, dict) else reward,
        "jump" if speed_mps is None else f"{speed_mps} m/s",
        ", ".join(name for name, is_on in features.items() if is_on),
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("numbers", nargs="*", type=int, default=range(SCENARIOS))
    parser.add_argument("--tuning", action="store_true")
    parser.add_argument("--episodes", type=int, default=12)
    parser.add_argument("--steps", type=int, default=16, help="half as many if antennas jump")
    asked = parser.parse_args()
    seed = first_seed(Stream.VALIDATION if asked.tuning else Stream.TEST, 0)

    print("| | scheme | reward | antennas | with | `planner` | best rival | lead | loses to |")
    print("|---" * 9 + "|")
    for number in asked.numbers:
        name, settings = drawn_settings(number + 1000 * asked.tuning)
        steps = asked.steps if settings["max_antenna_speed_mps"] else asked.steps // 2
        reward, found = leads(settings, asked.episodes, steps, seed)
        best = min(found, key=found.get)
        losses = [rival for rival, (lead, half) in found.items() if lead + half < -ROUNDING]
        lead = "{:+.3f} ± {:.3f}".format(*found[best])
        cells = number, name, *described(settings), f"{reward:.3f}", best, lead, ", ".join(losses)
        print("| " + " | ".join(map(str, cells)) + " |", flush=True)


if __name__ == "__main__":
    main()
