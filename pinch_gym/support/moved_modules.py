"""The places where earlier releases kept what their users' pickles name.

A saved Stable-Baselines3 model with the scene network holds a pickled `Scenario`, and with it the
classes of whatever that held.
"""

import importlib
import importlib.abc
import importlib.machinery
import sys
import types
from collections.abc import Sequence

# Each old module, with the module that has its names now; None if it was only a folder.
_MOVED = {
    "pinch_gym.radio": None,
    "pinch_gym.radio.layout": __name__,
    "pinch_gym.mobility.traces": None,
    "pinch_gym.mobility.traces.packing": "pinch_gym.formats.traces.packing",
    "pinch_gym.mobility.traces.trace": "pinch_gym.formats.traces.trace",
    "pinch_gym.support.jit": "pinch_gym.kernels.compiler.jit",
}


class _Discarded:
    """Stands for the kernels' view of a scenario, which is made anew after unpickling."""

    def __new__(cls, *fields: object) -> "_Discarded":
        return super().__new__(cls)


# The classes of `pinch_gym.radio.layout` that pickles name.
Model = _Discarded
Tables = _Discarded


class _Finder(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Makes each old module when it is first imported."""

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: types.ModuleType | None = None
    ) -> importlib.machinery.ModuleSpec | None:
        if fullname not in _MOVED:
            return None
        return importlib.machinery.ModuleSpec(fullname, self, is_package=_MOVED[fullname] is None)

    def exec_module(self, module: types.ModuleType) -> None:
        new_name = _MOVED[module.__name__]
        if new_name is None:
            return
        for name, value in vars(importlib.import_module(new_name)).items():
            if not name.startswith("_"):
                setattr(module, name, value)


def keep_old_paths() -> None:
    """Let the old modules be imported."""
    sys.meta_path.append(_Finder())
