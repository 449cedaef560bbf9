"""A ROS 2 bag as topics of serialized messages. It needs rosbags, and no ROS."""

from __future__ import annotations

import re
import tempfile
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from pcadmm_ros.errors import InputError, nearest, some
from pcadmm_ros.files.text import exists, path_remedy
from pcadmm_ros.network.graphs import natural_order

STORAGE = ('.db3', '.mcap')
MAX_MESSAGES = 10_000_000  # On the topics that are read; images and the like do not count.
MAX_LISTED = 100


class Topic(NamedTuple):
    kind: str
    messages: int


def is_bag(path: Path) -> bool:
    suffixes = (*STORAGE, '.bag', '.zstd')
    return (
        path.suffix in suffixes or path.name == 'metadata.yaml' or (exists(path) and path.is_dir())
    )


@contextmanager
def open_bag(path: Path) -> Iterator[Bag]:
    """Open a bag's folder, its metadata.yaml, or one of its storage files."""
    parts = _parts(path)
    try:
        from rosbags.rosbag2 import Reader
    except ImportError:
        raise InputError(
            f'{path} is a ROS 2 bag, and reading one takes the rosbags library; '
            'install it with `pip install rosbags`'
        ) from None
    with ExitStack() as stack:
        with _reading(path):
            readers = [stack.enter_context(Reader(_plainly_named(part, stack))) for part in parts]
        yield Bag(path, readers)


class Bag:
    def __init__(self, path: Path, readers: list[Any]) -> None:
        self.path = path
        self._readers = readers
        self.topics: dict[str, Topic] = {}
        for connection in (each for reader in readers for each in reader.connections):
            known = self.topics.get(_name(connection), Topic(connection.msgtype, 0))
            if known.kind == connection.msgtype:
                self.topics[_name(connection)] = Topic(
                    known.kind, known.messages + connection.msgcount
                )

    def count(self, topics: Collection[str]) -> int:
        """Return how many messages the topics hold, which must be within the limit."""
        count = sum(self.topics[topic].messages for topic in topics)
        if count > MAX_MESSAGES:
            raise InputError(
                f'{self.path} has {count} messages on {some(sorted(topics), 3)}, over the limit '
                f'of {MAX_MESSAGES}; cut it with `ros2 bag convert`'
            )
        return count

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, bytes]]:
        """Yield (topic, message). Receive times are left behind, since they mislead."""
        self.count(topics)
        for reader in self._readers:
            wanted = [
                each
                for each in reader.connections
                if _name(each) in topics and each.msgtype == self.topics[_name(each)].kind
            ]
            with _reading(self.path):
                for connection, _, data in reader.messages(wanted) if wanted else ():
                    yield _name(connection), bytes(data)

    def require(self, topic: str, kinds: Collection[str], role: str) -> None:
        """Refuse a topic that is missing or of another type, and list those that would do."""
        if topic not in self.topics:
            problem = f'has no topic {topic}'
        elif self.topics[topic].kind not in kinds:
            problem = f'has {topic} as {self.topics[topic].kind}, not {" or ".join(kinds)}'
        else:
            return
        near = nearest(topic, self.of_kind(kinds), 0.8)
        guess = f'did you mean {near}? ' if near else 'name another. '
        raise InputError(f'{role}: {self.path} {problem}; {guess}{self.listing(kinds)}')

    def of_kind(self, kinds: Collection[str]) -> list[str]:
        return natural_order(name for name, topic in self.topics.items() if topic.kind in kinds)

    def listing(self, kinds: Collection[str]) -> str:
        """List the topics, those of the right type first."""
        names = list(dict.fromkeys([*self.of_kind(kinds), *natural_order(self.topics)]))
        lines = [f'\n  {name}  {self.topics[name].kind}' for name in names[:MAX_LISTED]]
        rest = f'\n  and {len(names) - MAX_LISTED} more' * (len(names) > MAX_LISTED)
        return 'The bag has:' + (''.join(lines) or ' no topics') + rest


def _name(connection: Any) -> str:
    return '/' + connection.topic.lstrip('/')


def _parts(path: Path) -> list[Path]:
    if not exists(path):
        raise InputError(f'recording {path} does not exist; {path_remedy(path)}')
    if path.suffix == '.bag' and path.is_file():
        raise InputError(f'{path} is a ROS 1 bag; convert it with `rosbags-convert`')
    if path.suffix in STORAGE and not path.is_dir():
        return [path]
    folder = path if path.is_dir() else path.parent
    with _reading(path):
        names = natural_order(file.name for file in folder.iterdir())
    if 'metadata.yaml' in names:
        return [folder]
    # A recorder that was killed leaves no metadata.
    if parts := [folder / name for name in names if name.endswith(STORAGE)]:
        return parts
    raise InputError(
        f'{folder} is not a ROS 2 bag, as it has no metadata.yaml, .db3 or .mcap file; '
        f'name a bag or a CSV file. The folder has: {some(names) or "nothing"}'
    )


def _plainly_named(path: Path, stack: ExitStack) -> Path:
    """rosbags hands the path to SQLite as a URI, in which these characters mean other things."""
    if not re.search('[?#%]', str(path)):
        return path
    link = Path(stack.enter_context(tempfile.TemporaryDirectory()), f'bag{path.suffix}')
    link.symlink_to(path.absolute())
    return link


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # Each storage and compression library has errors of its own.
        raise InputError(
            f'cannot read bag {path}: {str(error)[:300].rstrip(".") or type(error).__name__}; '
            'if its recorder was killed, try `ros2 bag reindex` or `mcap recover`'
        ) from None
