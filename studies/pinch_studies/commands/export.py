"""The `export` command."""

from pathlib import Path

import pinch_agents
from pinch_gym.envs.catalog import make_env
from pinch_studies.commands.options import NO_OPTIONS, EnvOptions
from pinch_studies.comparisons.arena import choose_env
from pinch_studies.comparisons.entries import parse_entry


def export(
    agent: str,
    /,
    *,
    options: EnvOptions = NO_OPTIONS,
    out: Path = Path("agent.onnx"),
    network: str | None = None,
    overwrite: bool = False,
) -> None:
    """Write an agent's network as ONNX, from batches of observations to actions.

    The file is for one env: the agent's own, or the one that the flags describe.

    Args:
        agent: A run folder, or an env id for its shipped agent.
        out: The file to write.
        network: Your own network as module:Class, if the run has one.
        overwrite: Replace the file.
    """
    env = None
    if options != NO_OPTIONS:
        env_id, settings = choose_env(*options.given(), [parse_entry(agent)])
        env = make_env(env_id, **settings)
    loaded = pinch_agents.load(agent, env, network=network)
    pinch_agents.export_onnx(loaded, out, overwrite=overwrite)
    print(f"wrote {out}")
