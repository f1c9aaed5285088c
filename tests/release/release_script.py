"""A user's script for the release 7452639: every public name, keyword, command and flag.

Each section runs in a copy of `fixtures/`, and returns what `fixtures/outputs/` holds for it. A key
that pins.py lists in `TOLERANCES` sets the tolerance of all that is below it.

`fixtures/inputs/` is made-up input. The rest was written by running this file on commit 7452639
with the libraries of constraints.txt. It is never regenerated from later code: a difference means
that a user's script or folder has broken, so mend the code. Nothing here may use a private name.
"""

import copy
import dataclasses
import gzip
import importlib
import pickle
import shutil
import sys
import tempfile
from pathlib import Path

import gymnasium as gym
import numpy as np
from PIL import Image
from script_tools import (
    acts,
    assignments,
    attributes,
    call,
    command,
    comparison_in,
    episode,
    files_in,
    layout,
    pick,
    read_csv,
    read_json,
    refused,
    run_in,
    sweep_in,
    without,
    workspace,
    write_outputs,
)

import pinch_agents
import pinch_baselines
import pinch_gym
from pinch_baselines import make_policy, outage_probability, solve
from pinch_gym import Problem, Scenario

FIXTURES = Path(__file__).parent / "fixtures"
ENV_IDS = ("PinchPower-v0", "PinchTracking-v0", "PinchOutage-v0")
USERS_M = [[2.0, -5.0], [9.0, 3.0], [14.0, 5.5]]
EVERY_FIELD = {
    "num_waveguides": 3,
    "num_users": 3,
    "length_m": 16.0,
    "width_m": 12.0,
    "height_m": 4.0,
    "carrier_hz": 12e9,
    "refractive_index": 1.5,
    "noise_w": [1e-13, 2e-13, 5e-14],
    "snr_target_db": [10, 15, 12],
    "slot_length": [0.5, 1, 2],
    "epsilon": 0.02,
    "waveguide_loss_db_per_m": 0.1,
    "period_s": 0.4,
    "max_antenna_speed_mps": 6.0,
    "mobility": "random_direction",
    "blockage_hold_s": 1.0,
    "blockage_correlation": 0.3,
    "position_noise_m": 0.2,
    "tx_power_dbm": -8.0,
}

# Every hyperparameter is spelt out, so that no stored folder depends on a default.
TINY = {"width": 4, "depth": 1, "num_envs": 2, "validation_episodes": 2, "batch_size": 8}
TINY |= {"gamma": 0.5, "noise": 0.1, "learning_rate": 0.003, "critic_learning_rate": 0.002}
ON_POLICY = TINY | {"n_steps": 4, "n_epochs": 1, "gae_lambda": 0.8, "clip_range": 0.3}
ON_POLICY |= {"ent_coef": 0.01}
OFF_POLICY = TINY | {"buffer_size": 100, "learning_starts": 4, "gradient_steps": 1, "tau": 0.05}
WARM = ON_POLICY | {"warm_start_learning_rate": 0.01}


SMALL = "--env PinchTracking-v0 --set num_users=3 --set max_episode_steps=4"
TRAIN = {
    "ppo": f"train {SMALL} --out runs/ppo --algo ppo --network link --seed 1 "
    f"--warm-start-steps 64{assignments(WARM, ' --hyperparameter ')}",
    "sac": f"train {SMALL} --out runs/sac --algo sac --network mlp --seed 2"
    f"{assignments(OFF_POLICY, ' --hyperparameter ')}",
}
TRAINED_STEPS = 256
COMPARE = f"compare center random lbfgs mpc,horizon=2 runs/ppo runs/sac {SMALL} --episodes 3"
SWEEP = (
    f"sweep center lbfgs runs/ppo train,algo=ppo,network=link,steps=16{assignments(ON_POLICY, ',')}"
    f" {SMALL} --grid epsilon=0.02,0.05 --episodes 2 --workers 1 --out sweep"
)

SECTIONS = {}


def section(function):
    SECTIONS[function.__name__] = function
    return function


# What a user plugs in.


def wear(info):
    return -info["power_dbm"] - 0.1 * info["moved_m"]


def at_the_feed(problem):
    return problem.power_dbm(np.zeros(problem.scenario.num_waveguides))


