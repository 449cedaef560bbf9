"""Prints the table of docs/settings.md."""

from pcadmm_ros.settings.catalog import SPECS


def reference_table() -> str:
    lines = ['| Name | Default | Meaning | Values | Scope |', '| --- | --- | --- | --- | --- |']
    for name, spec in SPECS.items():
        scope = 'robot, live' if spec.live else 'robot' if spec.own else 'fleet'
        default = str(spec.default).lower()
        lines.append(f'| `{name}` | `{default}` | {spec.meaning} | {spec.kind} | {scope} |')
    return '\n'.join(lines)


if __name__ == '__main__':
    print(reference_table())
