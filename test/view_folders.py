"""Results in three dimensions with several targets, made by hand."""

import csv
import json
import math

HOSTILE = '<img src=x onerror="window.hacked=1"> **b**'
ROBOTS = ['alpha', 'bravo', 'charlie', HOSTILE]
SUSPICION = '<script>window.hacked=1</script> reads 2 m long'


def place(target, t):
    return 3 * math.cos(0.4 * t + 2 * target), 3 * math.sin(0.4 * t + 2 * target), 1.0 + target


def write(path, heading, rows):
    path.parent.mkdir(exist_ok=True)
    with path.open('w', newline='', encoding='utf-8') as file:
        csv.writer(file).writerows([heading.split(','), *rows])


def write_many(folder, origin=(0, 0), start=100.0):
    """For 20 s; estimates are 0.1 m too high. Target 2 ends after 10 s, and bravo moves at 5 s."""

    def moved(x, y, z):
        return x + origin[0], y + origin[1], z

    times = [step / 10 for step in range(201)]
    seen = [(t, n, moved(*place(n, t))) for t in times for n in range(3) if n < 2 or t <= 10]
    write(
        folder / 'tracks.csv',
        't,robot,target,x,y,vx,vy,cov_xx,cov_xy,cov_yy,z,vz,cov_xz,cov_yz,cov_zz',
        [
            (start + t, robot, 7 + n, x, y, 0, 0, 0.04, 0.01, 0.02, z + 0.1, 0, 0, 0.005, 0.09)
            for t, n, (x, y, z) in seen
            for robot in ROBOTS
        ],
    )
    write(
        folder / 'scene/truth.csv', 't,x,y,z,target', [(start + t, *p, f'p{n}') for t, n, p in seen]
    )
    posts = [(-5, -5, 0), (5, -5, 2), (5, 5, 0.5), (-5, 5, 3)]
    rows = [(start, robot, *moved(*post)) for robot, post in zip(ROBOTS, posts, strict=True)]
    write(
        folder / 'scene/robots.csv',
        't,robot,x,y,z',
        [*rows, (start + 5, 'bravo', *moved(6, -4, 2))],
    )
    (folder / 'links.txt').write_text('alpha bravo\nbravo charlie\n')
    (folder / 'summary.json').write_text(json.dumps({'suspects': {'charlie': SUSPICION}}))
    return folder
