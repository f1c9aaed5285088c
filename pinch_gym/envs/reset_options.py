"""The `options` of `reset`. Each holds one value for all envs of a batch, or one for each."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from pinch_gym.support.arrays import Floats, Ints
from pinch_gym.support.checks import InputError, as_floats, warn_caller

_KNOWN = ("users", "positions", "settings", "minari_autoseed")  # Minari passes the last
_USERS_AXES = 2  # of one env's value
_POSITIONS_AXES = 1


class Start(NamedTuple):
    """Where the users and the antennas start, in metres; None leaves it to the env."""

    users_m: Floats | None
    positions_m: Floats | None

    def of(self, rows: Ints) -> "Start":
        """The start of some of the envs."""
        return Start(
            _rows_of(self.users_m, _USERS_AXES, rows),
            _rows_of(self.positions_m, _POSITIONS_AXES, rows),
        )


def read_reset_options(
    options: Mapping[str, object], num_envs: int
) -> tuple[Start, Sequence[object] | None]:
    """The start, and each env's change of settings if there is any."""
    for name in options:
        if name not in _KNOWN:
            warn_caller(
                f'unknown reset option {name!r} is ignored; use "users", "positions" or "settings"'
            )
    start = Start(
        _read_array(options, "users", _USERS_AXES, num_envs),
        _read_array(options, "positions", _POSITIONS_AXES, num_envs),
    )
    changes = options.get("settings")
    if changes is None:
        return start, None
    if isinstance(changes, str) or not isinstance(changes, Sequence):
        return start, [changes] * num_envs
    _check_count("settings", len(changes), num_envs)
    return start, list(changes)


def _read_array(
    options: Mapping[str, object], name: str, axes: int, num_envs: int
) -> Floats | None:
    if options.get(name) is None:
        return None
    values = as_floats(name, options[name])
    if values.ndim == axes + 1:
        _check_count(name, len(values), num_envs)
    return values


def _rows_of(values: Floats | None, axes: int, rows: Ints) -> Floats | None:
    return values[rows] if values is not None and values.ndim == axes + 1 else values


def _check_count(name: str, count: int, num_envs: int) -> None:
    if count != num_envs:
        raise InputError(
            f"reset option {name!r} has {count} entries for {num_envs} env(s); "
            "give one for all, or one for each"
        )
