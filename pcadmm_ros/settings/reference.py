"""Prints the tables of docs/settings.md."""

from pcadmm_ros.settings.catalog import GROUPS, SPECS

HEADING = '| Name | Default | Meaning | Values | Scope |'


def reference_table() -> str:
    lines = []
    for name, spec in SPECS.items():
        if name in GROUPS:
            lines += ['', f'### {GROUPS[name]}', '', HEADING, '| --- | --- | --- | --- | --- |']
        scope = 'robot, live' if spec.live else 'robot' if spec.own else 'fleet'
        default = str(spec.default).lower()
        lines.append(f'| `{name}` | `{default}` | {spec.meaning} | {spec.kind} | {scope} |')
    return '\n'.join(lines[1:])


if __name__ == '__main__':
    print(reference_table())
