"""Comparisons and sweeps in Python, both new and stored."""

import dataclasses
from pathlib import Path

import users_code
from script_tools import attributes, command, files_in, without

import pinch_studies
from pinch_gym.wrappers import MoveAction
from script_f363373.common import SMALL, lasting, scores, small

# The commands that wrote the stored folders.
COMPARE = (
    "compare Still=center Ours=users_code:over_the_crowd,spread_m=2 Pooled=runs/seeds "
    "Single=runs/off_policy --config inputs/small.toml --set reference=center --episodes 3 "
    "--burn-in 1 --seed 2 --against Still"
)
SWEEPS = {
    "sweep": "sweep --config inputs/study.toml --set reference=center --workers 1 --out sweep",
    "trace_sweep": "sweep --config inputs/trace_study.toml --workers 1 --out trace_sweep",
}
CDF_KEYS = "policy", "quantity", "share"
PAPER = "paper single --drops 2 --solver Ours=users_code:over_the_crowd --set height_m=5"


def table(frame):
    """A data frame by column, less the intervals, which the summaries hold."""
    return {name: frame[name].tolist() for name in frame if "half_width" not in name}


def drawn(figure):
    return len(figure.axes) > 0


def comparison_content(result):
    """All that a comparison tells. Its first contender is no pooled one."""
    names = "env_id", "settings", "episodes", "seed", "burn_in", "against", "policies"
    first = result.policies[0]
    return attributes(result, *names) | {
        "metrics": dict.fromkeys(result.metrics, True),
        "results": {
            policy: {run: scores(each) for run, each in runs.items()}
            for policy, runs in result.results.items()
        },
        "summary": without(lasting(result.summary()), "digests"),
        "rows": list(result.episode_rows()),
        "cdfs": result.cdfs[:: 1 + len(result.cdfs) // 12],
        "means": {name: result.mean(policy=name, metric="outage") for name in result.policies},
        "interval": result.interval(policy=first, metric="rate_bps_hz"),
        "timed": result.decision_s(policy=first) > 0,
        "kinds": [type(each).__name__ for each in (result.warnings, result.versions)],
    }


def sweep_content(result):
    """All that a sweep tells."""
    return attributes(result, "grid", "policies", "failures") | {
        "metrics": dict.fromkeys(result.metrics, True),
        "summary": without(lasting(result.summary()), "id"),
        "means": {name: result.mean(name) for name in result.policies},
        "kinds": type(result.warnings).__name__,
    }


def studies_compare():
    contenders = {
        "Still": "center",
        "Solver": users_code.over_the_crowd,
        "Object": users_code.Constant(),
        "Class": users_code.Constant,
        "Named": "users_code:Constant,deterministic=false",
        "Wrapped": (users_code.Constant(), MoveAction(small(reference="center", epsilon=0.02))),
    }
    result = pinch_studies.compare(
        contenders=contenders,
        env="PinchTracking-v0",
        episodes=3,
        seed=1,
        burn_in=1,
        against="Solver",
        batch_size=2,
        progress=False,
        reference="center",
        epsilon=0.02,
        **SMALL,
    )
    varied = pinch_studies.compare(
        ["center", "random"], small(randomize={"height_m": [3, 10]}, reference="center"), 2
    )
    difference = result.difference(policy="Object", metric="outage", against="Still")
    made = pinch_studies.Interval(mean=1.0, half_width=0.5, over="episodes")
    fields = {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}
    latex = result.to_latex(metrics=["outage"], differences=True)
    Path("out").mkdir()
    Path("out/comparison.json").touch()
    saved = result.save(folder="out", overwrite=True)
    return {
        "float32": comparison_content(result),
        "varied": {"float32": {name: varied.mean(name) for name in varied.policies}},
        "difference": attributes(difference, "mean", "half_width", "over"),
        "paired": result.difference("Still"),
        "made": [made, pinch_studies.Comparison(**fields).mean("Still")],
        "frames": {"float32": [table(result.to_pandas()), table(result.to_pandas(table="means"))]},
        "plots": [drawn(result.plot()), drawn(result.plot(kind="means", metric="outage"))],
        "cdf_plots": [drawn(result.plot(kind)) for kind in ("power_cdf", "rate_cdf")],
        "texts": ["Solver" in text for text in (latex, result.to_latex(), str(result))],
        "saved": [saved.name, files_in("out")],
        "loaded": {"float32": pinch_studies.load(folder="out").interval("Wrapped")},
    }


def studies_sweep():
    Path("out").mkdir()
    Path("out/sweep.json").touch()
    result = pinch_studies.sweep(
        contenders={
            "Ours": "users_code:over_the_crowd",
            "Still": "center",
            "Wrapped": (users_code.Constant(), lambda env: MoveAction(env)),
        },
        env="PinchTracking-v0",
        grid={"Ours.spread_m": [0, 4], "mobility.speed_mps": [1, 3]},
        episodes=2,
        seeds=2,
        seed=3,
        burn_in=1,
        against="Still",
        out="out",
        overwrite=True,
        workers=1,
        scheduler=None,
        progress=False,
        reference="center",
        **SMALL,
    )
    point = {"Ours.spread_m": 4, "mobility.speed_mps": 3}
    asked = {"policy": "Ours", "metric": "rate_bps_hz", "at": point}
    episodes = result.to_pandas()
    made = pinch_studies.Sweep(
        summary=result.summary(), rows=episodes.to_dict("records"), run_files={}
    )
    failed = pinch_studies.sweep(
        {"Still": "center", "Failing": users_code.failing},
        small(),
        {"epsilon": [0.1]},
        2,
        workers=1,
    )
    latex = result.to_latex(metrics=["outage"], differences=True)
    return {
        "float32": sweep_content(result),
        "at_a_point": [result.mean(**asked), result.interval(**asked), result.difference(**asked)],
        "along_an_axis": result.mean("Ours", **{"Ours.spread_m": 0}),
        "frames": {"float32": [table(episodes), table(result.to_pandas(table="means"))]},
        "plots": [drawn(result.plot()), drawn(result.plot(kind="differences", metric="outage"))],
        "texts": ["Ours" in text for text in (latex, result.to_latex(), str(result))],
        "files": files_in("out"),
        "saved": made.save(folder="out", overwrite=True).name,
        "loaded": {"float32": pinch_studies.load("out").mean("Wrapped")},
        "failures": [without(each, "cause", "traceback") for each in failed.failures],
        "failures_text": "no placement" in failed.failures_text(),
        "failed_means": [failed.mean(name, epsilon=0.1) for name in failed.policies[1:]],
        "by_keyword": [
            failed.interval("Still", epsilon=0.1),
            failed.difference("Still", epsilon=0.1).mean,
        ],
    }


def studies_stored():
    comparison = pinch_studies.load("comparison")
    swept = pinch_studies.load("sweep")
    learning = [without(row, "half_width") for row in comparison.learning]
    return {
        "comparison": comparison_content(comparison),
        "digests": comparison.digests,
        "learning": learning,
        "learning_plot": drawn(comparison.plot("learning")),
        "sweep": sweep_content(swept),
        "trace_sweep": sweep_content(pinch_studies.load("trace_sweep")),
        "sweep_rows": table(swept.to_pandas()),
        "versions": [comparison.versions, swept.summary()["versions"]],
    }


def redraw(name):
    """Redraw a stored folder elsewhere, or in its place. Returns the files that are then there."""
    if name == "sweep":
        command(f"redraw {name}")
        return files_in(name)
    Path("out").mkdir()
    Path("out/report.html").touch()
    command(f"redraw --folder {name} --out out --overwrite")
    return files_in("out") | {"written": Path("out/report.html").stat().st_size > 0}


SECTIONS = studies_compare, studies_sweep, studies_stored
