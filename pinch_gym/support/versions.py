"""The library versions that results are stored with."""

import platform
from importlib import metadata

_LIBRARIES = ("pinch-gym", "gymnasium", "numpy", "numba", "scipy", "stable-baselines3", "torch")


def library_versions() -> dict[str, str]:
    installed = {name: next(iter(metadata.distributions(name=name)), None) for name in _LIBRARIES}
    versions = {name: found.version for name, found in installed.items() if found is not None}
    return versions | {"python": platform.python_version()}