class Drifting:
    def __init__(self, scenario, step_m=0.1):
        self.shape, self.step_m = (scenario.num_users, 2), step_m

    def reset(self, rng, users_m):
        self.users_m = rng.uniform(1, 5, self.shape) if users_m is None else np.array(users_m)
        return self.users_m

    def step(self, rng):
        self.users_m = self.users_m + self.step_m * rng.random(self.shape)
        self.users_m[-1] = np.nan
        return self.users_m


class Follower:
    """Sends every antenna to the first user."""

    def __init__(self, env):
        self.scenario = env.unwrapped.scenario

    def predict(self, observation, state=None, episode_start=None, deterministic=True):
        seen = pinch_gym.split_observation(observation, self.scenario)
        x_m = np.broadcast_to(seen.users_m[..., 0, :1], seen.positions_m.shape)
        return pinch_gym.to_action(x_m, self.scenario), None


# The Python interface.


@section
def names():
    packages = pinch_gym, pinch_baselines, pinch_agents
    previous = pinch_gym.set_num_threads(count=3)
    return {
        "all": {each.__name__: dict.fromkeys(each.__all__, True) for each in packages},
        "version": isinstance(pinch_gym.__version__, str),
        "input_error": issubclass(pinch_gym.InputError, ValueError),
        "policy": callable(pinch_gym.Policy.predict),
        "threads": pinch_gym.set_num_threads(previous),
        "specs": {name: attributes(gym.spec(name), "max_episode_steps") for name in ENV_IDS},
    }


@section
def scenarios():
    scenario = Scenario(**EVERY_FIELD)
    return {
        "default": Scenario().to_dict(),
        "ids": {
            name: gym.make(f"pinch_gym:{name}").unwrapped.scenario.to_dict() for name in ENV_IDS
        },
        "fields": attributes(scenario, *EVERY_FIELD, "waveguide_y_m"),
        "round_trip": Scenario(**scenario.to_dict()) == scenario,
        "replaced": dataclasses.replace(scenario, epsilon=0.1).to_dict(),
        "refused": [refused(Scenario, epsilon=-1), refused(Scenario, epsilom=1)],
    }


@section
def problems():
    def figures(problem, x):
        result = attributes(problem, "users", "present")
        for name in "gradient", "los_probability":
            result[name] = getattr(problem, name)(x=x)
        result["outage"] = outage_probability(problem=problem, x=x)
        # A phase is the remainder of a thousand cycles, which costs digits.
        result["float32"] = {"channel": 1e4 * problem.channel(x=x)}
        return result | with_rho(problem, x)

    def with_rho(problem, x, **rho):
        w, a = problem.beamformers(x=x, **rho), problem.covariance(x=x, **rho)
        names = "power_dbm", "power_w", "user_power_dbm"
        return {name: getattr(problem, name)(x=x, **rho) for name in names} | {
            "phases": {"float32": {"beamformers": 100 * w, "covariance": 1e8 * a}}
        }

    x_m, scenario = [3.0, 8.5, 12.0], Scenario(**EVERY_FIELD)
    paper = Problem(Scenario(num_waveguides=3, num_users=3, height_m=3, epsilon=0.01), USERS_M)
    batch = Problem(
        scenario=scenario, users=[USERS_M, USERS_M[::-1]], present=[[1, 1, 1], [1, 0, 1]]
    )
    return {
        "scenario": batch.scenario == scenario,
        "paper": figures(paper, x_m),
        "batch": figures(batch, [x_m, x_m[::-1]]),
        "many_positions": paper.power_dbm([x_m, x_m[::-1]]),
        "rho": with_rho(paper, x_m, rho=0.1),
        "rho_matrix": with_rho(paper, x_m, rho=[[1, 0.2, 0], [0.2, 1, 0.1], [0, 0.1, 1]]),
        "nobody": Problem(scenario, USERS_M, [False] * 3).power_dbm(x_m),
    }


