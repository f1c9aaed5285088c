"""Agents with the scene network run where PyTorch cannot be imported, and act as they do here."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from stable_baselines3.common.vec_env import DummyVecEnv, VecNormalize
from tiny_runs import small_env, train
from torchless import RELEASED_RUNS, results

pytestmark = pytest.mark.slow

BLOCK_TORCH = """
import sys
sys.modules.update(torch=None, stable_baselines3=None, tensorboard=None)
"""
STUDY = """
env = "PinchTracking-v0"
max_episode_steps = 3

[sweep]
policies = ["agent"]
episodes = 2
grid = {num_users = [2, 3]}
"""


def run(program, folder):
    result = subprocess.run(
        [sys.executable, "-c", program], cwd=folder, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stderr
    return result


@pytest.mark.filterwarnings("ignore:.*outside the settings")
def test_agents_act_alike_and_do_not_import_torch_where_it_is_installed(tmp_path):
    env = VecNormalize(DummyVecEnv([small_env] * 16))
    with pytest.warns(UserWarning, match="which these wrappers change"):
        assert train(tmp_path, env, steps=1, network="scene", as_given=True).has_statistics
    program = f"""
import json, sys
sys.path.insert(0, {str(Path(__file__).parent)!r})
from torchless import results
print(json.dumps(results(".")))
assert not {{"torch", "stable_baselines3"}} & set(sys.modules)
"""
    assert json.loads(run(program, tmp_path).stdout) == results(tmp_path)


def test_commands_run_scene_agents_and_name_the_extra_for_the_rest(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    program = f"""
from pinch_studies.commands.main import main
short = ["--env", "PinchTracking-v0", "--set", "max_episode_steps=3"]
assert main(["--help"]) == 0
assert main(["compare", "lbfgs", "agent", "--episodes", "2", *short]) == 0
assert main(["sweep", "--config", "study.toml", "--workers", "1", "--out", "swept"]) == 0
assert main(["render", "agent", *short, "--out", "agent.gif"]) == 0
assert main(["train"]) == 2
assert main(["compare", {str(RELEASED_RUNS / "seeds" / "0")!r}]) == 2
"""
    errors = run(BLOCK_TORCH + program, tmp_path).stderr
    assert errors.count('pip install ".[agents]"') == 2
    assert (tmp_path / "agent.gif").exists()
