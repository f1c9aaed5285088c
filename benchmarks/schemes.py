"""The time that `pinch_gym.serve` takes for each scheme: the table of docs/schemes.md."""

import time

import numpy as np

import pinch_gym
from pinch_gym import physics

# Each scheme's `access`, and the size of its batch.
SCHEMES = {
    "MRT": ({"model": "linear", "precoder": "mrt"}, 100_000),
    "RZF": ({"model": "linear"}, 100_000),
    "ZF, water-filling": ({"model": "linear", "precoder": "zf", "power": "water_filling"}, 100_000),
    "max-min beams": ({"model": "linear", "precoder": "max_min"}, 10_000),
    "WMMSE": ({"model": "linear", "precoder": "wmmse"}, 2_000),
    "NOMA, max-min": ({"model": "noma"}, 100_000),
    "uplink, MMSE": ({"model": "uplink"}, 100_000),
    "uplink, SIC": ({"model": "uplink", "receiver": "sic"}, 100_000),
}
SINGLE_DROPS = 50
REPEATS = 3


def least_time_s(scenario: pinch_gym.Scenario, channels: list[np.ndarray]) -> float:
    """The least processor time that serving these channels one after another takes."""
    times_s = []
    for _ in range(REPEATS):
        start_s = time.process_time()
        for channel in channels:
            pinch_gym.serve(scenario, channel)
        times_s.append(time.process_time() - start_s)
    return min(times_s)


def main() -> None:
    print("| scheme | µs per drop in a batch | ms for one drop alone |\n|---|---|---|")
    for name, (access, count) in SCHEMES.items():
        scenario = pinch_gym.Scenario(
            access=access, num_users=4, height_m=3, noise_w=1e-12, tx_power_dbm=10
        )
        rng = np.random.default_rng(0)
        users_m = rng.uniform((0, -10), (20, 10), (count, 4, 2))
        channel = physics.channel(scenario, users_m, rng.uniform(0, 20, (count, 4)))
        batched_s = least_time_s(scenario, [channel]) / count
        single_s = least_time_s(scenario, list(channel[:SINGLE_DROPS])) / SINGLE_DROPS
        print(f"| {name} | {batched_s * 1e6:.3g} | {single_s * 1e3:.2g} |")


if __name__ == "__main__":
    main()
