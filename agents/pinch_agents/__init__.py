"""Stable-Baselines3 training for pinch-gym, and a trained agent for each task."""

import importlib
from typing import TYPE_CHECKING, Any

from pinch_gym._extras import require_extra as _require_extra

if TYPE_CHECKING:
    from pinch_agents._agent import Agent, load
    from pinch_agents._training import train
    from pinch_agents._vec_env import PinchVecEnv

__all__ = ["Agent", "PinchVecEnv", "load", "train"]

_HOMES = {"Agent": "_agent", "load": "_agent", "train": "_training", "PinchVecEnv": "_vec_env"}


def __getattr__(name: str) -> Any:
    # Imported on first use, so that the command line starts fast and works without torch.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    _require_extra("agents", "training or loading an agent")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
