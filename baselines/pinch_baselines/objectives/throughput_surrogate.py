"""A smooth surrogate for the throughput of the proportional-fair scheduler."""

import math
from typing import NamedTuple

import numpy as np

from pinch_baselines.objectives.criterion import Criterion, Scratch, Trial
from pinch_baselines.objectives.samples import Samples
from pinch_gym import Scenario
from pinch_gym.kernels.compiler.jit import inline
from pinch_gym.kernels.model import model_of
from pinch_gym.kernels.objective import log_power
from pinch_gym.kernels.simd.lane_math import log
from pinch_gym.kernels.simd.lanes import LANES, Lanes, below, load, splat, store, total
from pinch_gym.kernels.user_rows import PRESENT, WEIGHT
from pinch_gym.kernels.workspace import (
    GAIN_SCALE,
    MAX_MEAN_GAIN,
    MEAN_GAIN,
    SNR_PER_W,
    Workspace,
    count_present,
)
from pinch_gym.support.arrays import Floats

# These two keep a starved user and an idle waveguide from dividing by 0.
_TINY_RATE = 1e-9
_TINY_LOAD = 1e-100


class SurrogateConstants(NamedTuple):
    retentions: Floats  # (J,): the share of a user's mean rate that lasts until the next drop


class ThroughputSurrogate(Criterion):
    """Minus Σ_n √(Σ w r²) per present user, where the inner sum is over waveguide n's users.

    A user belongs to its strongest waveguide, and r is its rate there at an even share of the
    power. A waveguide serves one user at a time, so a second one near it adds less than the first.
    It shares its time by the priorities w r², which moves the users' mean rates, and with them
    the weights w in the next drop.
    """

    tracks_mean_rates = True

    def constants(
        self, scenario: Scenario, samples: Samples, belief: Floats | None, draws: int
    ) -> SurrogateConstants:
        smoothing = model_of(scenario).params["rate_smoothing"][0]
        periods_to_next = np.diff(samples.periods_ahead, append=samples.periods_ahead[-1])
        return SurrogateConstants((1 - smoothing) ** periods_to_next)


THROUGHPUT_SURROGATE = ThroughputSurrogate()


@inline
def _fill_priorities(mean_rates: Floats, work: Workspace, scratch: Scratch) -> None:
    """Fill each user's rate r and its priority w r², where w is 1 over its mean rate."""
    users = work.users
    power_w = work.params.tx_power_w / work.params.num_waveguides
    for m in range(0, work.params.num_lanes, LANES):
        gain = (
            load(users, (MAX_MEAN_GAIN, m))
            * load(users, (GAIN_SCALE, m))
            * load(users, (PRESENT, m))
        )
        rate = log(1.0 + gain * load(work.rows, (SNR_PER_W, m)) * power_w)
        store(scratch.rates, (m,), rate)
        store(scratch.priorities, (m,), rate * rate / (load(mean_rates, (m,)) + _TINY_RATE))


@inline
def _priority_on(n: int, m: int, work: Workspace, scratch: Scratch) -> Lanes:
    """The priority of those users from m on whose strongest waveguide is n, and 0 for others."""
    is_weaker = below(load(work.links, (MEAN_GAIN, n, m)), load(work.users, (MAX_MEAN_GAIN, m)))
    return (1.0 - is_weaker) * load(scratch.priorities, (m,))


@inline
def _update_mean_rates(
    mean_rates: Floats, retention: float, work: Workspace, scratch: Scratch
) -> None:
    """Move each user's mean rate towards what its share of a waveguide's time gives it."""
    for m in range(0, work.params.num_lanes, LANES):
        time_share = splat(0.0)
        for n in range(work.params.num_waveguides):
            time_share = time_share + _priority_on(n, m, work, scratch) * scratch.inverse_loads[n]
        served = time_share * load(scratch.rates, (m,))
        store(mean_rates, (m,), served + (load(mean_rates, (m,)) - served) * retention)


@inline
def throughput_surrogate(
    constants: SurrogateConstants, x_m: Floats, trial: Trial, work: Workspace, scratch: Scratch
) -> float:
    """The cost of `ThroughputSurrogate` in the loaded drop."""
    log_power(x_m, work)  # for the channel gains
    mean_rates = scratch.mean_rates[trial.candidate]
    if trial.sample == 0:
        for m in range(0, work.params.num_lanes, LANES):
            store(mean_rates, (m,), 1.0 / load(work.users, (WEIGHT, m)))
    _fill_priorities(mean_rates, work, scratch)
    cost = 0.0
    for n in range(work.params.num_waveguides):
        priorities = splat(0.0)
        for m in range(0, work.params.num_lanes, LANES):
            priorities = priorities + _priority_on(n, m, work, scratch)
        cost -= math.sqrt(total(priorities))
        scratch.inverse_loads[n] = 1 / (total(priorities) + _TINY_LOAD)
    _update_mean_rates(mean_rates, constants.retentions[trial.sample], work, scratch)
    return cost / max(count_present(work), 1.0)
