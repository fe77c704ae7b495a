import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from support import scenario

import bridge
from bridge.gym import MotorwayEnv
from controllers import Watch


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("plant", ["sumo", "ctm", "metanet", "incentive"])
def test_check_env(plant):
    controls = ["ramp", "speed"] + ["lane"] * (plant != "metanet")
    with MotorwayEnv(scenario(duration_s=60), controls, plant=plant) as env:
        check_env(env, skip_render_check=True)


def test_an_episode_without_control_is_the_uncontrolled_run_and_its_rewards_sum_to_its_tts():
    s = scenario(plant="ctm")
    with MotorwayEnv(s) as env:
        env.reset(seed=1)
        total, over = 0, False
        while not over:
            _, reward, over, cut_short, info = env.step(np.ones(1))
            total += reward
    assert not cut_short and info["summary"]["tts_veh_h"] == bridge.run(s).summary["tts_veh_h"]
    assert -total == pytest.approx(info["summary"]["tts_veh_h"], rel=1e-4)


def policy(observation):
    """It reacts to every value, so any difference in what it sees shows in its actions."""
    return np.sin(np.arange(1, policy.size + 1) * observation.sum())


@pytest.mark.parametrize(
    "keys", [{"controls": ["ramp", "lane", "speed"]}, {"controls": ["ramp", "vehicle"], "watch": Watch(0, 900)}]
)
def test_a_policy_gives_the_same_trips_as_a_controller_and_in_the_environment(keys, monkeypatch):
    s, finished = scenario(duration_s=120, days={"demand_spread": 0.2}), []
    finish = bridge.Simulation.finish
    monkeypatch.setattr(bridge.Simulation, "finish", lambda *own: finished.append(finish(*own)) or finished[-1])
    with MotorwayEnv(s, **keys) as env:
        policy.size, (observation, _), done = env.action_space.shape[0], env.reset(seed=7), False
        while not done:
            observation, _, done, _, _ = env.step(policy(observation))
    trained = env.controller(policy)
    assert bridge.run(s, trained, seed=7).trips.equals(finished[0].trips)
    assert not bridge.run(s, seed=7).trips.equals(finished[0].trips)
    with pytest.raises(bridge.InputError, match="trained on other cells"):
        bridge.run("bench/two-ramps", trained)


def test_episodes_draw_their_days_and_never_a_seed_of_the_benchmark(monkeypatch):
    monkeypatch.setattr("bridge.gym.MAX_SEED", 1100)
    with MotorwayEnv("bench/merge", plant="ctm") as env:
        env.reset(seed=1)
        runs = [(env.reset(), env._run)[1] for _ in range(12)]
    assert not {run.scenario.seed for run in runs} & set(range(101, 1001))
    assert len({run.grid.true_demand(600).flow_veh_h[0] for run in runs}) > 8


def test_libraries_may_pass_a_render_mode():
    import gymnasium

    with pytest.warns(UserWarning, match="render_mode"):
        env = gymnasium.make("lanebridge/Motorway-v0", render_mode="rgb_array", plant="ctm")
    assert env.reset(seed=1)[0].shape == env.observation_space.shape