@section
def envs():
    def small(**keywords):
        return gym.make("PinchPower-v0", num_waveguides=2, num_users=3, **keywords)

    env = pinch_gym.PinchEnv(reward="rate", reference=None, render_mode=None, **EVERY_FIELD)
    observation, _ = env.reset(seed=1)
    seen = pinch_gym.split_observation(observation=observation, scenario=env.scenario)
    twins = env, copy.deepcopy(env), pickle.loads(pickle.dumps(env))
    parts = "positions_m", "users_m", "velocities_mps", "demand", "los"
    rewards = {name: name for name in ("power", "outage", "rate", f"{__name__}:wear")}
    references = ("auto", "lbfgs", "multistart", "center", None, f"{__name__}:at_the_feed")
    references = {str(name): name for name in references} | {"function": at_the_feed}
    start = {"users": USERS_M, "positions": [1.0, 15.0]}
    return {
        "ids": {name: episode(gym.make(name), steps=100) for name in ENV_IDS},
        "every_field": episode(gym.make(ENV_IDS[0], reference="center", **EVERY_FIELD), steps=6),
        "one_antenna": episode(gym.make(ENV_IDS[0], num_waveguides=1, num_users=3)),
        "time_limit": episode(small(max_episode_steps=3))["ends"],
        "options": episode(small(), options=start),
        "rewards": {
            name: episode(small(reward=each, reference=None, epsilon=0.005))["exact"]
            for name, each in (rewards | {"function": wear}).items()
        },
        "solved": {
            name: small(reference=each).reset(seed=3)[1].get("reference_dbm")
            for name, each in references.items()
        },
        "certified": small(reference="global").reset(seed=3)[1]["reference_dbm"],
        "spaces": {
            name: attributes(space, "low", "high") | layout(space)
            for name, space in attributes(env, "observation_space", "action_space").items()
        },
        "float32": {
            "seen": attributes(seen, *parts, "present"),
            "tuple": isinstance(seen, pinch_gym.Observation) and seen[0] is seen.positions_m,
            "made": pinch_gym.Observation(**attributes(seen, *parts)).present,
            "action": pinch_gym.to_action(positions_m=[0, 5, 99], scenario=env.scenario),
        },
        "copies": [each.step([0.5, 0, -0.5])[1] for each in twins],
        "unseeded_reset": env.reset()[1]["users_m"],
        "refused": refused(env.step, [np.nan] * 3),
    }


@section
def vector_envs():
    settings = {"num_waveguides": 2, "num_users": 3, "max_episode_steps": 2}

    def make(**keywords):
        return gym.make_vec("PinchOutage-v0", num_envs=2, **settings, **keywords)

    env = pinch_gym.PinchVectorEnv(
        num_envs=2, autoreset_mode="disabled", reward=wear, reference="center", **settings
    )
    options = {"users": USERS_M, "positions": [[1, 2], [3, 4]]}
    result = {
        "native": isinstance(make(), pinch_gym.PinchVectorEnv),
        "default": episode(make(), steps=4),
        "next_step": episode(make(autoreset_mode="next_step"), steps=3),
        "same_step": episode(make(autoreset_mode="same_step"), steps=2),
        "enum": episode(make(autoreset_mode=gym.vector.AutoresetMode.SAME_STEP), steps=3),
        "disabled": episode(make(autoreset_mode="disabled"), 2, [4, 9], options),
        "attributes": [env.num_envs, env.scenario.num_users, env.metadata["autoreset_mode"].name],
        "spaces": {
            name: layout(getattr(env, name))
            for kind in ("observation_space", "action_space")
            for name in (kind, f"single_{kind}")
        },
    }
    env.reset(seed=0)
    result["rewards"] = env.step(actions=np.ones((2, 2)))[1]
    observations, info = env.reset(options={"reset_mask": np.array([False, True])})
    return result | {"masked": {"float32": observations, "info": info}}


@section
def pictures():
    env = gym.make("PinchTracking-v0", num_users=3, render_mode="rgb_array")
    batch = pinch_gym.PinchVectorEnv(1, num_users=3, render_mode="rgb_array")
    env.reset(seed=0)
    batch.reset(seed=0)
    frames = [env.render(), *batch.render()]
    human = pinch_gym.PinchEnv(render_mode="human")  # not reset, which would open a window
    for each in env, batch, human:
        each.close()
    return {
        "frames": [[each.ndim, each.shape[-1], str(each.dtype)] for each in frames],
        "modes": dict.fromkeys(human.metadata["render_modes"], True),
        "render_fps": human.metadata["render_fps"],
        "render_mode": human.render_mode,
    }


