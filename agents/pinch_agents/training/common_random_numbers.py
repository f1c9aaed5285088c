"""`twins`: common random numbers with a group baseline, which make PPO's advantages less noisy.

The envs of a group play the same episodes, each with its own exploration. Measuring an advantage
from its group's mean cancels the luck of the users and the links, which is most of its noise. If
the envs do not divide evenly, the last group is smaller.
"""

from stable_baselines3.common.callbacks import BaseCallback

from pinch_gym.support.arrays import Floats32


class GroupBaseline(BaseCallback):
    """Subtracts each group's mean advantage at the end of a rollout."""

    def __init__(self, group_size: int) -> None:
        super().__init__()
        self._group_size = group_size

    def _on_step(self) -> bool:
        return True

    def _on_rollout_end(self) -> None:
        subtract_group_means(self.locals["rollout_buffer"].advantages, self._group_size)


def group_seeds(first_seed: int, num_envs: int, group_size: int) -> list[int | None]:
    """A seed for each env, which is the same within a group."""
    return [first_seed + b // group_size for b in range(num_envs)]


def subtract_group_means(advantages: Floats32, group_size: int) -> None:
    """Centre each group of adjacent columns of `advantages`, shape (steps, envs), in place."""
    steps, num_envs = advantages.shape
    num_groups = num_envs // group_size
    in_full_groups = advantages[:, : num_groups * group_size]
    means = in_full_groups.reshape(steps, num_groups, group_size).mean(axis=2)
    in_full_groups -= means.repeat(group_size, axis=1)
    rest = advantages[:, num_groups * group_size :]
    if rest.shape[1] > 1:  # an env alone would be left with nothing to learn from
        rest -= rest.mean(axis=1, keepdims=True)
