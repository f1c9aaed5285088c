"""Iterating on a batch of drops, each of which stops when it has converged."""

from collections.abc import Callable

from pinch_gym.physics.arrays import Array, device_of, namespace


def iterate(
    step: Callable[..., tuple[Array, Array]], start: Array, *given: Array, max_rounds: int
) -> Array:
    """Repeat `value, is_done = step(value, *given)`, and return each drop's last value.

    All arrays have the batch axis first. A drop that is done leaves the batch, so it costs no more
    time, and its result does not depend on the others. Gradients pass through every round.
    """
    xp = namespace(start)
    value = start
    drops = xp.arange(start.shape[0], device=device_of(start))
    done_values = []
    done_drops = []
    for _ in range(max_rounds):
        value, is_done = step(value, *given)
        if xp.all(is_done):
            break
        if xp.any(is_done):
            done_values.append(value[is_done])
            done_drops.append(drops[is_done])
            goes_on = ~is_done
            value = value[goes_on]
            drops = drops[goes_on]
            given = tuple(each[goes_on] for each in given)
    if not done_drops:
        return value
    return xp.concat([*done_values, value])[xp.argsort(xp.concat([*done_drops, drops]))]
