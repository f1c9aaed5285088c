"""What the user chose in a call of `train`."""

import dataclasses
from collections.abc import Mapping
from typing import Any

from pinch_agents.runs.spaces import Wrapped


@dataclasses.dataclass(frozen=True, kw_only=True)
class Choices:
    """The arguments of `train` that go into a recipe. None stands for one that was left out."""

    algo: str | None
    steps: int | None
    warm_start_steps: int | None
    seed: int | None
    network: object
    hyperparameters: Mapping[str, object] | None
    rooms: object
    wrapped: Wrapped | None

    def keywords(self) -> dict[str, Any]:
        """Those that were given, as keywords of `make_recipe`."""
        return {name: value for name, value in vars(self).items() if value is not None}
