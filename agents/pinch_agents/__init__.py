"""Stable-Baselines3 training for pinch-gym, and a trained agent for each task."""

import importlib
from typing import TYPE_CHECKING

from pinch_gym.support.extras import require_extra as _require_extra

if TYPE_CHECKING:
    from pinch_agents.networks.for_sb3 import SceneExtractor, ScenePolicy
    from pinch_agents.runs.agent import Agent
    from pinch_agents.runs.foreign import load_sb3
    from pinch_agents.runs.loading import load
    from pinch_agents.runs.onnx_file import export_onnx
    from pinch_agents.training.train import train
    from pinch_agents.training.vec_env import PinchVecEnv

__all__ = [
    "Agent",
    "PinchVecEnv",
    "SceneExtractor",
    "ScenePolicy",
    "export_onnx",
    "load",
    "load_sb3",
    "train",
]

_HOMES = {
    "Agent": "runs.agent",
    "load": "runs.loading",
    "load_sb3": "runs.foreign",
    "export_onnx": "runs.onnx_file",
    "SceneExtractor": "networks.for_sb3",
    "ScenePolicy": "networks.for_sb3",
    "train": "training.train",
    "PinchVecEnv": "training.vec_env",
}
_WITHOUT_TORCH = ("Agent", "load")
_FEATURES = {
    "train": "training an agent",
    "load_sb3": "loading a Stable-Baselines3 model",
    "export_onnx": "exporting an agent",
}


def __getattr__(name: str) -> object:
    # Imported on first use, so that the command line starts fast and works without torch.
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    if name not in _WITHOUT_TORCH:
        _require_extra("agents", _FEATURES.get(name, f"pinch_agents.{name}"))
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
