"""The action: a target for each antenna, then the scheme's controls, all in [−1, 1]."""

from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike

from pinch_gym.physics.arrays import NUMPY, Array, constant, namespace
from pinch_gym.problem.serving import read_control
from pinch_gym.scenario import Scenario
from pinch_gym.settings.antennas import sizes_text
from pinch_gym.support.arrays import Floats, Floats32
from pinch_gym.support.checks import InputError, as_array, as_floats, check_name
from pinch_gym.support.conversion import is_tensor


class Action(NamedTuple):
    """An action in physical units. A batch has leading axes on every array.

    Each control is an attribute too, such as `powers_w`.
    """

    positions_m: Any
    """Each antenna's target, shape (N·K,)."""
    controls: dict[str, Any]
    """The scheme's controls by name, such as "powers_w" of shape (M,)."""

    def __getattr__(self, name: str) -> Any:
        if name not in self.controls:
            raise AttributeError(
                f"this action has no {name!r}; its controls are {[*self.controls]}"
            )
        return self.controls[name]


def action_size(scenario: Scenario) -> int:
    """The length of one env's action."""
    return scenario.num_antennas + sum(control.size for control in scenario.controls.values())


def control_slices(scenario: Scenario) -> dict[str, slice]:
    """Where each control lies in an action."""
    slices = {}
    start = scenario.num_antennas
    for name, control in scenario.controls.items():
        slices[name] = slice(start, start + control.size)
        start += control.size
    return slices


def to_action(positions_m: ArrayLike, scenario: Scenario, **controls: ArrayLike) -> Floats32:
    """The action that sends the antennas to these positions, shape (N·K,) or (B, N·K).

    If the scheme takes controls, give them in physical units, as in `powers_w=[0.1, 0]`. One that
    is left out gets its default. Values out of range are clipped, and powers or beams beyond the
    budget are scaled down together.
    """
    x_m = as_floats("positions_m", positions_m)
    if scenario.controls or scenario.waveguide_spans_m is not None:
        _check_length("positions_m", x_m.shape, scenario.num_antennas, sizes_text(scenario))
    action = scaled_positions(x_m, scenario)
    if controls or scenario.controls:
        action = _joined([action, *_encoded(scenario, controls)])
    return action.clip(-1, 1).astype(np.float32)


def split_action(action: ArrayLike, scenario: Scenario) -> Action:
    """The targets in metres and the controls that an action, or a batch of them, stands for.

    This is the inverse of `to_action`. A PyTorch tensor gives tensors, with gradients.
    """
    values = cast(Array, action if is_tensor(action) else as_floats("action", action))
    _check_length("action", tuple(values.shape), action_size(scenario), action_text(scenario))
    xp = namespace(values)
    if xp is NUMPY and not xp.all(xp.isfinite(values)):
        raise InputError("action holds NaN or infinity; check whether the policy has diverged")
    low_m, high_m = (constant(each, like=values) for each in scenario.antenna_bounds_m)
    targets = xp.clip(values[..., : scenario.num_antennas], -1.0, 1.0)
    controls = {
        name: scenario.controls[name].feasible(asked)
        for name, asked in controls_in(values, scenario).items()
    }
    return Action(low_m + (targets + 1) / 2 * (high_m - low_m), controls)


def controls_in(actions: Array, scenario: Scenario) -> dict[str, Array]:
    """The controls that actions ask for. The scheme keeps them within its budget."""
    clipped = namespace(actions).clip(actions, -1.0, 1.0)
    return {
        name: scenario.controls[name].decode(clipped[..., where])
        for name, where in control_slices(scenario).items()
    }


def scaled_positions(x_m: Floats, scenario: Scenario) -> Floats:
    """Positions, shape (..., N·K), with each waveguide's span mapped onto [−1, 1]."""
    if scenario.waveguide_spans_m is None:
        return x_m * (2 / scenario.length_m) - 1
    low_m, high_m = scenario.antenna_bounds_m
    return (x_m - low_m) * (2 / (high_m - low_m)) - 1


def positions_in_metres(scaled: Floats, scenario: Scenario) -> Floats:
    """The inverse of `scaled_positions`, for values that are clipped to [−1, 1] first."""
    from_low = np.clip(scaled, -1, 1) + 1
    if scenario.waveguide_spans_m is None:
        return np.asarray(from_low * (scenario.length_m / 2))
    low_m, high_m = scenario.antenna_bounds_m
    return np.asarray(np.minimum(low_m + from_low * ((high_m - low_m) / 2), high_m))


def action_text(scenario: Scenario) -> str:
    """Say what an action holds, for a message."""
    parts = [f"{control.size} for {name}" for name, control in scenario.controls.items()]
    return ", then ".join(["one target in [-1, 1] per antenna", *parts])


def read_actions(actions: object, shape: tuple[int, ...], scenario: Scenario) -> Floats:
    """Check actions of `shape`, and return a copy with a row for each env."""
    values, masked = as_array("action", actions)
    if masked is not None:
        raise InputError(
            "action has masked values, but every antenna needs a target; "
            "fill them in, as with .filled(value)"
        )
    if values.dtype.kind == "c":
        if np.iscomplex(values).any():
            raise InputError(f"action must be real numbers, but is complex: {actions!r:.60}")
        values = np.real(values)
    try:
        targets = np.array(values, np.float64, order="C")
    except (TypeError, ValueError):
        raise InputError(f"action must be numbers of shape {shape}, not {actions!r:.60}") from None
    if targets.shape != shape:
        advice = "; pinch_gym.to_action builds one" if scenario.controls else ""
        raise InputError(
            f"action has shape {targets.shape}, but must have shape {shape}: "
            f"{action_text(scenario)}{advice}"
        )
    targets = targets.reshape(-1, shape[-1])
    if not np.isfinite(targets).all():
        first_bad = np.isfinite(targets).all(axis=1).argmin()
        whose = f" of env {first_bad}" if len(shape) > 1 else ""
        raise InputError(
            f"action{whose} holds NaN or infinity: {targets[first_bad]}; "
            "targets must be finite, so check whether the policy has diverged"
        )
    return targets


def _encoded(scenario: Scenario, given: dict[str, ArrayLike]) -> list[Floats]:
    """Each control's part of an action."""
    for name in given:
        check_name("control", name, scenario.controls, '; see "action" among the access settings')
    parts = []
    for name, control in scenario.controls.items():
        if name in given:
            values = read_control(name, control, as_array(name, given[name]).values)
            parts.append(np.asarray(control.encode(control.feasible(values))))
        else:
            parts.append(np.zeros(control.size))
    return parts


def _joined(parts: list[Floats]) -> Floats:
    """Parts of actions side by side. One without batch axes is for every action of the batch."""
    try:
        batch = np.broadcast_shapes(*(part.shape[:-1] for part in parts))
    except ValueError:
        shapes = " and ".join(str(part.shape[:-1]) for part in parts)
        raise InputError(
            f"the positions and the controls have the batch axes {shapes}; "
            "give one row for all, or one for each"
        ) from None
    return np.concatenate([np.broadcast_to(p, batch + p.shape[-1:]) for p in parts], axis=-1)


def _check_length(name: str, shape: tuple[int, ...], length: int, reason: str) -> None:
    if shape[-1:] != (length,):
        raise InputError(f"{name} has shape {shape}, but needs (..., {length}): {reason}")
