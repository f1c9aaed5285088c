"""The `export` command."""

from pathlib import Path

import pinch_agents
from pinch_gym.envs.catalog import make_env
from pinch_gym.support.checks import InputError, check_name
from pinch_studies.commands.options import NO_OPTIONS, EnvOptions
from pinch_studies.comparisons.entries import SB3, SHIPPED, parse_entry
from pinch_studies.comparisons.env_resolution import choose_env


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
        agent: A run folder; an env id, or `agent` with --env, for a shipped agent; or sb3:PATH for
            a model of Stable-Baselines3, which is unpickled.
        out: The file to write.
        network: Your own network as module:Class, if the run has one.
        overwrite: Replace the file.
    """
    entry = parse_entry(agent)
    env = None  # which stands for the agent's own
    if options != NO_OPTIONS or entry.is_sb3 or agent == SHIPPED:
        configured, assigned = options.given()
        env_id, settings = choose_env(configured, assigned, [entry])
        env = make_env(env_id, **settings)
        agent = env_id if agent == SHIPPED else agent
    if entry.is_sb3:
        if network is not None:
            raise InputError(f"{entry.target} brings its own network; leave out --network")
        for name in entry.options:
            check_name(f"{entry.target} option", name, ["stats"])
        sb3_agent = pinch_agents.load_sb3(entry.target.removeprefix(SB3), env, **entry.options)
        pinch_agents.export_onnx(sb3_agent, out, overwrite=overwrite)
    else:
        run_agent = pinch_agents.load(agent, env, network=network)
        pinch_agents.export_onnx(run_agent, out, overwrite=overwrite)
    print(f"wrote {out}")
