"""A digest of the numbers that a user's policy has loaded.

A job's key holds the source of the user's modules, but not the files that those read. Without this
digest, a policy that was trained again would be given the results of its earlier weights.
"""

import contextlib
import hashlib
import io
import pickle
import sys
import types

import numpy as np
from gymnasium import Env
from gymnasium.vector import VectorEnv

from pinch_agents.runs.agent import Agent

_NOT_LOADED = (Env, VectorEnv, types.FunctionType, types.ModuleType, type)


def weights_digest(policy: object, address: str) -> str:
    """Hash the floats, arrays and tensors in a policy, and in the module of its "module:name"."""
    module = sys.modules[address.partition(":")[0]]
    variables = [each for name, each in vars(module).items() if not name.startswith("__")]
    finder = _NumberFinder()
    for value in [*getattr(policy, "__dict__", {"": policy}).values(), *variables]:
        with contextlib.suppress(Exception):  # such as an open file or a lock
            finder.dump(value)
    return finder.hash.hexdigest()


class _NumberFinder(pickle.Pickler):
    """Walks through an object as pickling does, and hashes its numbers. The pickle is not used."""

    def __init__(self) -> None:
        super().__init__(io.BytesIO())
        self.hash = hashlib.sha256()

    def persistent_id(self, value: object) -> int | None:
        """Return 0 for what is not to be walked through."""
        torch = sys.modules.get("torch")
        if torch is not None and isinstance(value, torch.Tensor):
            value = value.detach().cpu().double().numpy()
        if isinstance(value, float | np.ndarray) and np.asarray(value).dtype != object:
            self.hash.update(np.asarray(value).tobytes())
        elif isinstance(value, Agent):
            self.hash.update(value.digest.encode())
        elif not (isinstance(value, _NOT_LOADED) or _is_ours(value)):
            return None
        return 0


def _is_ours(value: object) -> bool:
    """Return whether it is a scenario, a baseline or the like, whose scratch arrays may vary."""
    return type(value).__module__.partition(".")[0] in ("pinch_gym", "pinch_baselines")
