"""The version of pinch-gym, and those of the libraries that results are stored with."""

import contextlib
import platform
from importlib import metadata

__version__ = "0.2.0"  # the build reads it from here

_LIBRARIES = ("gymnasium", "numpy", "numba", "scipy", "stable-baselines3", "torch")


def library_versions() -> dict[str, str]:
    """Return the versions of pinch-gym, of the libraries that decide results, and of Python."""
    # Not from the metadata, which an editable install keeps from the day that it was made.
    versions = {"pinch-gym": __version__}
    for name in _LIBRARIES:
        with contextlib.suppress(metadata.PackageNotFoundError):
            versions[name] = metadata.version(name)
    versions["python"] = platform.python_version()
    return versions
