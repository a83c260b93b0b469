"""Hashes of source code, so that nothing cached outlives the code that made it."""

import functools
import hashlib
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

_ROOT = Path(__file__).parents[2]
# Parsing every file would slow each start. The linter allows no relative import.
_IMPORT = re.compile(rb"(?:from (lfn_core[\w.]*) import (\([^)]*|.*)|import (lfn_core[\w.]*))")
_NAME = re.compile(r"(\w+)(?: as \w+)?")


def fingerprint(files: Iterable[Path]) -> str:
    return hashlib.sha256(b"".join(map(_text, files))).hexdigest()[:10]


@functools.cache
def sources(package: Path = _ROOT / "lfn_core") -> tuple[Path, ...]:
    return tuple(sorted(package.rglob("*.py"), key=str))


def with_imports(*files: Path) -> list[Path]:
    """These files, and each of the library's that they import, however indirectly."""
    found, seen = [*files], {*files}
    for file in found:
        new = [path for path in _imported(file) if path not in seen]
        found += new
        seen.update(new)
    return found


@functools.cache
def _text(file: Path) -> bytes:
    return file.read_bytes() if file.is_file() else b""  # a notebook's cell has no file


@functools.cache
def _modules() -> dict[str, Path]:
    names = (".".join(path.parts[len(_ROOT.parts) :]) for path in sources())
    return {
        name.removesuffix(".py").removesuffix(".__init__"): path
        for name, path in zip(names, sources(), strict=True)
    }


@functools.cache
def _imported(file: Path) -> list[Path]:
    return [_modules()[name] for name in sorted({*_modules_imported(_text(file))} & {*_modules()})]


def _modules_imported(text: bytes) -> Iterator[str]:
    for found in _IMPORT.finditer(text):
        if text[text.rfind(b"\n", 0, found.start()) + 1 : found.start()].strip():
            continue  # an example in a docstring
        package, names = (found[1] or found[3]).decode(), (found[2] or b"").decode()
        for name in _NAME.findall(names) or [""]:
            yield f"{package}.{name}" if f"{package}.{name}" in _modules() else package
