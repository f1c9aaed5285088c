"""Playing a period in envs that each have their own numbers in `Drops.model`.

It is a kernel of its own, so that envs with one scenario neither compile it nor pay for it.
"""

from pinch_gym.kernels.compiler.jit import large_kernel
from pinch_gym.kernels.period import Report, State, play
from pinch_gym.kernels.workspace import Drops, model_of_drop
from pinch_gym.support.arrays import Floats, Ints


@large_kernel("the step of envs with differing settings")
def play_varied(
    start: int, stop: int, rows: Ints, actions: Floats, drops: Drops, state: State, report: Report
) -> None:
    """Do as `play` does, with each env's own model."""
    for i in range(start, stop):
        own = Drops(model_of_drop(drops.model, rows[i]), drops.users, drops.obstacles)
        play(i, i + 1, rows, actions, own, state, report)
