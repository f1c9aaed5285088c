"""Agents, their export, and the pieces for Stable-Baselines3."""

import io
import zipfile
from pathlib import Path

import gymnasium as gym
import numpy as np
from script_tools import acts, layout, read_json, run_in

import pinch_agents
import pinch_gym
from pinch_gym.wrappers import MoveAction
from script_f363373 import runs
from script_f363373.common import ENV_IDS, SMALL, scores, small


def agents_shipped_and_stored():
    result = {name: acts(pinch_agents.load(name), gym.make(name)) for name in ENV_IDS[3:]}
    agent = runs.load("warm_start")
    elsewhere = small("PinchPower-v0", num_waveguides=3, num_users=5, height_m=4)
    moved = runs.load("warm_start", use_model=False).watching_env(env=elsewhere)
    return result | {
        "name": agent.name,
        "digest": [len(agent.digest), agent.digest == runs.load("warm_start").digest],
        "untrained_settings": dict.fromkeys(moved.untrained_settings, True),
        "float32": moved.predict(runs.some_observations(elsewhere))[0],
        "sampled": layout(
            moved.predict(elsewhere.reset(seed=0)[0], None, True, deterministic=False)[0]
        ),
    }


def agents_trained_anew():
    from users_network import Features

    own = runs.RUNS["own_code"].choices | {"network": Features, "as_given": False}
    imitating = runs.choices(runs.SCENE | {"imitation": 0.5}, warm_start_steps=1, steps=0)
    cases = {
        "own_network": own,
        "rooms": runs.RUNS["rooms_ppo"].choices,
        "imitation": imitating | {"rooms": False},
    }
    result = {}
    for name, choices in cases.items():
        agent = pinch_agents.train(small(), name, progress=False, **choices)
        recorded = read_json(f"{name}/run.json")["hyperparameters"]
        chosen = {key: recorded[key] for key in choices["hyperparameters"]}
        result[name] = acts(agent, small()) | run_in(name) | {"chosen": chosen}
    return result


def agents_vec_env_settings():
    env = pinch_agents.PinchVecEnv(MoveAction(small(reference=None)), 2, as_given=False)
    env.set_attr(attr_name="epsilon", value=0.1, indices=[1])
    env.env_method("set_wrapper_attr", "height_m", 3, indices=[0])
    env.seed(3)
    env.reset()
    rewards = env.step(np.full((2, 2), 0.5))[1]
    scenarios = env.get_attr(attr_name="scenario")
    result = {
        "float32": rewards,
        "settings": [[each.epsilon, each.height_m] for each in scenarios],
        "wrapped": env.env_is_wrapped(wrapper_class=MoveAction, indices=[0]),
    }
    env.close()
    drawing = pinch_agents.PinchVecEnv("PinchTracking-v0", render_mode="rgb_array", **SMALL)
    drawing.reset()
    result["images"] = [image.ndim for image in drawing.get_images()]
    drawing.close()
    return result


def copy_without_system_info(saved, path):
    with (
        zipfile.ZipFile(saved) as source,
        zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as target,
    ):
        for entry in source.namelist():
            if entry != "system_info.txt":
                target.writestr(entry, source.read(entry))


def save_sb3_models():
    """Save models as a user of Stable-Baselines3 does. Their files name our classes."""
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import VecNormalize

    Path("sb3").mkdir()
    scenario = small().unwrapped.scenario
    sizes = {"scenario": scenario, "width": 4, "depth": 1}
    extractor = {"features_extractor_class": pinch_agents.SceneExtractor, "net_arch": []}
    normalised = VecNormalize(pinch_agents.PinchVecEnv(small(), 2))
    cases = {
        "policy": (pinch_agents.ScenePolicy, small(), sizes),
        "extractor": ("MlpPolicy", small(), extractor | {"features_extractor_kwargs": sizes}),
        "normalised": ("MlpPolicy", normalised, {"net_arch": [4]}),
    }
    for name, (policy, env, keywords) in cases.items():
        model = PPO(policy, env, 0.01, n_steps=8, batch_size=8, policy_kwargs=keywords, seed=0)
        if name == "normalised":  # the others stay untrained, since Adam's state is large
            model.learn(32)
        saved = io.BytesIO()
        model.save(saved)
        copy_without_system_info(saved, f"sb3/{name}.zip")
    normalised.save("sb3/statistics.pkl")


def agents_of_sb3():
    import torch
    from stable_baselines3 import PPO

    env = small()
    observations = runs.some_observations(env)
    result = {}
    for name in "policy", "extractor":
        ours = pinch_agents.load_sb3(f"sb3/{name}.zip", env)
        theirs = PPO.load(f"sb3/{name}.zip")
        actions = [each.predict(observations, deterministic=True)[0] for each in (ours, theirs)]
        result[name] = {"float32": actions}
    normalised = pinch_agents.load_sb3(
        path="sb3/normalised.zip", env=env, stats="sb3/statistics.pkl"
    )
    result["normalised"] = {"float32": normalised.predict(observations)[0]}
    result["played"] = scores(pinch_gym.evaluate(normalised, env, 2))

    sizes = {"scenario": env.unwrapped.scenario, "width": 6, "depth": 1}
    extractor = pinch_agents.SceneExtractor(observation_space=env.observation_space, **sizes)
    features = extractor.forward(observations=torch.as_tensor(observations))
    policy = pinch_agents.ScenePolicy(
        observation_space=env.observation_space,
        action_space=env.action_space,
        lr_schedule=lambda _: 0.001,
        moves=True,
        log_std_init=-1.0,
        **sizes,
    )
    batch = pinch_agents.PinchVecEnv("PinchTracking-v0", 2, **SMALL)
    model = PPO(pinch_agents.ScenePolicy, batch, n_steps=4, batch_size=8, policy_kwargs=sizes)
    return result | {
        "features": [list(features.shape), extractor.features_dim],
        "moves": layout(policy.predict(observations)[0]),
        "learnt": model.learn(8).num_timesteps,
    }


def onnx_actions(path, observations):
    import onnxruntime

    session = onnxruntime.InferenceSession(path)
    return session.run(["action"], {"observation": observations})[0]


def agents_as_onnx():
    Path("agent.onnx").touch()
    pinch_agents.export_onnx(agent=runs.load("seeds/0"), path="agent.onnx", overwrite=True)
    return {"float32": onnx_actions("agent.onnx", runs.some_observations(small()))}


SECTIONS = (
    agents_shipped_and_stored,
    agents_trained_anew,
    agents_vec_env_settings,
    agents_of_sb3,
    agents_as_onnx,
)
