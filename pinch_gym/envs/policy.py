"""What a policy is, and how it is called."""

from typing import Any, Protocol

from numpy.typing import ArrayLike

from pinch_gym.support.arrays import Bools
from pinch_gym.support.checks import InputError


class Policy(Protocol):
    """Anything with Stable-Baselines3's `predict`, for one observation or a batch."""

    def predict(
        self,
        observation: Any,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = True,
    ) -> tuple[Any, Any]:
        """The action or actions, and the state to pass in next time."""


def watching(policy: Policy, env: object) -> Policy:
    """The policy to use in `env`, which has just been reset."""
    watching_env = getattr(policy, "watching_env", None)
    return policy if watching_env is None else watching_env(env)


def predicted(
    policy: Policy, observations: object, state: object, starting: Bools, deterministic: bool
) -> tuple[ArrayLike, object]:
    """The policy's actions and its next state."""
    result = policy.predict(observations, state, starting, deterministic=deterministic)
    if not isinstance(result, tuple) or len(result) != 2:
        raise InputError("a policy's predict must return the pair (actions, state)")
    return result
