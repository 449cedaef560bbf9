"""Bad sensors, three dimensions and several targets, through real nodes."""

import json

import pytest

WORLD = ['robots:=5', 'topology:=ring', 'sensor_range:=30', 'range_sd:=0.1']


def odometry():
    from nav_msgs.msg import Odometry

    return Odometry


def test_a_bad_sensor_is_named_in_status_and_in_the_summary(pcadmm, probe):
    robots = {f'r{robot}': {'fault': 'wall' if robot == 2 else 'none'} for robot in range(5)}
    swarm = pcadmm('swarm', *WORLD, f'robots:={json.dumps(robots)}', 'sensor:=range', '--json')
    probe.until(lambda: 'outvoted' in swarm.stderr)
    reports = pcadmm('status', '--json').summary()['robots']
    assert [name for name, report in reports.items() if report['suspect']] == ['r2']
    assert reports['r2']['level'] == 'error'
    assert swarm.stop() == 0
    assert list(json.loads(swarm.stdout)['suspects']) == ['r2']


def test_a_flying_target_is_published_with_its_height(pcadmm, probe, tmp_path):
    estimates = probe.listen(odometry(), '/robot_0/estimate')
    swarm = pcadmm('swarm', *WORLD, 'dimensions:=3', '--json', '--out', tmp_path)
    probe.until(lambda: len(estimates) > 20)
    assert 0.8 < estimates[-1].pose.pose.position.z < 4.2
    assert estimates[-1].pose.covariance[14] < 0.05
    assert swarm.stop() == 0
    assert json.loads(swarm.stdout)['rmse'] < 0.3
    assert (
        (tmp_path / 'estimates.csv').read_text().split()[0].endswith(',z,vz,cov_xz,cov_yz,cov_zz')
    )


@pytest.mark.parametrize('targets', ['many', '[cart, 7, tag-b]'])
def test_every_robot_publishes_every_track_under_one_id(pcadmm, probe, tmp_path, targets):
    heard = [probe.listen(odometry(), f'/robot_{robot}/tracks') for robot in (0, 3)]
    words = [f'targets:={targets}', 'target_count:=3', 'follow:=true', '--json', '--out', tmp_path]
    swarm = pcadmm('swarm', *WORLD, *words)

    def ids(messages):
        return {message.child_frame_id.partition('/')[2] for message in messages[-30:]}

    probe.until(
        lambda: len(heard[0]) > 60 and len(ids(heard[0])) == 3 and ids(heard[0]) == ids(heard[1])
    )
    assert heard[1][-1].child_frame_id.startswith('robot_3/target_')
    assert swarm.stop() == 0
    assert json.loads(swarm.stdout)['rmse'] < 0.3
    files = [tmp_path / 'measurements.csv', '--config', tmp_path / 'settings.yaml']
    replay = pcadmm('track', *files, '--truth', tmp_path / 'truth.csv', '--json').summary()
    assert replay['mota'] > 85
    assert (tmp_path / 'tracks.csv').read_text().startswith('t,robot,target,x,y,')
