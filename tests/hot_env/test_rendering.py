import gymnasium as gym
import numpy as np
import pygame
from gymnasium.wrappers import RecordVideo
from moviepy import VideoFileClip


def frame_after(prices, **fields):
    env = gym.make("HotLane-v0", render_mode="rgb_array", **fields)
    env.reset(seed=0)
    for price in prices:
        env.step([price])
    return env.render()


def pixels(frame, colour):
    return np.all(frame[:200] == colour, axis=2).sum()


def test_the_picture_shows_each_queue():
    orange, blue = (230, 159, 0), (86, 180, 233)
    jammed, empty = frame_after([0] * 6, drivers="logit"), frame_after([30] * 6, drivers="logit")
    assert jammed.dtype == np.uint8
    assert pixels(jammed, orange) > pixels(empty, orange) == 0
    assert pixels(empty, blue) > pixels(jammed, blue)


def test_the_vector_env_draws_what_the_single_env_does():
    envs = gym.make_vec("HotLane-v0", 2, render_mode="rgb_array")
    envs.reset(seed=0), envs.step(np.ones((2, 1)))
    assert (envs.render()[0] == frame_after([1.0])).all()


def test_record_video(tmp_path):
    env = RecordVideo(
        gym.make("HotLane-v0", render_mode="rgb_array", duration_min=1), str(tmp_path / "films")
    )
    env.reset(seed=0)
    while not env.step([1.0])[3]:
        pass
    env.close()
    with VideoFileClip(next(tmp_path.glob("films/*.mp4"))) as clip:
        assert (clip.size, clip.n_frames) == ([640, 368], 7)


def test_human_mode_puts_the_same_picture_in_a_window(monkeypatch):
    monkeypatch.setenv("SDL_VIDEODRIVER", "dummy")
    env = gym.make("HotLane-v0", render_mode="human")
    env.reset(seed=0), env.step([1.0])
    assert env.render() is None
    assert (pygame.surfarray.array3d(pygame.display.get_surface()).swapaxes(0, 1) == frame_after([1.0])).all()
    env.close()
