"""Text files as editors and spreadsheets save them, and words for what is wrong in them."""

from __future__ import annotations

import codecs
import os
import re
from pathlib import Path

from pcadmm_ros.errors import InputError, nearest

MEGABYTE = 2**20
MARKS = (  # UTF-32 first, since its little-endian mark begins with UTF-16's.
    (codecs.BOM_UTF32_LE, 'utf-32'),
    (codecs.BOM_UTF32_BE, 'utf-32'),
    (codecs.BOM_UTF16_LE, 'utf-16'),
    (codecs.BOM_UTF16_BE, 'utf-16'),
)
PACKED = {
    b'PK\x03\x04': 'a workbook or a zip archive',
    b'\xd0\xcf\x11\xe0': 'a workbook',
    b'\x1f\x8b': 'compressed',
}
UNDECODED = re.compile('[\udc80-\udcff]')
"""Stands for a byte that is not UTF-8. It does harm only in a name, so names are checked."""


def read_text(path: Path, what: str, limit: int) -> str:
    """Return a file's text with plain line ends; `what` names the file's role in messages."""
    data = _read_bytes(path, what, limit)
    for mark, kind in PACKED.items():
        if data.startswith(mark):
            raise InputError(f'{what} {path} is {kind}; save or unpack it as plain text')
    encoding = _encoding(data)
    try:
        text = data.decode(encoding, 'surrogateescape' if encoding == 'utf-8' else 'strict')
    except UnicodeError:
        raise InputError(f'{what} {path} is broken {encoding.upper()}; save it as UTF-8') from None
    # A logger that loses power leaves NULs at the end, and DOS tools a Ctrl-Z.
    text = text.rstrip('\0\x1a').replace('\ufeff', '')
    if '\0' in text:
        line = text.count('\n', 0, text.index('\0')) + 1
        raise InputError(
            f'{what} {path}, line {line}: not text; delete that line, or save as UTF-8'
        )
    return re.sub('\r\r?\n|\r', '\n', text) if '\r' in text else text


def check_decoded(text: str, where: str) -> None:
    """Refuse a name in a legacy code page: the file does not say which one it is."""
    if UNDECODED.search(text):
        raise InputError(f'{where}: {shown(text)} is not UTF-8; save the file as UTF-8')


def shown(text: str) -> str:
    """Quote a piece of a file, kept short."""
    text = UNDECODED.sub('?', text)
    return repr(text if len(text) <= 60 else text[:57] + '...')


def printable(text: str) -> str:
    """Blank control characters: text from a file or the network must not drive a display."""
    return text if text.isprintable() else ''.join(c if c.isprintable() else '?' for c in text)


def _read_bytes(path: Path, what: str, limit: int) -> bytes:
    try:
        with path.open('rb') as file:
            # A pipe has no size, so the read is bounded as well.
            data = None if path.stat().st_size > limit else file.read(limit + 1)
    except FileNotFoundError:
        raise InputError(f'{what} {path} does not exist; {path_remedy(path)}') from None
    except IsADirectoryError:
        raise InputError(f'{what} {path} is a folder; name the file in it') from None
    except (OSError, ValueError) as error:
        reason = getattr(error, 'strerror', error)
        raise InputError(f'cannot read {what} {path}: {reason}') from None
    if data is None or len(data) > limit:
        raise InputError(
            f'{what} {path} is over the limit of {limit // MEGABYTE} MB; '
            'check that it is the right file, or use a part of it'
        )
    return data


def under(folder: Path, name: str) -> Path:
    """Return the path that a file in `folder` means by `name`."""
    return folder / os.path.expanduser(name)  # noqa: PTH111 (pathlib raises on a stray ~)


def exists(path: Path) -> bool:
    return os.path.exists(path)  # noqa: PTH110 (pathlib raises on a name that is too long)


def path_remedy(path: Path) -> str:
    try:
        near = nearest(path.name, [other.name for other in path.parent.iterdir()], 0.75)
    except OSError:
        near = None
    return f'did you mean {path.with_name(near)}?' if near else 'check the path'


def _encoding(data: bytes) -> str:
    for mark, encoding in MARKS:
        if data.startswith(mark):
            return encoding
    # UTF-16 with no mark shows in the NUL that goes with each ASCII character.
    even, odd = data[0:200:2], data[1:200:2]
    for low, high, encoding in ((even, odd, 'utf-16-le'), (odd, even, 'utf-16-be')):
        if 0 not in low and high.count(0) > len(high) / 2:
            return encoding
    return 'utf-8'
