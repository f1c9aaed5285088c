"""An agent as a torch module that can be exported, and what such a module lacks."""

import dataclasses
from collections.abc import Sequence

import torch
from torch import Tensor, nn

from pinch_agents.runs.normalisation import WHOLE, Normalisation
from pinch_agents.runs.preprocessing import Preprocessing
from pinch_agents.runs.wrappers import Wrapper


@dataclasses.dataclass(frozen=True)
class Exportable:
    """A network from the observations of its training to its actions.

    Attributes:
        wrappers: Those of its training, from the inside out.
        predicts_from_raw: Whether the agent's `predict` normalises observations itself.
        caveats: How the network differs from `predict`. Each continues the agent's name.
    """

    network: nn.Module
    input_shape: tuple[int, ...]
    wrappers: Sequence[Wrapper]
    predicts_from_raw: bool
    caveats: Sequence[str] = ()


def with_wrappers(parts: Exportable) -> tuple[nn.Module, list[str]]:
    """The network behind its normalisation if that can be included, and all the caveats."""
    network = parts.network
    caveats = list(parts.caveats)
    lacking = parts.wrappers
    preprocessing = Preprocessing(parts.wrappers)
    # Stacked frames are padded with zeros after normalising, which one forward pass cannot tell.
    if preprocessing.normalisation is not None and preprocessing.frames == 1:
        network = nn.Sequential(_Normalise(preprocessing.normalisation), network).eval()
        lacking = preprocessing.needed
        if not parts.predicts_from_raw:
            [normaliser] = (each for each in parts.wrappers if each not in lacking)
            caveats.append(
                f"was trained under {normaliser}, whose statistics are in the file; unlike this "
                "agent's predict, the file takes observations that are not yet normalised"
            )
    if names := [str(each) for each in lacking if each.changes_play]:
        caveats.append(
            f"was trained under {' inside '.join(names)}, which the file lacks; it takes "
            "observations and gives actions as the env does when it is so wrapped"
        )
    return network, caveats


class _Normalise(nn.Module):
    """Normalises observations, in float64 since a nearly constant one is divided by nearly 0."""

    def __init__(self, normalisation: Normalisation) -> None:
        super().__init__()
        self._mean = torch.tensor(normalisation.moments[WHOLE].mean, dtype=torch.float64)
        self._std = torch.tensor(normalisation.std(WHOLE), dtype=torch.float64)
        self._clip = normalisation.clip

    def forward(self, observation: Tensor) -> Tensor:
        normalised = ((observation.double() - self._mean) / self._std).float()
        return normalised.clamp(-self._clip, self._clip)
