"""How long the shipped agents take to decide, and with --training, how long training takes."""

import sys
import tempfile
import time
from pathlib import Path

import onnxruntime
from timing import micro, print_table

import pinch_agents
from pinch_gym import evaluate
from pinch_gym.envs.catalog import make_env
from pinch_gym.envs.ids import ENV_IDS

CALLS, ROUNDS = 20, 15
FOLDER = Path(pinch_agents.__file__).parent / "shipped"
SHIPPED = [env_id for env_id in ENV_IDS if (FOLDER / env_id).is_dir()]


def cpu_s(functions):
    """The median CPU time of a call of each. Taking turns evens out noise."""
    times_s = [[] for _ in functions]
    for _ in range(ROUNDS):
        for function, own in zip(functions, times_s, strict=True):
            began_s = time.process_time()
            for _ in range(CALLS):
                function()
            own.append((time.process_time() - began_s) / CALLS)
    return [sorted(each)[ROUNDS // 2] for each in times_s]


def decision(env_id, folder):
    env, path = make_env(env_id), folder / f"{env_id}.onnx"
    observation, _ = env.reset(seed=0)
    agent, alone = (pinch_agents.load(env_id, env, use_model=each) for each in (True, False))
    pinch_agents.export_onnx(alone, path)
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1
    session = onnxruntime.InferenceSession(path, options)
    whole, network, exported = cpu_s(
        [
            lambda: agent.predict(observation),
            lambda: alone.predict(observation),
            lambda: session.run(None, {"observation": observation}),
        ]
    )
    return [f"`{env_id}`", *map(micro, (whole, network, exported)), f"{network / exported:.1f}"]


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
        rows = [decision(env_id, Path(name)) for env_id in SHIPPED]
        print_table(("one decision", "`predict`", "the network alone", "ONNX", "ratio"), rows)
        if "--training" in sys.argv:
            rows = [training(network, Path(name)) for network in ("scene", "link")]
            print_table(("default PPO", "CPU time", "dBm"), rows)


if __name__ == "__main__":
    main()
