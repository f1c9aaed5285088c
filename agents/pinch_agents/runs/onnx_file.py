"""Writing an agent as an ONNX file."""

import contextlib
import logging
import os
import warnings
from collections.abc import Iterator
from pathlib import Path

import torch

from pinch_agents.runs.agent import Agent, network_of
from pinch_gym import InputError
from pinch_gym.support.checks import warn_caller
from pinch_gym.support.extras import require_extra
from pinch_gym.support.files.output import atomic, reserve_file


def export_onnx(agent: Agent, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
    """Write an agent's network, for the env that it was loaded for, as one ONNX file.

    Its input "observation" and its output "action" are float32 batches of any size. It needs the
    `onnx` extra.
    """
    require_extra("onnx", "exporting an agent")
    if not isinstance(agent, Agent):
        raise InputError(f"export_onnx takes an agent from load or train, not {agent!r:.60}")
    network, shape = network_of(agent)
    if agent.uses_model:
        warn_caller(
            f"{agent.name} has the radio model pick among its proposals, but the file holds the "
            "network alone, and so acts like the agent with use_model=False"
        )
    with reserve_file(Path(path), overwrite), _quiet():
        program = torch.onnx.export(
            network,
            (torch.zeros(3, *shape),),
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
