"""Writing an agent as an ONNX file."""

import contextlib
import logging
import os
import warnings
from collections.abc import Iterator
from pathlib import Path

import torch
from torch.distributions import Distribution

from pinch_agents.runs.agent import Agent
from pinch_agents.runs.exportable import exportable, with_wrappers
from pinch_agents.runs.sb3_agent import Sb3Agent, exportable_sb3
from pinch_gym import InputError
from pinch_gym.support.checks import warn_caller
from pinch_gym.support.extras import require_extra
from pinch_gym.support.files.output import atomic, reserve_file


def export_onnx(
    agent: Agent | Sb3Agent, path: str | os.PathLike[str], *, overwrite: bool = False
) -> None:
    """Write an agent's network, for the env that it was loaded for, as one ONNX file.

    Its input "observation" and its output "action" are batches of any size, in float32 unless the
    actions are discrete. It warns of anything that the agent does and the file does not. It needs
    the `onnx` extra.
    """
    require_extra("onnx", "exporting an agent")
    if isinstance(agent, Agent):
        parts = exportable(agent)
    elif isinstance(agent, Sb3Agent):
        parts = exportable_sb3(agent)
    else:
        raise InputError(
            f"export_onnx takes an agent from load, load_sb3 or train, not {agent!r:.60}"
        )
    network, caveats = with_wrappers(parts)
    for caveat in caveats:
        warn_caller(f"{agent.name} {caveat}")
    with reserve_file(Path(path), overwrite), _quiet(), _unchecked_distributions():
        program = torch.onnx.export(
            network,
            (torch.zeros(3, *parts.input_shape),),
            input_names=["observation"],
            output_names=["action"],
            dynamic_shapes=({0: torch.export.Dim("batch")},),
            dynamo=True,
            verbose=False,
        )
        assert program is not None
        for node in program.model.graph.all_nodes():  # stack traces, with this machine's paths
            node.metadata_props.clear()
        with atomic(Path(path)) as temporary:
            program.save(temporary, external_data=False)


@contextlib.contextmanager
def _unchecked_distributions() -> Iterator[None]:
    """An SB3 policy builds a distribution, whose checks branch on values and cannot be exported."""
    previous = Distribution._validate_args  # noqa: SLF001 - it has a setter, but no getter
    Distribution.set_default_validate_args(False)
    try:
        yield
    finally:
        Distribution.set_default_validate_args(previous)


@contextlib.contextmanager
def _quiet() -> Iterator[None]:
    """The exporter remarks on torch's own deprecations, and on packages that we do not use."""
    logger = logging.getLogger("torch.onnx")
    level = logger.level
    logger.setLevel(logging.ERROR)
    try:
        with warnings.catch_warnings():
            for kind in FutureWarning, DeprecationWarning:
                warnings.simplefilter("ignore", kind)
            yield
    finally:
        logger.setLevel(level)