@section
def mobility():
    walk = {"speed_mps": [1, 3], "pause_s": [0, 2]}
    trace = {"model": "trace", "path": "inputs/walk.csv"}
    bare = {"path": "inputs/bare.csv", "format": "csv", "fps": 10, "unit": "cm"}
    models = ("static", "random_waypoint", "random_direction", "gauss_markov", "group")
    cases = {name: name for name in models} | {
        "random_waypoint settings": {"model": "random_waypoint", **walk},
        "random_direction settings": {"model": "random_direction", "speed_mps": 4, "pause_s": 1},
        "gauss_markov settings": {"model": "gauss_markov", "speed_mps": 2, "speed_std_mps": 1}
        | {"memory_s": 2},
        "group settings": {"model": "group", **walk, "num_groups": 2, "radius_m": 1}
        | {"member_speed_mps": 0.5},
        "own": {"model": f"{__name__}:Drifting", "step_m": 0.05},
        "trace scale": trace | {"fit": "scale", "window_s": 2},
        "trace crop": trace | {"fit": "crop", "time_range_s": [1, 6], "window_s": 3},
        "trace gap": trace | {"fit": "scale", "window_s": 5, "max_gap_s": 4},
        "trace bare": trace | bare | {"columns": "id,frame,_,x,y", "fit": "scale", "window_s": 5},
    }
    result = {}
    for name, each in cases.items():
        room = {"length_m": 8, "num_waveguides": 1, "num_users": 3, "reference": None}
        steps = 5 if name.startswith("trace") else 30
        result[name] = episode(pinch_gym.PinchEnv(mobility=each, **room), steps)
    return result | {"peak_users": Scenario(mobility=trace).num_users}


@section
def traces():
    Path("walk.csv.gz").write_bytes(gzip.compress(Path("inputs/walk.csv").read_bytes()))
    columns = ["id", "frame", "_", "x", "y"]
    load = pinch_gym.load_trace
    loaded = {
        "gzip": load(Path("walk.csv.gz")),
        "bare": load(path="inputs/bare.csv", format="csv", fps=10, unit="cm", columns=columns),
        "eth_ucy": load("inputs/eth.txt", "eth_ucy", 10),
        "obsmat": load("inputs/obsmat.txt", "obsmat", 10, "ft"),
        "petrack": load("inputs/petrack.txt", "petrack"),
        "bonnmotion": load("inputs/walk.movements", "bonnmotion"),
        "ns2": load("inputs/walk.ns2", "ns2"),
        "sumo": load("inputs/walk.xml", "sumo"),
    }
    names = "format", "ids", "tracks", "rows", "duration_s", "bounds_m", "median_speed_mps"
    detected = "walk.csv", "petrack.txt", "walk.movements", "walk.ns2", "walk.xml"
    return {
        name: attributes(each, *names)
        | {"is_trace": isinstance(each, pinch_gym.Trace), "track": each.track(id=each.ids[0])}
        for name, each in loaded.items()
    } | {"detected": [load(f"inputs/{name}").format for name in detected]}


