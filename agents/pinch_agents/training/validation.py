"""Scoring an actor on the validation episodes, and deciding how often to."""

from collections.abc import Callable

from pinch_agents.runs.agent import Agent, PredictOnly
from pinch_agents.runs.recipe import Recipe
from pinch_gym import InputError
from pinch_gym.envs.caveats import infeasible_caveats
from pinch_gym.envs.evaluation import episode_seeds, run_episodes
from pinch_gym.envs.overrides import Keywords
from pinch_gym.envs.scores import INFEASIBLE_SHARES
from pinch_gym.support.remarks import remark
from pinch_gym.support.seeds import Stream

_CURVE_METRICS = ("reward", "power_dbm", "outage", "moved_m")  # columns of curves.csv
# A run validates for about this many periods in all, so long episodes are validated less often.
_VALIDATED_PERIODS = 4000
_MIN_VALIDATIONS = 5
_MAX_VALIDATIONS = 20
_MIN_STEPS_APART_PER_ENV = 100
_MAX_STEPS_APART = 500_000


class Validation:
    """Plays the same episodes each time, in envs of `settings` or else in the env `through`.

    `check_stop` is called in every period, and may raise.

    Attributes:
        interval: The env steps of training between two validations.
    """

    def __init__(
        self,
        recipe: Recipe,
        settings: Keywords,
        through: object | None,
        check_stop: Callable[[object], None],
    ) -> None:
        self._settings = settings
        self._through = through
        self._check_stop = check_stop
        self._seeds = episode_seeds(recipe.values.validation_episodes, 0, Stream.VALIDATION)
        self._has_warned = False

        count: int = _VALIDATED_PERIODS // settings["max_episode_steps"]
        count = min(max(count, _MIN_VALIDATIONS), _MAX_VALIDATIONS)
        least_apart = _MIN_STEPS_APART_PER_ENV * recipe.values.num_envs
        self.interval = min(max(recipe.total_steps // count, least_apart), _MAX_STEPS_APART)

    def scores(self, agent: Agent) -> dict[str, float]:
        """The agent's mean of each metric on the curves."""
        result = run_episodes(
            PredictOnly(agent.predict),  # it knows this env already
            self._settings,
            self._seeds,
            on_step=self._check_stop,
            through=self._through,
        )
        if not result.periods.any():
            raise InputError(
                "nobody appears in the validation episodes; check the mobility settings"
            )
        caveats = infeasible_caveats({"validation": [result]})
        if caveats and not self._has_warned:
            self._has_warned = True
            remark(" ".join(caveats))
        shares = [name for name in INFEASIBLE_SHARES if name in result.metrics]
        return {name: result.mean(name) for name in (*_CURVE_METRICS, *shares)}
