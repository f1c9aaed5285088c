"""What a method uses, beside the scenario's settings and the observations."""

from collections.abc import Sequence

from pinch_agents.runs.agent import Agent, parts_of_agent
from pinch_baselines.policies.base import Baseline
from pinch_gym.support.checks import InputError, check_name

# From the least to the most. Each allows those before it.
WORDS = {
    "nothing": "nothing",
    "reward": "the reward alone",
    "training": "the model in training",
    "deciding": "the model when it decides",
    "future": "the true future",
}
NOT_STATED = "not stated"
# Every other baseline uses the model when it decides.
_OF_BASELINES = {
    "center": "nothing",
    "random": "nothing",
    "fixed": "training",
    "clairvoyant": "future",
}


def check_stated(stated: str | None) -> None:
    """Refuse a user's statement that is none of the known ones."""
    if stated is not None:
        check_name("value of uses", stated, WORDS)


def uses_of(policy: object, stated: str | None, name: str) -> str | None:
    """Return what the user has stated, or else what is known of a policy, or else None."""
    known = _known_uses(policy)
    if stated is None or known is None:
        return stated or known
    order = list(WORDS)
    if order.index(stated) < order.index(known):
        raise InputError(f"{name} uses {WORDS[known]}, and not {WORDS[stated]}; leave out uses")
    return stated


def most_of(uses: Sequence[str | None]) -> str | None:
    """Return the most that any of some runs uses, or None unless that is known for each."""
    known = [each for each in WORDS if each in uses]
    return known[-1] if known and None not in uses else None


def uses_words(uses: str | None) -> str:
    """Return what a table says of it."""
    return NOT_STATED if uses is None else WORDS.get(uses, uses)


def _known_uses(policy: object) -> str | None:
    if isinstance(policy, Agent):
        if policy.uses_model:
            return "deciding"
        return "training" if parts_of_agent(policy).recipe.warm_start_steps else "reward"
    if not isinstance(policy, Baseline):
        return None
    if getattr(policy, "runs_user_code", False):  # a solver, which is handed the model
        return "deciding"
    return _OF_BASELINES.get(policy.name.partition(",")[0], "deciding")