@section
def solvers():
    def found(solution, tolerance="solved"):
        return {
            "is_solution": isinstance(solution, pinch_baselines.Solution),
            "converged": solution.converged,
            "iterated": np.asarray(solution.iterations) > 0,
            "bounded": solution.lower_bound_dbm is not None,
            tolerance: [solution.power_dbm, solution.history[..., 0], solution.history[..., -1]],
            "exact" if tolerance == "exact" else "played": {"positions": solution.positions},
        }

    scenario = Scenario(num_waveguides=2, num_users=3)
    problem, batch = Problem(scenario, USERS_M), Problem(scenario, [USERS_M, np.abs(USERS_M)])
    single = Problem(Scenario(num_waveguides=1, num_users=3), USERS_M)
    descent = {"tolerance_db_per_m": 1e-5, "max_iterations": 500}
    best = solve(problem, "global", tolerance_db=1e-3, max_boxes=100_000)
    made = pinch_baselines.Solution(
        positions=[1], power_dbm=2, iterations=3, converged=True, history=[2], lower_bound_dbm=1
    )
    return {
        "default": found(solve(problem)),
        "batch": found(solve(batch)),
        "starts": found(solve(problem, "lbfgs", [[1, 19], [19, 1]])),
        "lbfgs": found(solve(problem=problem, method="lbfgs", x0=[2, 9], memory=3, **descent)),
        "pgd": found(solve(single, "pgd", **descent)),
        "center": found(solve(problem, "center"), "exact"),
        "random": found(solve(batch, "random", seed=5), "exact"),
        "generator": found(solve(problem, "random", seed=np.random.default_rng(6)), "exact"),
        "exhaustive": found(solve(problem, "exhaustive", step_m=1, max_evaluations=10**6), "exact"),
        "multistart": found(solve(batch, "multistart")),
        "global": found(best),
        "bound_holds": 0 <= best.power_dbm - best.lower_bound_dbm <= 1.001e-3,
        "cut_short": solve(problem, max_iterations=1).converged,
        "made": dataclasses.asdict(made),
    }


def scores(result):
    return attributes(result, "seeds", "periods", "metrics")


@section
def policies():
    def small(name, **keywords):
        return gym.make(
            name, **{"num_waveguides": 2, "num_users": 3} | keywords, max_episode_steps=3
        )

    tracking, outage = small("PinchTracking-v0"), small("PinchOutage-v0", tx_power_dbm=-5)
    cases = {
        "center": (tracking, {}),
        "random": (tracking, {"seed": 3}),
        "fixed": (tracking, {"episodes": 4, "seed": 1}),
        "pgd": (small("PinchPower-v0", num_waveguides=1), {"max_iterations": 200}),
        "lbfgs": (small("PinchPower-v0"), {"memory": 4}),
        "multistart": (tracking, {}),
        "global": (tracking, {"tolerance_db": 0.01}),
        "exhaustive": (tracking, {"step_m": 2}),
        "warm": (tracking, {}),
        "mpc": (tracking, {"horizon": 3}),
        "clairvoyant": (tracking, {"horizon": 3}),
        "greedy": (outage, {}),
        "greedy_los": (outage, {}),
    }
    played, calls = {}, {}
    for name, (env, options) in cases.items():
        policy = make_policy(name=name, env=env, **options)
        result = pinch_gym.evaluate(policy, env, 2, 1)
        # Many placements share the least outage, so only the outage is greedy's to keep.
        played[name] = pick(result.metrics, "outage") if env is outage else scores(result)
        observation, _ = env.reset(seed=0)
        action, state = policy.predict(observation)
        again = policy.predict(observation, state=state, episode_start=False, deterministic=True)
        calls[name] = [layout(action), layout(again[0])]
    own = pinch_gym.evaluate(policy=Follower(outage), env=outage, episodes=3, seed=2, batch_size=2)
    by_id = pinch_gym.evaluate(make_policy("center", "PinchOutage-v0"), "PinchOutage-v0")
    made = pinch_gym.Evaluation(**scores(own), decision_s=own.decision_s)
    return {
        "played": played,
        "calls": calls,
        "float32": scores(own) | {"mean": made.mean(metric="power_dbm")},
        "timed": isinstance(own, pinch_gym.Evaluation) and own.decision_s > 0,
        "by_id": {name: by_id.mean(name) for name in by_id.metrics},
    }


@section
def agents_in_python():
    env = gym.make("PinchTracking-v0", num_users=3, max_episode_steps=4)
    result = {name: acts(pinch_agents.load(name), gym.make(name)) for name in ENV_IDS}
    result["other_size"] = acts(pinch_agents.load(name_or_folder=ENV_IDS[1], env=env), env)
    for algo, network, warm_start_steps, values in (
        ("ppo", "mlp", 8, WARM),
        ("sac", "link", 0, OFF_POLICY),
        ("td3", "link", 0, OFF_POLICY),
        ("ddpg", "mlp", 0, OFF_POLICY),
    ):
        agent = pinch_agents.train(
            env=env,
            out=algo,
            algo=algo,
            steps=16,
            warm_start_steps=warm_start_steps,
            seed=3,
            network=network,
            hyperparameters=values,
            resume=False,
            overwrite=True,
            progress=False,
        )
        result[algo] = acts(agent, env) | run_in(algo, "warm_start_steps", "hyperparameters")
    return result | {"kept": refused(pinch_agents.train, env, "ppo")}


