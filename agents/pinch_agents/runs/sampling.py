"""The random numbers of actions that are not `deterministic`."""

import contextlib
import sys
from collections.abc import Iterator

import numpy as np

from pinch_gym.support.arrays import Floats

_seeded: list[np.random.Generator] = []  # of each `seeded` that is open


def standard_normal(shape: tuple[int, ...]) -> Floats:
    """Draw from PyTorch's global generator if PyTorch is imported, and else from NumPy's.

    So `torch.manual_seed` makes the draws repeat, and without PyTorch `np.random.seed` does.
    """
    if _seeded:
        return _seeded[-1].standard_normal(shape)
    torch = sys.modules.get("torch")
    if torch is None:
        return np.random.standard_normal(shape)  # noqa: NPY002 - the one that a user can seed
    return np.asarray(torch.randn(shape, dtype=torch.float64).numpy())


@contextlib.contextmanager
def seeded(seed: int) -> Iterator[None]:
    """Make sampled actions repeat, with or without PyTorch, and leave global generators alone.

    Any other policy that draws by PyTorch repeats too.
    """
    with contextlib.ExitStack() as stack:
        torch = sys.modules.get("torch")
        if torch is not None:
            stack.enter_context(torch.random.fork_rng([]))
            torch.manual_seed(seed)
        _seeded.append(np.random.default_rng(seed))
        stack.callback(_seeded.pop)
        yield
