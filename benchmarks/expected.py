"""`expected_reward` and the steps of the tasks with powers, against NumPy and Pendulum."""

import itertools
import tracemalloc

import gymnasium as gym
import numpy as np
from speed import stepping
from timing import micro, print_ratios, print_table, race

import pinch_gym

RZF, NOMA = "PinchEfficiency-v0", "PinchNoma-v0"
SIZES = {  # (N, M); the first is the task's own
    RZF: ((4, 6), (1, 1), (2, 3), (16, 2), (8, 12), (4, 60), (32, 32)),
    NOMA: ((1, 3), (1, 1), (4, 6), (16, 2), (1, 60), (32, 32)),
}
SAMPLES = 32
SEEDS = itertools.count()  # a new one for each call, so that no draws are reused
LINKS_PER_ROUND = 400_000  # candidates × samples × M × N
# Envs, users, candidates and samples. The first row is the base of the others.
GROWTH = (4, 6, 64, 24), (40, 6, 64, 24), (4, 60, 64, 24), (4, 6, 640, 24), (4, 6, 64, 240)


def direct_channels(scenario, users_m, x_m, rng):
    """Drawn channels over the noise's root, shape (C, S, M, N), for placements of shape (C, N)."""
    wavelength_m = 299_792_458 / scenario.carrier_hz
    errors_m = scenario.actuator_error_m * rng.standard_normal((SAMPLES, x_m.shape[1]))
    true_m = (x_m[:, None] + errors_m).clip(0, scenario.length_m)[:, :, None]
    across_sq = (scenario.waveguide_y_m - users_m[:, 1:]) ** 2 + scenario.height_m**2
    squared = (true_m - users_m[:, :1]) ** 2 + across_sq
    distance_m = np.sqrt(squared)
    is_clear = rng.random(squared.shape[1:]) < np.exp(-scenario.epsilon * squared)
    kept = np.where(is_clear, 1, 10 ** (-scenario.blockage_loss_db / 20))
    phase = 2 * np.pi / wavelength_m * (distance_m + scenario.refractive_index * true_m)
    at_one_metre = wavelength_m / (4 * np.pi * np.sqrt(scenario.noise_w))
    return kept * at_one_metre / distance_m * np.exp(-1j * phase)


def direct_efficiency(scenario, h, powers_w):
    """Under RZF, for powers of shape (C, 1, M)."""
    covariance = (powers_w[..., None] * h).mT @ h.conj() + np.eye(h.shape[-1])
    directions = np.linalg.solve(covariance, h.mT)
    scale = powers_w / (np.abs(directions) ** 2).sum(axis=-2)
    received = np.abs(h.conj() @ directions) ** 2 * scale[..., None, :]
    signal = np.diagonal(received, axis1=-2, axis2=-1)
    rates = np.log2(1 + signal / (received.sum(axis=-1) - signal + 1))
    used_w = powers_w.sum(axis=-1) / scenario.amplifier_efficiency + scenario.circuit_power_w
    return rates.sum(axis=-1) / used_w


def direct_min_rate(scenario, h, powers_w):
    """Under NOMA."""
    gains = np.abs(h.sum(axis=-1)) ** 2 / h.shape[-1]
    order = np.argsort(-gains, axis=-1)
    gains = np.take_along_axis(gains, order, axis=-1)
    powers_w = np.take_along_axis(powers_w, order, axis=-1)
    stronger_w = powers_w.cumsum(axis=-1) - powers_w
    return np.log2(1 + (gains * powers_w / (gains * stronger_w + 1)).min(axis=-1))


def direct_reward(env_id, scenario, observation, actions):
    """The same work as `expected_reward`, in one batch of plain NumPy."""
    seen = pinch_gym.split_observation(observation, scenario)
    wanted = pinch_gym.split_action(actions, scenario)
    reach_m = scenario.max_antenna_speed_mps * scenario.period_s
    x_m = wanted.positions_m.clip(seen.positions_m - reach_m, seen.positions_m + reach_m)
    h = direct_channels(scenario, seen.users_m, x_m, np.random.default_rng(0))
    reward = direct_efficiency if env_id == RZF else direct_min_rate
    return reward(scenario, h, wanted.powers_w[:, None]).mean(axis=1)