@section
def agents_vec_env():
    settings = {"num_waveguides": 2, "num_users": 3, "max_episode_steps": 2}
    env = pinch_agents.PinchVecEnv(env=ENV_IDS[2], num_envs=2, render_mode=None, **settings)
    env.seed(5)
    env.set_options({"positions": [4, 6]})
    first = env.reset()
    env.step_async(np.full((2, 2), 0.5))
    env.step_wait()
    observations, rewards, ended, infos = env.step(np.full((2, 2), -0.5))
    result = {
        "float32": [first, observations, rewards, ended, infos, env.reset_infos],
        "inner": isinstance(env.env, pinch_gym.PinchVectorEnv),
        "get_attr": [each.num_users for each in env.get_attr("scenario", indices=[0])],
        "images": env.get_images(),
        "wrapped": env.env_is_wrapped(gym.Wrapper, indices=None),
        "refused": [refused(env.set_attr, "scenario", None), refused(env.env_method, "reset")],
        "from_env": layout(pinch_agents.PinchVecEnv(gym.make(ENV_IDS[0]), 3).reset()),
    }
    env.close()
    return result


# The command line.


@section
def command_line():
    return {
        "version": command("--version").strip() == pinch_gym.__version__,
        "help": bool(command("--help")),
        "scheduler": "--scheduler" in command("sweep --help"),
        "mistakes": [call(line)[0] for line in ("slove", "solve --set epsilon=-1", "solve --sed")],
    }


@section
def solve_command():
    def found(flags):
        result = without(command(f"solve --json {flags}"), "iterations")
        placed = pick(result, "positions_m", "user_power_dbm", "user_outage")
        solved = pick(result, "power_dbm", "power_w")
        bound = {"lower_bound_dbm": result["lower_bound_dbm"]}
        rest = without(result, *placed, *solved, *bound)
        return rest | {"played": placed, "solved": solved, "certified": bound}

    return {
        "default": found(""),
        "users": found(
            "--users inputs/users.csv --env PinchOutage-v0 --method exhaustive,step_m=4"
        ),
        "config": found("--config inputs/room.toml --set epsilon=0.1 --seed 4 --method random"),
        "global": found("--set num_waveguides=2 --method global,tolerance_db=0.001"),
        "text": bool(command("solve")),
    }


@section
def trace_command():
    Path("tracks.png").touch()
    flags = "--format csv --fps 10 --unit cm --columns id,frame,_,x,y --plot tracks.png --overwrite"
    summary = command(f"trace inputs/bare.csv {flags} --json")
    with Image.open("tracks.png") as image:
        return {
            "json": summary,
            "plot": image.format,
            "text": bool(command("trace --file inputs/walk.csv")),
        }


@section
def compare_command():
    Path("out").mkdir()
    Path("out/comparison.json").touch()
    line = (
        f"compare center warm {__name__}:Follower --config inputs/room.toml --env PinchPower-v0 "
        "--set mobility.speed_mps=[1,2] --episodes 3 --seed 2 --against warm --batch-size 2 "
        "--out out --json"
    )
    kept, printed = call(line)[0], command(f"{line} --overwrite")
    return {
        "kept": kept,
        "printed": printed == read_json("out/comparison.json"),
        "files": files_in("out"),
        "played": comparison_in("out"),
    }


@section
def sweep_command():
    printed = command(
        "sweep center warm --config inputs/study.toml --env PinchPower-v0 --set epsilon=0.03 "
        "--grid mobility.speed_mps=[1,2],3 --episodes 2 --seeds 2 --workers 1 --out out "
        "--overwrite --json"
    )
    return {
        "printed": printed == read_json("out/sweep.json"),
        "files": files_in("out"),
        "played": without(sweep_in("out"), "differences"),
    }


