"""Saying which extra to install, when a feature needs one."""

import importlib.util

from pinch_gym.support.checks import InputError

# The modules that each extra of pyproject.toml installs.
_MODULES = {
    "agents": ("torch", "stable_baselines3", "tensorboard"),
    "cluster": ("distributed",),
    "onnx": ("onnx", "onnxscript"),
    "pandas": ("pandas",),
    "pettingzoo": ("pettingzoo",),
}


class MissingExtraError(InputError, ImportError):
    """A feature's libraries are not installed."""


def require_extra(extra: str, feature: str) -> None:
    """Raise a `MissingExtraError` that names `feature`, unless the extra is installed."""
    if not all(map(importlib.util.find_spec, _MODULES[extra])):
        raise MissingExtraError(
            f'{feature} needs pinch-gym[{extra}]; in its source folder: pip install ".[{extra}]"'
        )
