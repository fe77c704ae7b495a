"""Trains a ramp meter on the merge task's twin with Stable-Baselines3's PPO, and scores it in SUMO.

It needs `pip install stable-baselines3`, and writes ppo.zip into the working folder: python examples/train_ppo.py
"""

from functools import partial
from pathlib import Path

from stable_baselines3 import PPO
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.vec_env import SubprocVecEnv, VecNormalize

import bridge
from bridge.gym import MotorwayEnv

STEPS, POLICY = 60_000, Path("ppo.zip")
twin = partial(MotorwayEnv, "bench/merge", controls=["ramp"], plant="ctm")

if __name__ == "__main__":
    # Only rewards are normalised, so that the policy sees the same observations as a controller.
    episodes = VecNormalize(make_vec_env(twin, 2, seed=1, vec_env_cls=SubprocVecEnv), norm_obs=False)
    PPO("MlpPolicy", episodes, n_steps=1024, batch_size=256, seed=1).learn(STEPS).save(POLICY)
    board = bridge.bench(f"PPO={__file__}:Trained", tasks=["merge"], out="runs/ppo")
    print(board.scores.query("task == 'merge'").to_string(index=False))
elif POLICY.exists():
    Trained = twin().controller(PPO.load(POLICY))
