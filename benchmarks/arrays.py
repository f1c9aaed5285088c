"""What several antennas on a waveguide gain, and how near real places come to `phase_alignment`."""

import dataclasses

import gymnasium as gym
import numpy as np
from timing import drops, print_table

from pinch_baselines import make_policy, solve
from pinch_gym import Problem, Scenario

DROPS = 500
ROOM = {"height_m": 3, "epsilon": 0.02, "phase_alignment": True}


def trimmed_m(scenario, user_m, x_m):
    """Slide each antenna away from the feed, to the first place in phase with the one before."""
    wavelength_m = 299_792_458 / scenario.carrier_hz
    x_m = x_m.reshape(scenario.num_waveguides, -1).copy()
    across_sq = (scenario.waveguide_y_m - user_m[1]) ** 2 + scenario.height_m**2

    def turns(at_m):
        distance_m = np.sqrt((at_m - user_m[0]) ** 2 + across_sq)
        return (distance_m + scenario.refractive_index * at_m) / wavelength_m

    for k in range(1, x_m.shape[1]):
        x_m[:, k] = np.maximum(x_m[:, k], x_m[:, k - 1] + wavelength_m / 2)
        wanted = turns(x_m[:, k]) + (turns(x_m[:, 0]) - turns(x_m[:, k])) % 1
        for _ in range(60):  # the phase rises with x, so this converges
            x_m[:, k] += (
                (wanted - turns(x_m[:, k])) * wavelength_m / (1 + scenario.refractive_index)
            )
    return x_m.ravel().clip(0, scenario.length_m)


def row(waveguides, each):
    scenario = Scenario(num_waveguides=waveguides, antennas_per_waveguide=each, **ROOM)
    real = dataclasses.replace(scenario, phase_alignment=False)
    users_m = drops(scenario, DROPS)
    env = gym.make("PinchPower-v0", **scenario.to_dict() | {"mobility": "static"})
    best = solve(Problem(scenario, users_m), "multistart")
    per_slot_mw = [
        sum(
            10 ** (Problem(real, drop_m).user_power_dbm(trimmed_m(real, user_m, x_m))[m] / 10)
            for m, user_m in enumerate(drop_m)
        )
        for drop_m, x_m in zip(users_m, best.positions, strict=True)
    ]
    powers_dbm = (
        Problem(scenario, users_m).power_dbm(make_policy("fixed", env).positions_m),
        best.power_dbm,
        10 * np.log10(per_slot_mw),
        Problem(real, users_m).power_dbm(best.positions),
        solve(Problem(real, users_m), "multistart").power_dbm,
    )
    return waveguides, each, *(f"{np.mean(each):.2f}" for each in powers_dbm)


if __name__ == "__main__":
    header = (
        "N",
        "K",
        "aligned, fixed",
        "aligned, per drop",
        "really trimmed",
        "not trimmed",
        "searched",
    )
    print_table(header, [row(4, 1), row(2, 3), row(4, 3)])
