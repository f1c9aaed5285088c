"""Gymnasium environments for positioning pinching antennas under random blockage.

Importing this package registers PinchPower-v0, PinchTracking-v0 and PinchOutage-v0.
"""

from pinch_gym._catalog import register_envs as _register_envs
from pinch_gym._checks import InputError
from pinch_gym._env import PinchEnv
from pinch_gym._evaluation import Evaluation, Policy, evaluate
from pinch_gym._observation import Observation, split_observation, to_action
from pinch_gym._problem import Problem
from pinch_gym._scenario import Scenario
from pinch_gym._threads import set_num_threads
from pinch_gym._traces import Trace, load_trace
from pinch_gym._vector_env import PinchVectorEnv

__version__ = "0.1.0"
__all__ = [
    "Evaluation",
    "InputError",
    "Observation",
    "PinchEnv",
    "PinchVectorEnv",
    "Policy",
    "Problem",
    "Scenario",
    "Trace",
    "evaluate",
    "load_trace",
    "set_num_threads",
    "split_observation",
    "to_action",
]

_register_envs()
