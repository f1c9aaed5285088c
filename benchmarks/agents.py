"""A decision's time, alone and in a batch, and with --training how long training takes."""

import sys
import tempfile
import time
from pathlib import Path

import gymnasium as gym
import numpy as np
import onnxruntime
from timing import micro, print_table

import pinch_agents
from pinch_baselines import make_policy
from pinch_gym import evaluate, set_num_threads
from pinch_gym.envs.ids import ENV_IDS

BATCH = 64
WARM_UP_PERIODS, TIMED_PERIODS = 10, 20
ROUNDS = 9


def cpu_s(functions):
    """The median CPU time of a call of each. Taking turns evens out noise."""
    times_s = [[] for _ in functions]
    for _ in range(ROUNDS):
        for function, own in zip(functions, times_s, strict=True):
            began_s = time.process_time()
            function()
            own.append(time.process_time() - began_s)
    return [sorted(each)[ROUNDS // 2] for each in times_s]


def replay(policy, env):
    """A function that makes a policy's own decisions again, from the middle of its episodes."""
    observation, _ = env.reset(seed=0)
    state = None
    calls = []
    for period in range(WARM_UP_PERIODS + TIMED_PERIODS):
        calls.append((observation, state, np.full(observation.shape[:-1], period == 0)))
        action, state = policy.predict(*calls[-1])
        observation = env.step(action)[0]
    return lambda: [policy.predict(*call) for call in calls[WARM_UP_PERIODS:]]


def exported(agent, env, path):
    """The same for the agent's network in ONNX Runtime, on one observation."""
    pinch_agents.export_onnx(agent, path)
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(path, options)
    inputs = {"observation": env.reset(seed=0)[0]}
    return lambda: [session.run(None, inputs) for _ in range(TIMED_PERIODS)]


def decision(env_id, folder):
    lone = gym.make(env_id, reference=None)
    batch = gym.make_vec(env_id, BATCH, reference=None)
    network = pinch_agents.load(env_id, lone, use_model=False)
    alone = [
        replay(pinch_agents.load(env_id, lone), lone),
        replay(make_policy("planner", lone), lone),
        replay(network, lone),
        exported(network, gym.make_vec(env_id, 1, reference=None), folder / f"{env_id}.onnx"),
    ]
    in_batch = [
        replay(pinch_agents.load(env_id, batch), batch),
        replay(make_policy("planner", batch), batch),
    ]
    times_s = [each / TIMED_PERIODS for each in cpu_s(alone)]
    times_s += [each / (TIMED_PERIODS * BATCH) for each in cpu_s(in_batch)]
    return [f"`{env_id}`", *map(micro, times_s)]


def training(network, folder):
    env_id, began_s = "PinchTracking-v0", time.process_time()
    agent = pinch_agents.train(env_id, folder / network, network=network, progress=False)
    taken_s = time.process_time() - began_s
    return [
        f"`{network}`",
        f"{taken_s:.0f} s",
        f"{evaluate(agent, env_id, 256).mean('power_dbm'):.2f}",
    ]


def main():
    with tempfile.TemporaryDirectory() as name:
        set_num_threads(1)
        rows = [decision(env_id, Path(name)) for env_id in ENV_IDS]
        alone = "agent", "`planner`", "the network alone", "that in ONNX"
        in_batch = f"agent, in a batch of {BATCH}", "`planner`, in that batch"
        print_table(("one decision", *alone, *in_batch), rows)
        if "--training" in sys.argv:
            rows = [training(network, Path(name)) for network in ("scene", "link")]
            print_table(("default PPO", "CPU time", "dBm"), rows)


if __name__ == "__main__":
    main()
