"""The Gymnasium environment."""

import copy
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, cast

import gymnasium
from numpy.typing import ArrayLike

from pinch_gym.envs.adjustable import Adjustable
from pinch_gym.envs.info import Info, info_row
from pinch_gym.envs.lone_simulation import LoneSimulation
from pinch_gym.envs.observation import make_spaces
from pinch_gym.envs.settings import Settings
from pinch_gym.envs.task import Reference, RewardSetting
from pinch_gym.support.arrays import Floats32, Numbers
from pinch_gym.support.checks import check_name
from pinch_gym.support.conversion import to_scalar

if TYPE_CHECKING:
    from pinch_gym.rendering.viewer import Viewer
    from pinch_gym.rendering.window import Pixels

_RENDER_MODES = ["rgb_array", "human"]
_RENDER_FPS = 10
METADATA: Info = {"render_modes": _RENDER_MODES, "render_fps": _RENDER_FPS}


def make_viewer(settings: Settings, render_mode: str | None) -> "Viewer | None":
    """What draws an env's episodes; None without a render mode."""
    if render_mode is None:
        return None
    check_name("render_mode", render_mode, _RENDER_MODES)
    from pinch_gym.rendering.viewer import Viewer

    return Viewer(settings.scenario, settings.task, render_mode, _RENDER_FPS)


def render_with(viewer: "Viewer | None") -> "Pixels | None":
    """What an env's `render` returns. An env that was made with no render mode warns."""
    if viewer is None:
        gymnasium.logger.warn('nothing is rendered: pass render_mode="rgb_array" to make')
        return None
    return viewer.render()


class PinchEnv(Adjustable, gymnasium.Env[Numbers, ArrayLike]):
    """Place K pinching antennas on each of N waveguides, period by period, to serve M moving users.

    ## Action space

    `Box(-1, 1, (N·K,), float32)`: each antenna's target, waveguide by waveguide, mapped onto
    its waveguide in rising x. Values outside are clipped. A waveguide's targets are sorted, pushed
    apart to the least spacing and, with `sites_m`, put on sites. The scheme's controls follow, if
    it has any: M values for `powers_w`, or 2·M·N for `beams`. `pinch_gym.to_action` builds an
    action from physical values. NaN, infinity or a wrong shape raises and leaves the state as it
    was. `pinch_gym.wrappers` offers moves and site numbers as actions.

    ## Observation space

    One flat float32 `Box`, which `pinch_gym.split_observation` turns into physical units.

    | values  | content                                    | scaling                     |
    |---------|--------------------------------------------|-----------------------------|
    | N·K     | antenna positions                          | the waveguide onto [-1, 1]  |
    | M × 5   | per user: x, y                             | the area onto [-1, 1]       |
    |         | vx, vy                                     | over 2 m/s, clipped at ±25  |
    |         | demand τcσ²; all five are 0 when absent    | over the largest            |
    | M × N·K | the last period's LoS indicators, by user  | 0 or 1                      |
    | O × 4   | per obstacle, if any: x, y, vx, vy         | as for users                |
    | M       | with `fairness_s`: each user's weight w    | w / (1 + w); 0 when absent  |
    | M×N×2   | with `observe_channel`: the last estimate  | a link from above gives 1   |

    ## Step

    Antennas move towards their targets, power is computed for the users as last observed, blockage
    and fading are drawn, and the users are served. Then users and walking obstacles move and are
    observed. `info` describes the period that was just rewarded. A period with nobody in it has
    reward 0 and 0 for every figure in `info`.

    ## Start and end

    Antennas start at the centre, or evenly spread if K > 1.
    `reset(options={"users": ..., "positions": ...})` sets the start in metres. Episodes end only by
    truncation: under `gymnasium.make` after 100 steps, or 800 in PinchHall-v0.

    ## Arguments

    - `reward`: "power" (reference_dbm − power_dbm), "outage" (minus the share of users under
      their SNR target), "rate" (their mean rate), "throughput" (what they receive together), any
      metric's name, weights such as {"throughput_bps_hz": 1, "moved_m": -0.1}, or a function of
      `info`.
    - `metrics`: further figures for `info`, such as ["radiated_w"], or {"name": function} with a
      function from a batch's `info` to a value for each env.
    - `reference`: "lbfgs", "scaled_lbfgs", "multistart", "elementwise", "global", "center", None,
      or a function of a batched `Problem`. "auto" is None unless the reward is "power". Then it is
      "lbfgs", or "elementwise" where the power is that of joint beams.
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
        reward: RewardSetting = "power",
        reference: Reference = "auto",
        metrics: object = None,
        randomize: Mapping[str, object] | None = None,
        render_mode: str | None = None,
        **settings: Any,
    ) -> None:
        chosen = Settings.of(settings, reward, reference, randomize, metrics)
        self.metadata = copy.deepcopy(self.metadata)  # SyncVectorEnv writes its mode into it
        self.render_mode = render_mode
        self.observation_space, self.action_space = make_spaces(chosen.scenario)
        self._open(chosen, 1)
        self._simulation = cast(LoneSimulation, self._batch.groups[0].simulation)
        self._viewer = make_viewer(chosen, render_mode)

    def reset(
        self, *, seed: int | None = None, options: Mapping[str, object] | None = None
    ) -> tuple[Floats32, Info]:
        batch = self._batch
        seed = cast(int | None, to_scalar(seed))
        if seed is None:
            self._seed_if_unseeded()
        [part] = batch.reset(batch.all_rows, [seed], options)
        info = info_row(part.info, 0)
        super().reset(seed=None if seed is None else int(seed))
        simulation = cast(LoneSimulation, batch.groups[0].simulation)
        self._simulation = simulation  # which `step` then finds at once
        if self._viewer is not None:
            self._viewer.begin(simulation.scenario, simulation.task, info)
        return simulation.observe()[0], info

    def step(self, action: ArrayLike) -> tuple[Floats32, float, bool, bool, Info]:
        simulation = self._simulation
        observation, info = simulation.step_alone(action)
        if self._viewer is not None:
            self._viewer.record(info)
        return observation, simulation.task.reward_of(info), False, False, info

    def render(self) -> Any:
        return render_with(self._viewer)

    def close(self) -> None:
        if self._viewer is not None:
            self._viewer.close()