def candidates_for(scenario, observation, count):
    """Actions within reach that all differ in every value, and those of a coordinate search."""
    rng = np.random.default_rng(0)
    now_m = pinch_gym.split_observation(observation, scenario).positions_m
    reach_m = scenario.max_antenna_speed_mps * scenario.period_s
    x_m = now_m + rng.uniform(-reach_m, reach_m, (count, len(now_m)))
    unrelated = pinch_gym.to_action(x_m, scenario).astype(float)
    unrelated[:, len(now_m) :] = rng.uniform(-0.5, 0.5, (count, scenario.num_users))
    search = np.tile(unrelated[0], (count, 1))
    varied = np.arange(count) * search.shape[1] // count
    search[np.arange(count), varied] = unrelated[np.arange(count), varied]
    return unrelated, search


def against_numpy(env_id, size):
    env = gym.make(env_id, num_waveguides=size[0], num_users=size[1]).unwrapped
    observation, _ = env.reset(seed=0)
    count = max(LINKS_PER_ROUND // (SAMPLES * size[0] * size[1]), 64)
    unrelated, search = candidates_for(env.scenario, observation, count)

    def direct():
        return direct_reward(env_id, env.scenario, observation, unrelated)

    def ours(actions):
        return lambda: pinch_gym.expected_reward(observation, env, actions, SAMPLES, next(SEEDS))

    np.testing.assert_allclose(ours(unrelated)().mean(), direct().mean(), rtol=0.3)  # other draws
    contestants = {"direct": direct, "unrelated": ours(unrelated), "search": ours(search)}
    times_s = race({name: (call, count * SAMPLES) for name, call in contestants.items()}, 7)
    cells = [
        f"{micro(times_s[name])} ({times_s['direct'] / times_s[name]:.1f})"
        for name in ("unrelated", "search")
    ]
    return f"`{env_id}`", *size, micro(times_s["direct"]), *cells


def job(num_envs, num_users, num_candidates, samples):
    envs = gym.make_vec(RZF, num_envs, num_users=num_users)
    observations, _ = envs.reset(seed=0)
    shape = num_envs, num_candidates, *envs.single_action_space.shape
    actions = np.random.default_rng(0).uniform(-1, 1, shape)
    return lambda: pinch_gym.expected_reward(observations, envs, actions, samples, next(SEEDS))


def peak_bytes(call):
    """As Python's allocator hooks see it."""
    tracemalloc.start()
    call()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def growth_rows():
    jobs = {size: job(*size) for size in GROWTH}
    times_s = race({size: (call, 1) for size, call in jobs.items()}, 9)
    memory = {size: peak_bytes(call) for size, call in jobs.items()}
    for size in GROWTH:
        time_text = f"{micro(times_s[size])} (× {times_s[size] / times_s[GROWTH[0]]:.1f})"
        memory_text = f"{memory[size] / 1e6:.2f} MB (× {memory[size] / memory[GROWTH[0]]:.1f})"
        yield *size, time_text, memory_text


def print_steps():
    contestants = {"Pendulum-v1": stepping(gym.make("Pendulum-v1"), 2000)}
    for env_id in RZF, "PinchSensing-v0", NOMA:
        contestants[f"`{env_id}`, in a batch of 256"] = stepping(gym.make_vec(env_id, 256), 101)
        contestants[f"`{env_id}`, alone"] = stepping(gym.make(env_id), 2000)
    rows = [(name, name, "Pendulum-v1") for name in contestants if name != "Pendulum-v1"]
    print_ratios(race(contestants), rows)


def main():
    pinch_gym.set_num_threads(1)
    print_table(
        ("task", "N", "M", "NumPy", "unrelated candidates", "a coordinate search"),
        [against_numpy(env_id, size) for env_id, sizes in SIZES.items() for size in sizes],
    )
    print_table(("envs", "M", "candidates", "samples", "time", "memory"), growth_rows())
    print_steps()


if __name__ == "__main__":
    main()
