"""Intervals cover the true mean, whichever source of noise is the largest."""

import json

import numpy as np
import pytest
from scipy import stats

import pinch_studies
from pinch_gym.envs.scores import Evaluation
from pinch_studies.results.intervals import difference, interval
from pinch_studies.results.statistics import Played, result_row

# The standard deviation that the runs, the episodes and their interaction each give the mean.
REGIMES = {
    "runs": (1, 0.1, 0.1),
    "episodes": (0.03, 1, 0.03),
    "mostly episodes": (0.5, 1, 0.1),
    "mostly runs": (1, 0.3, 0.1),
    "interaction": (0.1, 0.1, 1),
    "equal": (1, 1, 1),
}


def draw(rng, runs, episodes, regime):
    """Scores whose true mean is 0."""
    by_run, by_episode, interaction = regime
    return (
        by_run * runs**0.5 * rng.normal(size=(runs, 1))
        + by_episode * episodes**0.5 * rng.normal(size=episodes)
        + interaction * (runs * episodes) ** 0.5 * rng.normal(size=(runs, episodes))
    )


def simulate(runs, rivals, episodes, regime, trials):
    """The coverage, and the median half-width over that of knowing every variance."""
    rng, found = np.random.default_rng(0), []
    for _ in range(trials):
        scores = draw(rng, runs, episodes, regime)
        if rivals == 0:
            found.append(interval(scores)[:2])
            continue
        shared = 30 * rng.normal(size=episodes)  # which pairing must remove
        theirs = regime if rivals > 1 else (0, regime[1], 0)
        rival = draw(rng, rivals, episodes, theirs)
        found.append(difference(scores + shared, rival + shared)[:2])
    means, half_widths = np.transpose(found)
    return np.mean(np.abs(means) <= half_widths), np.median(half_widths) / (1.96 * means.std())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("runs", "rivals"), [(2, 0), (3, 0), (10, 0), (2, 1), (3, 1), (2, 2), (3, 3), (10, 2), (10, 10)]
)
def test_coverage_is_90_percent_or_more_in_every_regime(runs, rivals):
    fewest = min(runs, rivals) if rivals > 1 else runs
    widest = {2: 5.2, 3: 2.2, 10: 1.7}[fewest]  # a plain t interval of 2 samples has 4.4
    for name, regime in REGIMES.items():
        for episodes in 5, 100:
            coverage, width = simulate(runs, rivals, episodes, regime, trials=300)
            assert coverage >= 0.9, (name, episodes)
            assert width < widest, (name, episodes)


def half_width(test):
    low, high = test.confidence_interval(0.95)
    return (high - low) / 2


def test_identical_runs_get_the_interval_over_episodes():
    scores = np.random.default_rng(0).normal(size=12)
    expected = half_width(stats.ttest_1samp(scores, 0))
    assert interval(np.tile(scores, (3, 1))) == pytest.approx((scores.mean(), expected, "runs"))


def test_without_noise_from_episodes_equal_sets_of_runs_get_welchs_interval():
    first, second = np.random.default_rng(0).normal(0, [[1], [4]], (2, 3))
    expected = half_width(stats.ttest_ind(first, second, equal_var=False))
    found = difference(np.tile(first[:, None], 8), np.tile(second[:, None], 8))
    assert found.half_width == pytest.approx(expected)


def test_an_episode_that_either_side_lacks_is_left_out():
    first, second = np.random.default_rng(0).normal(size=(2, 3, 8))
    expected = difference(first[:, 2:], second[:, 2:])
    first[1, 0] = second[2, 1] = np.nan
    assert difference(first, second) == expected


def jobs(scores):
    def job(values):
        return Evaluation(np.arange(len(values)), np.ones(len(values)), {"power_dbm": values}, 0.0)

    return [[job(values) for values in run] for run in scores]


def test_a_folders_runs_keep_their_noise_against_agents_trained_in_a_sweep():
    rng, covered = np.random.default_rng(0), []
    for _ in range(300):
        by_episode = rng.normal(size=(4, 6))
        trained = by_episode + 0.1 * rng.normal(size=(1, 4, 1))
        folder = by_episode + rng.normal(size=(3, 1, 1))
        played = {"train": Played(jobs(trained), True), "folder": Played(jobs(folder), False)}
        found = result_row({}, played, "train", "folder").differences["power_dbm"]
        covered.append(abs(found.mean) <= found.half_width)
    assert np.mean(covered) >= 0.9
    assert result_row({}, played, "folder", "folder").differences["power_dbm"][:2] == (0, 0)


@pytest.fixture
def earlier_sweep(tmp_path):
    """A sweep as 0.1.0 stored it, whose two policies count as the runs of one."""
    grid = {"max_antenna_speed_mps": [None, 1.0], "mobility.speed_mps": [[1, 2]]}
    how = {"episodes": 4, "seeds": 2, "workers": 1, "progress": False, "max_episode_steps": 3}
    pytest.importorskip("pandas")
    result = pinch_studies.sweep(["center", "lbfgs"], grid=grid, **how)
    rows, summary = result.to_pandas(), json.loads(json.dumps(result.summary()))
    rows["policy"] = summary["against"] = "pooled"
    summary["results"] = [each | {"policy": "pooled"} for each in summary["results"][::2]]
    for each in summary["results"]:
        each["metrics"]["power_dbm"] |= {"half_width": 0.0, "over": "runs"}
    del summary["statistics_version"]
    (tmp_path / "sweep.json").write_text(json.dumps(summary))
    rows = rows.drop(columns="effective_periods")
    rows.to_csv(tmp_path / "episodes.csv", index=False)
    return rows


@pytest.mark.slow
def test_an_earlier_sweeps_intervals_over_runs_are_recomputed(earlier_sweep, tmp_path):
    loaded = pinch_studies.load(tmp_path)
    found = loaded.interval("pooled", "power_dbm").half_width.ravel()
    by_point = earlier_sweep["power_dbm"].to_numpy().reshape(2, 2, 8)
    assert found == pytest.approx([interval(scores).half_width for scores in by_point])
    assert loaded.warnings == []


@pytest.mark.slow
def test_an_earlier_sweep_that_lacks_rows_says_so(earlier_sweep, tmp_path):
    earlier_sweep[1:].to_csv(tmp_path / "episodes.csv", index=False)
    [remark] = pinch_studies.load(tmp_path).warnings
    assert "leave out the episodes' noise" in remark
