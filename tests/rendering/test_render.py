"""Rendering, and `pinch-gym render`."""

import copy
import os
import pickle
import shutil
import subprocess
import sys

import gymnasium as gym
import numpy as np
import pytest
from matplotlib.colors import to_rgb
from PIL import Image

import pinch_baselines
import pinch_gym
from pinch_gym.rendering.drawing import Drawing
from pinch_gym.rendering.legend import legend_handles
from pinch_gym.rendering.styles import (
    LOS_COLOR,
    MOVING_OBSTACLE_COLOR,
    MUTED_COLOR,
    POLICY_COLORS,
    SHADOW_COLOR,
    STATIC_OBSTACLE_COLOR,
)
from pinch_studies.commands.main import main

STAY = np.zeros(4, np.float32)


def make(env_id="PinchPower-v0", steps=0, **settings):
    env = gym.make(env_id, **{"render_mode": "rgb_array"} | settings).unwrapped
    env.reset(seed=1)
    for _ in range(steps):
        env.step(np.zeros(env.action_space.shape))
    return env


def painted(frame, color):
    return (np.asarray(frame) == np.rint(255 * np.array(to_rgb(color)))).all(axis=-1)


def room_of(frame):
    return frame[: len(frame) * 2 // 3]


def run_python(code, *before):
    environment = {key: value for key, value in os.environ.items() if key != "DISPLAY"}
    command = [*before, sys.executable, "-W", "error", "-c", code]
    done = subprocess.run(command, capture_output=True, text=True, env=environment, timeout=300)
    assert done.returncode == 0, done.stderr
    return done


def test_antennas_are_drawn_where_they_are():
    env, columns = make(), []
    for action in -0.8, 0.0, 0.8:
        env.step(STAY + action)
        columns.append(painted(room_of(env.render()), POLICY_COLORS[0]).nonzero()[1].mean())
    assert columns[1] - columns[0] == pytest.approx(columns[2] - columns[1], abs=3)
    assert columns[1] - columns[0] > 100


@pytest.mark.parametrize(("epsilon", "clear"), [(0, True), (1, False)])
def test_only_clear_links_and_served_users_are_green(epsilon, clear):
    assert painted(room_of(make(epsilon=epsilon).render()), LOS_COLOR).any() == clear


def test_rendering_changes_neither_the_episode_nor_later_pictures():
    drawn, undrawn = make("PinchOutage-v0"), make("PinchOutage-v0")
    frames = []
    for action in np.linspace(-1, 1, 6):
        frames.append(drawn.render())
        np.testing.assert_equal(drawn.step(STAY + action), undrawn.step(STAY + action))
    np.testing.assert_array_equal(drawn.render(), undrawn.render())
    drawn.reset(seed=1)
    np.testing.assert_array_equal(drawn.render(), frames[0])
    assert (frames[0] != frames[1]).any()
    assert frames[0].dtype == np.uint8


def test_changing_an_info_does_not_change_the_picture():
    env = make()
    info = env.step(STAY)[-1]
    before = env.render()
    info["users_m"][:] = 0
    np.testing.assert_array_equal(env.render(), before)


def test_a_rendered_env_can_be_copied_and_pickled():
    env = make(steps=3)
    env.render()
    envs = [env, copy.deepcopy(env), pickle.loads(pickle.dumps(env))]
    for each in envs:
        each.step(STAY + 0.5)
    for each in envs[1:]:
        np.testing.assert_array_equal(each.render(), env.render())


def test_an_endless_episode_keeps_bounded_memory_and_a_visible_curve():
    short, long = make(steps=150, reference=None), make(steps=1500, reference=None)
    assert len(pickle.dumps(long)) < 1.05 * len(pickle.dumps(short))
    frame = long.render()
    assert painted(frame[len(frame) * 3 // 4 :], POLICY_COLORS[0]).any(axis=0).sum() > 200


@pytest.mark.parametrize("reference", ["lbfgs", "multistart", "center"])
@pytest.mark.parametrize("count", [1, 4])
def test_the_reference_shown_is_the_one_rewarded(reference, count):
    env = make(reference=reference, num_waveguides=count)
    info = env.step(STAY[:count])[-1]
    shown_m = env._viewer._recording.reference_m()
    problem = pinch_gym.Problem(env.scenario, info["users_m"])
    assert problem.power_dbm(shown_m) == pytest.approx(info["reference_dbm"], abs=1e-9)


def test_ones_own_reference_is_not_called_for_a_picture():
    calls = []
    env = make(reference=lambda problem: calls.append(1) or pinch_baselines.solve(problem))
    env.render()
    assert len(calls) == 1


def test_the_reference_shown_knows_the_obstacles():
    env = make(obstacles=[{"radius_m": 2, "height_m": 11, "loss_db": 30, "count": 8}], epsilon=0)
    info = env.step(STAY)[-1]
    problem = pinch_gym.Problem(env.scenario, info["users_m"], obstacles_m=info["obstacles_m"])
    shown_m = env._viewer._recording.reference_m()
    assert problem.power_dbm(shown_m) == pytest.approx(info["reference_dbm"], abs=1e-9)


def colors_at(env, frame, points_m):
    """The pixels at these places in the room."""
    x, y = env._viewer._drawing._figure.axes[0].transData.transform(points_m).T
    return frame[(len(frame) - y).astype(int), x.astype(int)]


def test_every_antenna_site_and_obstacle_is_drawn_where_it_is():
    shape = {"radius_m": 0.9, "height_m": 2, "loss_db": 20}
    obstacles = [shape | {"at_m": [15, 5]}, shape | {"count": 1, "speed_mps": 1}]
    settings = {"waveguide_offsets_m": [-9, -7, 0, 8], "sites_m": [1, 4, 10, 16, 19]}
    env = make("PinchArray-v0", obstacles=obstacles, num_users=1, reference=None, **settings)
    for _ in range(2):
        info = env.step(np.tile([-0.6, 0, 0.6], 4))[-1]
        frame = env.render()
        antennas_m = np.c_[info["positions_m"], np.repeat([-9, -7, 0, 8], 3)]
        assert painted(colors_at(env, frame, antennas_m), POLICY_COLORS[0]).all()
        for place_m, color in zip(
            info["obstacles_m"], (STATIC_OBSTACLE_COLOR, MOVING_OBSTACLE_COLOR), strict=True
        ):
            around = np.c_[np.cos(np.arange(12)), np.sin(np.arange(12))]
            inside, outside = (colors_at(env, frame, place_m + r * around) for r in (0.75, 1.05))
            assert painted(inside, color).sum() > 6
            assert not painted(outside, color).any()
    for x_m, is_site in (1, True), (2.5, False), (19, True):
        near_m = [(x_m + each, 8.15) for each in (-0.05, 0, 0.05)]
        assert (colors_at(env, frame, near_m).min() < 200) == is_site


@pytest.mark.parametrize(
    ("settings", "color"),
    [
        ({"los_law": np.ones_like}, LOS_COLOR),
        ({"los_law": np.zeros_like}, MUTED_COLOR),
        (
            {"obstacles": [{"radius_m": 1, "height_m": 11, "loss_db": 9, "at_m": [10, 2]}]},
            SHADOW_COLOR,
        ),
    ],
)
def test_a_link_has_the_colour_of_its_state(settings, color):
    env = make(num_waveguides=1, num_users=1, reference=None, **settings)
    env.reset(seed=0, options={"users": [[10, 9]]})
    near_m = [(10 + dx, y) for y in np.arange(4, 8, 0.05) for dx in (-0.05, 0, 0.05)]
    pixels = colors_at(env, env.render(), near_m)
    darkest = pixels[pixels.sum(axis=1).argmin()] / 255
    inks = LOS_COLOR, MUTED_COLOR, SHADOW_COLOR
    assert min(inks, key=lambda ink: np.std(darkest - to_rgb(ink))) == color
    assert darkest.sum() < 2.4


@pytest.mark.parametrize("law", ["paper", {"model": "paper"}])
@pytest.mark.parametrize("epsilon", [0, 0.05])
def test_the_legend_lists_blocked_links_only_if_there_can_be_any(law, epsilon):
    env = make(los_law=law, epsilon=epsilon, reference=None)
    labels = [each.get_label() for each in legend_handles(env._viewer._recording, "black")]
    assert ("blocked link" in labels) == (epsilon > 0)


def test_antennas_that_hide_each_other_are_counted():
    env = make("PinchArray-v0", num_waveguides=2, max_antenna_speed_mps=None, reference=None)
    for action, expected in ([-1, 0.5, 0.5, 0.5, 0.5, 0.5], ["×2", "×3"]), ([-1, 0, 1] * 2, []):
        env.step(action)
        env.render()
        labels = [each for each in env._viewer._drawing._figure.axes[0].texts if each.get_text()]
        assert [each.get_text() for each in labels] == expected
        assert [tuple(np.round(each.xy)) for each in labels] == [(15, -5), (15, 5)][: len(labels)]


def test_the_hall_shows_who_is_served_and_the_throughput():
    env = make("PinchHall-v0", num_users=6)
    throughputs = [env.reset(seed=1)[1]["throughput_bps_hz"]]
    for _ in range(4):
        info = env.step([-0.6, -0.2, 0.2, 0.6])[-1]
        throughputs.append(info["throughput_bps_hz"])
        green = painted(colors_at(env, env.render(), info["users_m"]), LOS_COLOR)
        np.testing.assert_array_equal(green, info["scheduled"])
        assert 0 < green.sum() < 6
    _, chart = env._viewer._drawing._figure.axes
    assert chart.get_ylabel() == "throughput"
    np.testing.assert_array_equal(chart.lines[1].get_ydata(), throughputs)
    assert env._viewer._drawing._readouts[0].get_text() == f"{np.mean(throughputs):.1f} bit/s/Hz"


@pytest.mark.parametrize("make_env", [gym.make, gym.make_vec])
def test_pictures_follow_the_settings_and_keep_their_size(make_env):
    def frame(env, **settings):
        env.reset(seed=0, options={"settings": settings})
        return np.squeeze(env.render())

    env = make_env("PinchPower-v0", render_mode="rgb_array")
    first = frame(env)
    larger = make("PinchPower-v0", length_m=40, width_m=40)
    np.testing.assert_array_equal(frame(env, length_m=40, width_m=40), frame(larger))
    for settings in {"width_m": 4}, {"length_m": 1, "reward": "rate", "reference": "center"}:
        assert frame(env, **settings).shape == first.shape
        assert painted(room_of(frame(env)), POLICY_COLORS[0]).any()
    np.testing.assert_array_equal(
        frame(env, length_m=20, width_m=20, reward="power", reference="auto"), first
    )


def test_absent_users_and_an_empty_room(tmp_path):
    (tmp_path / "walk.csv").write_text(
        "t,id,x,y\n0,a,0,0\n1,a,1,0\n1.4,b,15,9\n2,b,15,8.4\n5,c,3,3\n6,c,4,3\n"
    )
    mobility = {"model": "trace", "path": str(tmp_path / "walk.csv"), "window_s": 6}
    env, occupied = make(mobility=mobility, epsilon=0), []
    for _ in range(8):
        occupied.append(env.step(STAY)[-1]["present"].any())
        assert painted(room_of(env.render()), LOS_COLOR).any() == occupied[-1]
        steps_m = env._viewer._recording.trails().steps_m
        assert (np.linalg.norm(np.diff(steps_m, axis=1), axis=-1) < 1).all()
    assert set(occupied) == {True, False}


@pytest.mark.parametrize(
    "settings",
    [
        {"length_m": 500, "width_m": 2, "num_waveguides": 1, "num_users": 1},
        {"length_m": 2, "width_m": 90, "num_waveguides": 30, "num_users": 100, "epsilon": 1},
    ],
)
def test_odd_rooms_give_frames_fit_for_video(settings):
    frame = make(steps=2, **settings).render()
    assert all(size % 16 == 0 and 200 < size < 1000 for size in frame.shape[:2])
    assert painted(room_of(frame), POLICY_COLORS[0]).any()


def test_a_vector_env_draws_what_single_envs_draw():
    envs = gym.make_vec("PinchPower-v0", 2, render_mode="rgb_array")
    envs.reset(seed=0)
    envs.step(np.zeros((2, 4)))
    first, second = envs.render()
    np.testing.assert_array_equal(second, make(steps=1).render())
    assert (first != second).any()


def test_render_needs_a_reset():
    with pytest.raises(gym.error.ResetNeeded):
        pinch_gym.PinchEnv(render_mode="rgb_array").render()


def test_nothing_that_draws_is_loaded_without_a_picture_or_a_display():
    if sys.platform != "linux":
        pytest.skip("other systems always have a display")
    done = run_python(
        "import sys, pinch_gym\n"
        "for mode in 'rgb_array', 'human':\n"
        "    env = pinch_gym.PinchEnv(render_mode=mode, reference=None)\n"
        "    env.reset(); env.step([0] * 4); env.step([0] * 4)\n"
        "assert env.render() is None\n"
        "env.close()\n"
        "assert not {'matplotlib', 'PIL'} & set(sys.modules)"
    )
    assert done.stderr.count("no window can be opened") == 1


@pytest.mark.skipif(not shutil.which("xvfb-run"), reason="needs a virtual display")
def test_human_mode_shows_the_frame_in_a_window():
    pytest.importorskip("tkinter")
    run_python(
        "import copy, numpy, pinch_gym\n"
        "from PIL import ImageGrab\n"
        "env = pinch_gym.PinchEnv(render_mode='human', reference=None)\n"
        "env.reset(); env.step([0.5] * 4); env.render()\n"
        "root, frame = env._viewer._window._root, env._viewer._frame()\n"
        "x, y, (height, width, _) = root.winfo_rootx(), root.winfo_rooty(), frame.shape\n"
        "assert (numpy.array(ImageGrab.grab((x, y, x + width, y + height))) == frame).all()\n"
        "copy.deepcopy(env).close()\n"
        "env.reset(options={'settings': {'length_m': 50}})\n"
        "assert env._viewer._window._root is root\n"
        "root.tk.call(root.protocol('WM_DELETE_WINDOW'))\n"
        "env.step([0] * 4)\n"
        "assert env._viewer._window._root is None\n"
        "env.close()",
        *("xvfb-run", "--auto-servernum", "--server-args=-screen 0 1024x900x24 -nolisten tcp"),
    )


def test_the_gif_shows_each_policy_on_the_chosen_test_episode(tmp_path, monkeypatch):
    shown, frame = [], Drawing.frame

    def watch(self, recordings, limits):
        shown.append(([each.now for each in recordings], limits))
        return frame(self, recordings, limits)

    monkeypatch.setattr(Drawing, "frame", watch)
    line = "render center lbfgs --set max_episode_steps=5 --episode 2 --seed 7 --fps 5 --out"
    assert main([*line.split(), str(tmp_path / "a.gif")]) == 0
    with Image.open(tmp_path / "a.gif") as gif:
        assert (gif.n_frames, gif.info["duration"], gif.info["loop"]) == (5, 200, 0)
        gif.seek(4)
        left, right = np.hsplit(room_of(np.array(gif.convert("RGB"))), [gif.width // 2 + 20])
    for half, own, other in (left, 0, 1), (right, 1, 0):
        assert painted(half, POLICY_COLORS[own]).any()
        assert not painted(half, POLICY_COLORS[other]).any()
    assert (tmp_path / "a.gif").stat().st_size < 100_000
    env = make()
    seeds = pinch_gym.evaluate(pinch_baselines.make_policy("center", env), env, 3, 7).seeds
    env.reset(seed=int(seeds[2]))
    for (center, lbfgs), limits in shown:
        info = env.step(STAY)[-1]
        np.testing.assert_array_equal([center.users_m, lbfgs.users_m], [info["users_m"]] * 2)
        assert (center.positions_m != lbfgs.positions_m).any()
        assert limits == shown[0][1]
        low_dbm, high_dbm = limits.metrics["power_dbm"]
        assert low_dbm <= info["reference_dbm"] < info["power_dbm"] < high_dbm


def test_the_gif_shows_the_room_that_was_drawn_and_its_obstacles(tmp_path):
    line = "render center --env PinchHall-v0 --set max_episode_steps=2 --out"
    for name, setting in ("a", 'randomize={"length_m": [30, 30]}'), ("b", "length_m=30"):
        assert main([*line.split(), str(tmp_path / f"{name}.gif"), "--set", setting]) == 0
    assert (tmp_path / "a.gif").read_bytes() == (tmp_path / "b.gif").read_bytes()
    with Image.open(tmp_path / "a.gif") as gif:
        assert all(
            painted(room_of(np.array(gif.convert("RGB"))), c).any()
            for c in (STATIC_OBSTACLE_COLOR, MOVING_OBSTACLE_COLOR)
        )


def test_an_earlier_gif_is_kept_unless_asked(tmp_path):
    (path := tmp_path / "a.gif").write_bytes(b"mine")
    line = ["render", "center", "--set", "max_episode_steps=1", "--out", str(path)]
    assert (main(line), path.read_bytes()) == (2, b"mine")
    assert (main([*line, "--overwrite"]), path.read_bytes()[:3]) == (0, b"GIF")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("", "at least one policy"),
        ("centre", "did you mean 'center'"),
        ("center --out a.mp4", "not the name of a GIF"),
        ("center --fps 0", "fps must be"),
        ("center --episode -1", "episode must be"),
        ("center --set max_episode_steps=100000", "max_episode_steps must be"),
        (" ".join(f"lbfgs,memory={n + 1}" for n in range(7)), "at most 6"),
    ],
)
def test_mistakes_name_their_cause(tmp_path, monkeypatch, capsys, line, message):
    monkeypatch.chdir(tmp_path)
    assert main(["render", *line.split()]) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())
