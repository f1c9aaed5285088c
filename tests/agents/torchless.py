"""What test_without_torch.py computes both in its own process and in one without PyTorch."""

from pathlib import Path

import gymnasium as gym

import pinch_agents
import pinch_gym
import pinch_studies

RELEASED_RUNS = Path(__file__).parents[1] / "release" / "fixtures_f363373" / "runs"
TRACKING = "PinchTracking-v0"
SHORT = {"max_episode_steps": 4, "reference": None}
SMALL = {"num_waveguides": 2, "num_users": 2}


def results(normalised_run):
    """Numbers from shipped and stored agents, with the model, drawn settings and sampling."""
    envs = {
        "PinchPower-v0": gym.make("PinchPower-v0", **SHORT),
        "PinchOutage-v0": gym.make("PinchOutage-v0", **SHORT),
        TRACKING: gym.make(TRACKING, randomize={"length_m": [15, 25]}, **SHORT),
    }
    found = [
        pinch_gym.evaluate(pinch_agents.load(name), env, 2).mean("reward")
        for name, env in envs.items()
    ]
    env = gym.make("PinchPower-v0", **SMALL | SHORT)
    for folder in RELEASED_RUNS / "warm_start", normalised_run:
        found += pinch_agents.load(folder, env).predict(env.reset(seed=0)[0])[0].tolist()
    sampled = pinch_studies.compare(["sampled=agent,deterministic=false"], TRACKING, 2, **SHORT)
    return [*found, sampled.mean("sampled")]
