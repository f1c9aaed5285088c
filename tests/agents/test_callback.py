"""`train(callback=...)`, and the validation reward that an agent carries."""

import pytest
from stable_baselines3.common.callbacks import StopTrainingOnMaxEpisodes
from tiny_runs import curves, train

import pinch_agents
from pinch_gym import InputError

STEPS = 4800  # three validations after the first


def validations(folder):
    return [(int(row["steps"]), float(row["validation_reward"])) for row in curves(folder)]


@pytest.mark.slow
def test_a_callback_hears_of_each_validation_and_a_stopped_run_resumes(tmp_path):
    heard = []

    def stop_at_the_second(steps, reward):
        heard.append((steps, reward))
        return len(heard) == 2

    stopped = train(tmp_path, steps=STEPS, callback=stop_at_the_second)
    assert heard == validations(tmp_path)
    assert len(heard) == 2
    assert stopped.validation_reward == max(reward for _, reward in heard)

    finished = train(tmp_path, resume=True, callback=stop_at_the_second)
    assert heard == validations(tmp_path)
    assert heard[-1][0] >= STEPS
    best = max(reward for _, reward in heard)
    assert finished.validation_reward == pinch_agents.load(tmp_path).validation_reward == best


@pytest.mark.slow
@pytest.mark.parametrize("last_call", [1, 2])
def test_a_run_whose_callback_raises_is_saved(tmp_path, last_call):
    rewards = []

    def prune(steps, reward):
        rewards.append(reward)
        if len(rewards) == last_call:
            raise LookupError("pruned")

    with pytest.raises(LookupError, match="pruned"):
        train(tmp_path, warm_start_steps=2000, steps=0, callback=prune)
    assert pinch_agents.load(tmp_path).validation_reward == max(rewards)
    train(tmp_path, resume=True)
    assert validations(tmp_path)[-1][0] >= 2000


@pytest.mark.parametrize("callback", [3, lambda reward: None, StopTrainingOnMaxEpisodes(1)])
def test_a_callback_of_another_form_is_refused_before_training(tmp_path, callback):
    with pytest.raises(InputError, match=r"function of \(steps, reward\)"):
        train(tmp_path / "run", callback=callback)
    assert not (tmp_path / "run").exists()


def test_an_answer_that_is_no_boolean_is_refused(tmp_path):
    with pytest.raises(InputError, match="return True to stop"):
        train(tmp_path, callback=lambda steps, reward: reward)
