"""Figures, LaTeX tables and folders, as they go into a paper."""

import io
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import gymnasium
import matplotlib
import numpy as np
import pytest

import pinch_studies
from pinch_baselines import make_policy
from pinch_gym import evaluate
from pinch_gym.metrics import unlisted_metric
from pinch_gym.support.files.output import reserve_folder
from pinch_studies.commands.main import main
from pinch_studies.reports.latex import escape
from pinch_studies.reports.page import write_report
from pinch_studies.reports.tables import Table
from pinch_studies.reports.words import interval_text

ODD = r"_A&B 5% $x$ #1 {~^\} ε<"
SHORT = {"max_episode_steps": 5, "episodes": 4, "progress": False}


@pytest.fixture(scope="module")
def result():
    return pinch_studies.compare({ODD: "center", "=b": "random"}, "PinchOutage-v0", **SHORT)


@pytest.fixture(scope="module")
def folder(result, tmp_path_factory):
    return result.save(tmp_path_factory.mktemp("report"))


def test_every_figure_is_a_column_wide_pdf_with_embedded_fonts(folder):
    names = {path.stem for path in folder.glob("*.png")}
    assert names == {"comparison", "power_cdf", "rate_cdf"}
    for pdf in ((folder / f"{name}.pdf").read_bytes() for name in names):
        assert b"/Type3" not in pdf
        assert b"/FontFile2" in pdf
        assert re.search(rb"/MediaBox \[ 0 0 252 ", pdf)


def test_a_figure_saved_by_its_user_has_no_type_3_font_and_follows_their_matplotlibrc(result):
    with matplotlib.rc_context({"font.size": 13, "lines.linewidth": 3}):
        figure = result.plot("power_cdf")
    (panel,), pdf = figure.axes, io.BytesIO()
    assert (panel.xaxis.label.get_fontsize(), panel.lines[0].get_linewidth()) == (13, 3)
    assert (panel.get_title(), panel.get_xlabel()) == ("", "Required power (dBm)")
    assert len({line.get_marker() for line in panel.lines}) == 2
    assert len({line.get_linestyle() for line in panel.lines}) == 2
    figure.savefig(pdf, format="pdf")
    assert b"/Type3" not in pdf.getvalue()


def test_the_distributions_are_those_of_the_periods_and_of_the_users(result):
    env = gymnasium.make("PinchOutage-v0", max_episode_steps=5)
    played = evaluate(make_policy("center", env), env, 4, keep_steps=True)
    for kind, values in ("power", played.steps["power_dbm"]), ("rate", played.user_rates_bps_hz):
        x, shares = result.plot(f"{kind}_cdf").axes[0].lines[0].get_data()
        assert ((values.ravel() < x[:, None]).mean(axis=1) <= shares + 1e-9).all()
        assert ((values.ravel() <= x[:, None]).mean(axis=1) >= shares - 1e-9).all()


def test_a_folder_is_redrawn_to_the_same_files(folder, tmp_path):
    assert pinch_studies.load(folder).policies == [ODD, "=b"]
    assert main(["redraw", str(folder), "--out", str(tmp_path)]) == 0
    for name in "comparison.pdf", "rate_cdf.pdf", "differences.tex":
        assert (tmp_path / name).read_bytes() == (folder / name).read_bytes()


def test_values_that_span_decades_get_a_log_axis_whose_ticks_do_not_touch():
    grid = {"epsilon": [0.001, 0.002, 0.005, 0.01, 0.02, 0.04, 0.05, 0.06, 0.1]}
    figure = pinch_studies.sweep([lambda problem: np.full(4, 5.0)], grid=grid, **SHORT).plot()
    figure.draw_without_rendering()
    (panel,) = figure.axes
    boxes = [label.get_window_extent() for label in panel.get_xticklabels() if label.get_text()]
    assert (panel.get_xscale(), panel.get_xlabel()) == ("log", "Blockage density ε (1/m²)")
    assert [box.count_overlaps(boxes) for box in boxes] == [1] * max(len(boxes), 3)


def test_a_report_removes_the_parts_of_the_one_it_replaces_and_nothing_else(tmp_path):
    tables = [Table("Means", ["policy"], [["fixed"]], name=name) for name in ("a&b", "kept")]
    write_report(tmp_path, "Old", tables)
    (tmp_path / "mine.tex").touch()
    write_report(tmp_path, "New", tables[1:])
    assert {path.name for path in tmp_path.glob("*.tex")} == {"kept.tex", "mine.tex"}


@pytest.mark.parametrize(
    ("mean", "half_width", "text"),
    [
        (1.5521, 0.03761, "1.552 ± 0.038"),
        (1552.1, 37.61, "1552 ± 38"),
        (15.5, 0.0003, "15.50 ± 0.0003"),
        (0.002799, 0.053418, "0.0028 ± 0.0534"),
        (3e-6, 0.05, "0.0000 ± 0.0500"),
        (1.234, 250.0, "1 ± 250"),
    ],
)
def test_a_half_width_ends_at_the_last_digit_of_its_mean(mean, half_width, text):
    assert interval_text(mean, half_width, unlisted_metric("utility"), is_difference=False) == text


def test_labels_stay_text(folder):
    assert escape("a_b & 5% $x$ #1") == r"a\_b \& 5\% \$x\$ \#1"
    assert escape(ODD) in (folder / "means.tex").read_text(encoding="utf-8")
    assert "A&amp;B" in (folder / "report.html").read_text(encoding="utf-8")


def has_ieeetran():
    return (
        shutil.which("kpsewhich") and subprocess.run(["kpsewhich", "IEEEtran.cls"]).returncode == 0
    )


@pytest.mark.skipif(not has_ieeetran(), reason="needs LaTeX with IEEEtran")
def test_every_table_fits_a_two_column_page(folder, tmp_path):
    tables = "".join(path.read_text(encoding="utf-8") for path in sorted(folder.glob("*.tex")))
    start = r"\documentclass{IEEEtran}\usepackage{booktabs}\begin{document}Text."
    (tmp_path / "page.tex").write_text(f"{start}\n{tables}\\end{{document}}", encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "page.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stdout
    assert b"Overfull" not in done.stdout


@pytest.mark.parametrize(
    "line",
    [
        "paper outage --drops 2",
        "compare λ→=center --episodes 2 --set max_episode_steps=2",
        "solve --method ρ=center",
        "paper --help",
    ],
)
def test_a_pipe_on_windows_can_take_the_output(line, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pipe = io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True)
    monkeypatch.setattr(sys, "stdout", pipe)
    assert main(line.split()) == 0
    assert re.search(b"epsilon|lamda|rho", pipe.buffer.getvalue())


@pytest.mark.parametrize("line", ["compare center", "sweep center", "paper single", "demo"])
def test_a_folder_in_use_is_refused_even_with_overwrite(line, tmp_path, capsys):
    with reserve_folder(tmp_path, False), ThreadPoolExecutor() as other:
        arguments = [*line.split(), "--out", str(tmp_path), "--overwrite"]
        assert other.submit(main, arguments).result() == 2
    assert "in use by another command" in capsys.readouterr().err


@pytest.mark.parametrize("command", ["compare", "sweep", "render"])
def test_the_help_lists_baselines_options_and_settings(command, capsys):
    assert main([command, "--help"]) == 0
    text = capsys.readouterr().out
    assert all(word in text for word in ("greedy_los", "horizon", "rician_k_db", "PinchHall-v0"))
