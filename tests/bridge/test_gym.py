import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env
from support import scenario

import bridge
from bridge.gym import MotorwayEnv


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