@section
def render_command():
    Path("out.gif").touch()
    command(
        "render center --env PinchOutage-v0 --config inputs/room.toml --set max_episode_steps=2 "
        "--episode 1 --seed 2 --fps 5 --out out.gif --overwrite"
    )
    with Image.open("out.gif") as image:
        return {"format": image.format, "frames": image.n_frames, "ms": image.info["duration"]}


@section
def paper_command():
    Path("out").mkdir()
    Path("out/settings.json").touch()
    keys = {
        "single": ["drop"],
        "convergence": ["num_users", "snr_target_db", "iteration"],
        "epsilon": ["num_waveguides", "epsilon", "method"],
        "snr": ["num_waveguides", "snr_target_db", "method"],
        "placements": ["layout", "kind"],
        "correlation": ["epsilon", "correlation"],
        "gap": ["case", "drop"],
        "outage": ["height_m", "num_waveguides", "epsilon"],
    }
    printed = command(f"paper {' '.join(keys)} --drops 2 --seed 1 --out out --overwrite --json")
    tables = {name: read_csv(f"out/{name}.csv", *columns) for name, columns in keys.items()}
    # With two drops, an interval magnifies a solver's last digits.
    unsteady = [key for rows in printed["rows"].values() for key in rows[0] if "ci95" in key]
    samples = {
        name: without(dict(list(rows.items())[:: 1 + len(rows) // 10]), "iterations", *unsteady)
        for name, rows in tables.items()
    }
    return {
        "printed": without(printed, "rows"),
        "columns": {name: dict.fromkeys(rows[0], True) for name, rows in printed["rows"].items()},
        "files": files_in("out"),
        "certified": samples.pop("gap"),
        "played": samples,
    }


@section
def agents_train_command():
    line = "train --config inputs/room.toml --set epsilon=0.1 --out runs/ppo --json"
    tiny = assignments(pick(TINY, "width", "num_envs", "validation_episodes"), " --hyperparameter ")
    choices = f"--algo td3 --network mlp --seed 4 --warm-start-steps 8 --steps 1.6e1{tiny}"
    kept, printed = call(f"{line} {choices}")[0], command(f"{line} {choices} --overwrite")
    return run_in("runs/ppo", "warm_start_steps") | {
        "kept": kept,
        "out": printed["out"],
        "trained": printed["steps"] >= 24,
        "best_validation": dict.fromkeys(printed["best_validation"], True),
    }


@section
def agents_in_commands():
    demo = command("demo --steps 1 --episodes 2 --seed 1 --out demo --overwrite --json")
    shipped = command(f"compare agent PinchPower-v0 {SMALL} --episodes 2 --json")
    return {
        "demo": pick(demo, "env", "episodes", "seed", "against"),
        "policies": dict.fromkeys([*demo["policies"], *shipped["policies"]], True),
        "played": without(pick(demo["policies"], "center", "random"), "differences"),
        "files": [files_in("demo"), files_in("results/compare")],
    }


def store():
    """Write the fixtures. The folders lose their pictures, reports and TensorBoard logs."""
    if (FIXTURES / "outputs").exists():
        sys.exit("the fixtures are those of commit 7452639, and are never made again")
    with tempfile.TemporaryDirectory() as folder, workspace(FIXTURES, folder):
        for line in TRAIN.values():
            command(f"{line} --steps {TRAINED_STEPS}")
        command(f"{COMPARE} --out comparison")
        command(SWEEP)
        unneeded = shutil.ignore_patterns("*.png", "*.html", "tensorboard")
        for name in "runs", "comparison", "sweep":
            shutil.copytree(name, FIXTURES / name, ignore=unneeded)
    observations = gym.make_vec("PinchTracking-v0", 4, num_users=3).reset(seed=0)[0]
    observations[:, :4] = np.linspace(-0.9, 0.9, 16).reshape(4, 4)
    actions = {
        name: pinch_agents.load(FIXTURES / "runs" / name).predict(observations)[0] for name in TRAIN
    }
    outputs = {"actions": {"observations": observations} | actions}
    for name, function in SECTIONS.items():
        with tempfile.TemporaryDirectory() as folder, workspace(FIXTURES, folder):
            outputs[name] = function()
    write_outputs(FIXTURES / "outputs", outputs)


if __name__ == "__main__":
    importlib.import_module("release_script").store()  # under the name that the tests know it by
