"""Gymnasium environments for positioning pinching antennas under random blockage.

Importing this package registers PinchPower-v0, PinchTracking-v0, PinchOutage-v0, PinchArray-v0,
PinchHall-v0, PinchEfficiency-v0, PinchSensing-v0 and PinchNoma-v0.
"""

from pinch_gym import physics as physics
from pinch_gym import wrappers as wrappers
from pinch_gym.envs.actions import Action, split_action, to_action
from pinch_gym.envs.beliefs import forecast_users, outage_given_flags, to_problem
from pinch_gym.envs.catalog import parallel_env
from pinch_gym.envs.catalog import register_envs as _register_envs
from pinch_gym.envs.drops import sample_drops
from pinch_gym.envs.env import PinchEnv
from pinch_gym.envs.evaluation import Evaluation, Policy, evaluate
from pinch_gym.envs.expectation.expected_reward import expected_reward
from pinch_gym.envs.observation import Observation, split_observation
from pinch_gym.envs.vector_env import PinchVectorEnv
from pinch_gym.formats.traces.load import load_trace
from pinch_gym.formats.traces.trace import Trace
from pinch_gym.problem.problem import Problem
from pinch_gym.problem.serving import serve
from pinch_gym.scenario import Scenario
from pinch_gym.schemes.controls import Control
from pinch_gym.schemes.scheme import Slot
from pinch_gym.support.checks import InputError
from pinch_gym.support.moved_modules import keep_old_paths as _keep_old_paths
from pinch_gym.support.threads import set_num_threads
from pinch_gym.support.versions import __version__ as __version__

__all__ = [
    "Action",
    "Control",
    "Evaluation",
    "InputError",
    "Observation",
    "PinchEnv",
    "PinchVectorEnv",
    "Policy",
    "Problem",
    "Scenario",
    "Slot",
    "Trace",
    "evaluate",
    "expected_reward",
    "forecast_users",
    "load_trace",
    "outage_given_flags",
    "parallel_env",
    "sample_drops",
    "serve",
    "set_num_threads",
    "split_action",
    "split_observation",
    "to_action",
    "to_problem",
]

_register_envs()
_keep_old_paths()
