"""YAML read as a tree of text, so that each setting decides what its value means.

YAML 1.1 would make a string of 1e-3, False of a robot named `no`, and 7 of one named 007.
"""

from __future__ import annotations

import math
import re
from pathlib import Path
from typing import Any, NamedTuple

import yaml

from pcadmm_ros.errors import InputError
from pcadmm_ros.files.text import MEGABYTE, UNDECODED, check_decoded, read_text, shown

LOADER = getattr(yaml, 'CBaseLoader', yaml.BaseLoader)
MAX_BYTES = 4 * MEGABYTE
MAX_VALUES = 500_000  # With aliases expanded.
MAX_DEPTH = 32
TOO_DEEP = f'nested over {MAX_DEPTH} deep; check the brackets and the indentation'
NULLS = ('', '~', 'null', 'Null', 'NULL')
INTEGER = re.compile(r'[-+]?(0|[1-9][0-9]{0,30})')
REAL = re.compile(r'[-+]?(([0-9]+\.[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?|[0-9]+[eE][-+]?[0-9]+)')
STAND_IN = '\ufffd'  # For a byte that is not UTF-8, which may be in a comment.


class Item(NamedTuple):
    """A value, which is text, a list of items or a map from text to items, and its place."""

    value: Any
    where: str
    quoted: bool = False

    @property
    def null(self) -> bool:
        return not self.quoted and self.value in NULLS

    def text(self) -> Any:
        """Return plain data whose leaves are text."""
        if isinstance(self.value, dict):
            return {key: None if item.null else item.text() for key, item in self.value.items()}
        if isinstance(self.value, list):
            return [item.text() for item in self.value]
        return self.value

    def typed(self) -> Any:
        """Return plain data with numbers and flags as YAML 1.2 reads them."""
        if isinstance(self.value, dict):
            return {key: item.typed() for key, item in self.value.items()}
        if isinstance(self.value, list):
            return [item.typed() for item in self.value]
        if self.quoted or self.null:
            return None if self.null else self.value
        if INTEGER.fullmatch(self.value):
            return int(self.value)
        if REAL.fullmatch(self.value):
            return float(self.value)
        if self.value.lower() in ('.inf', '-.inf', '.nan'):
            return float(self.value.replace('.', ''))
        return {'true': True, 'false': False}.get(self.value.lower(), self.value)


def read_yaml(path: Path) -> Item:
    text = UNDECODED.sub(STAND_IN, read_text(path, 'config', MAX_BYTES))
    # YAML forbids tabs in indentation, and no-break spaces come with text copied from the web.
    text = re.sub(r'(?m)^[ \t]+', lambda indent: indent[0].expandtabs(8), text.replace('\xa0', ' '))
    text = text.replace('\t', ' ')
    try:
        _check_size(text, path)
        documents = [_item(node, path) for node in yaml.compose_all(text, LOADER)]
    except yaml.MarkedYAMLError as error:
        raise InputError(_explained(error, path, text)) from None
    except yaml.reader.ReaderError as error:
        line = text.count('\n', 0, max(text.find(chr(error.character)), 0)) + 1
        raise InputError(f'{path}, line {line}: a control character; delete it') from None
    documents = [document for document in documents if not document.null]
    if len(documents) > 1:
        raise InputError(f'{documents[1].where}: a second YAML document; delete the --- above it')
    return documents[0] if documents else Item({}, str(path))


def _check_size(text: str, path: Path) -> None:
    """Measure the tree, aliases expanded, on the flat stream of events and before it is built."""
    sizes: dict[str | None, float] = {}
    opened: list[tuple[str | None, float]] = []
    total = 0.0
    for event in yaml.parse(text, LOADER):
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, total))
            sizes[event.anchor] = math.inf  # Until it ends, an alias of it is a loop.
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, start = opened.pop()
            sizes[anchor] = total - start
        total += sizes.get(event.anchor, 1) if isinstance(event, yaml.AliasEvent) else 1
        if len(opened) > MAX_DEPTH:
            raise InputError(f'{_where(path, event)}: {TOO_DEEP}')
        if total > MAX_VALUES:
            raise InputError(
                f'{_where(path, event)}: with its aliases the file has over {MAX_VALUES} values '
                'or refers to itself; state shared values once, for the whole fleet'
            )


def _where(path: Path, part: Any) -> str:
    return f'{path}, line {part.start_mark.line + 1}'


def _explained(error: yaml.MarkedYAMLError, path: Path, text: str) -> str:
    lines = text.split('\n')
    line = min(error.problem_mark.line if error.problem_mark else 0, len(lines) - 1)
    start = error.context_mark.line if error.context_mark else line
    context = f' {error.context} from line {start + 1}' if start != line else ''
    return (
        f'{path}, line {line + 1}: not valid YAML ({error.problem}{context}) at '
        f'{shown(lines[line].strip())}; write `name: value`, and check indentation and brackets'
    )


def _item(node: yaml.Node, path: Path, depth: int = 0) -> Item:
    where = _where(path, node)
    if depth > MAX_DEPTH:  # Aliases can nest what the text does not.
        raise InputError(f'{where}: {TOO_DEEP}')
    if isinstance(node, yaml.MappingNode):
        pairs = [[_item(side, path, depth + 1) for side in pair] for pair in node.value]
        return Item(_map(pairs), where)
    if isinstance(node, yaml.SequenceNode):
        return Item([_item(child, path, depth + 1) for child in node.value], where)
    check_decoded(node.value.replace(STAND_IN, '\udcff'), where)
    return Item(node.value, where, bool(getattr(node, 'style', None)))


def _map(pairs: list[list[Item]]) -> dict[str, Item]:
    merged: dict[str, Item] = {}
    stated: dict[str, Item] = {}
    for key, value in pairs:
        if not isinstance(key.value, str):
            raise InputError(f'{key.where}: a name must be plain text; write `name: value`')
        if key.value == '<<' and not key.quoted:
            for source in value.value if isinstance(value.value, list) else [value]:
                if not isinstance(source.value, dict):
                    raise InputError(f'{key.where}: << merges maps; give it the alias of one')
                merged = {**source.value, **merged}
        elif key.value in stated:
            first = stated[key.value].where.rpartition(', ')[2]
            raise InputError(f'{key.where}: {key.value} is also set on {first}; keep one')
        else:
            stated[key.value] = value._replace(where=key.where)
    return {**merged, **stated}
