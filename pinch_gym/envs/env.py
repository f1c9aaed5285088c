"""The Gymnasium environment."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import gymnasium
from numpy.typing import ArrayLike

from pinch_gym.envs.adjustable import Adjustable
from pinch_gym.envs.observation import make_spaces
from pinch_gym.envs.settings import Settings
from pinch_gym.envs.task import Info, Reference, Reward, info_row
from pinch_gym.support.arrays import Floats32
from pinch_gym.support.checks import check_name

if TYPE_CHECKING:
    from pinch_gym.pictures.viewer import Viewer

METADATA: dict[str, Any] = {"render_modes": ["rgb_array", "human"], "render_fps": 10}


def make_viewer(settings: Settings, render_mode: str | None) -> "Viewer | None":
    if render_mode is None:
        return None
    check_name("render_mode", render_mode, METADATA["render_modes"])
    from pinch_gym.pictures.viewer import Viewer

    return Viewer(settings.scenario, settings.task, render_mode, METADATA["render_fps"])


class PinchEnv(Adjustable, gymnasium.Env[Any, Any]):
    """Place N pinching antennas, period by period, to serve M moving users.

    ## Action space

    `Box(-1, 1, (N,), float32)`: each antenna's target, mapped onto [0, length_m]. Values outside
    are clipped. NaN, infinity or a wrong shape raises and leaves the state as it was.

    ## Observation space

    One flat float32 `Box`, which `pinch_gym.split_observation` turns into physical units.

    | values | content                                   | scaling                     |
    |--------|-------------------------------------------|-----------------------------|
    | N      | antenna positions                         | the waveguide onto [-1, 1]  |
    | M × 5  | per user: x, y                            | the area onto [-1, 1]       |
    |        | vx, vy                                    | over 2 m/s, clipped at ±25  |
    |        | demand τcσ²; all five are 0 when absent   | over the largest            |
    | M × N  | the last period's LoS flags, user by user | 0 or 1                      |

    ## Step

    Antennas move towards their targets, power is computed for the users as last observed, and
    blockage is drawn. Then the users move and are observed. `info` describes the period that was
    just rewarded. A period with nobody in it has reward 0 and 0 for every figure in `info`.

    ## Start and end

    Antennas start at the centre. `reset(options={"users": ..., "positions": ...})` sets the start
    in metres. Episodes end only by truncation, after 100 steps under `gymnasium.make`.

    ## Arguments

    - `reward`: "power" (reference_dbm − power_dbm), "outage" (minus the share of users under
      their SNR target), "rate" (their mean rate), or a function of `info`.
    - `reference`: "lbfgs", "multistart", "global", "center", None, or a function of a batched
      `Problem`. "auto" is "lbfgs" with the power reward and None with any other.
    - `render_mode`: None, "rgb_array" or "human".
    - `randomize`: settings to draw for each episode, such as {"epsilon": [0.01, 0.2]}.
    - Any field of `Scenario`.

    ## Changing settings

    `env.unwrapped.epsilon = 0.1` holds from the next episode on, and
    `reset(options={"settings": {"epsilon": 0.1}})` from that one. The spaces cannot change.
    """

    metadata = METADATA

    def __init__(
        self,
        *,
        reward: Reward = "power",
        reference: Reference = "auto",
        randomize: Mapping[str, Any] | None = None,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        chosen = Settings.of(settings, reward, reference, randomize)
        self.metadata = dict(METADATA)  # SyncVectorEnv writes its autoreset mode into it
        self.render_mode = render_mode
        self.observation_space, self.action_space = make_spaces(chosen.scenario)
        self._open(chosen, 1)
        self._simulation = self._batch.groups[0].simulation
        self._action_shape = self.action_space.shape
        self._viewer = make_viewer(chosen, render_mode)

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Floats32, Info]:
        batch = self._batch
        if seed is None:
            self._seed_if_unseeded()
        info = info_row(batch.reset(batch.all_rows, [seed], options)[0][1], 0)
        super().reset(seed=None if seed is None else int(seed))
        simulation = batch.groups[0].simulation
        if simulation is not self._simulation and self._viewer is not None:
            self._viewer.close()
            self._viewer = make_viewer(batch.groups[0].settings, self.render_mode)
        self._simulation = simulation
        if self._viewer is not None:
            self._viewer.record(info, first=True)
        return simulation.observe()[0], info

    def step(self, action: ArrayLike) -> tuple[Floats32, float, bool, bool, Info]:
        simulation = self._simulation
        info = simulation.step(action, self._action_shape)
        if self._viewer is not None:
            self._viewer.record(info, first=False)
        return simulation.observe()[0], simulation.task.reward_of(info), False, False, info

    def render(self) -> Any:
        if self._viewer is None:
            gymnasium.logger.warn('nothing is rendered: pass render_mode="rgb_array" to make')
            return None
        return self._viewer.render()

    def close(self) -> None:
        if self._viewer is not None:
            self._viewer.close()
