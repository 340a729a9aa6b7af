"""Writing results: whole files or none, never over earlier results unasked."""

import csv
import io
import itertools
import math
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from hot_env.errors import HotEnvError

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_file(path: Path, content: bytes | str) -> None:
    """Replace `path` in one step, so that a crash or a full disk leaves the old file whole."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with draft.open("wb") as file:
                file.write(content.encode() if isinstance(content, str) else content)
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise HotEnvError(
            f"Cannot write {path}: {error.strerror}. Free some space, or choose another place with --out."
        ) from error


def write_csv(path: Path, columns: Mapping[str, Iterable[Any]]) -> None:
    """Write equally long columns. Text that a spreadsheet would run as a formula gets a leading quote."""
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(_cell, columns))
    writer.writerows(map(_cell, row) for row in zip(*columns.values(), strict=True))
    write_file(path, text.getvalue())


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return f"'{value}" if value.lstrip(" ").startswith(_FORMULA_STARTS) else value
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.12g}"
    return value


def claim_file(path: Path, overwrite: bool) -> Path:
    """Check, before any work is done, that `path` may be written."""
    if path.is_dir():
        raise HotEnvError(f"{path} is a folder. Give --out the name of a file.")
    if path.exists() and not overwrite:
        raise HotEnvError(f"{path} already exists. Choose another --out, or add --overwrite to replace it.")
    home = next(parent for parent in path.absolute().parents if parent.exists())
    if not home.is_dir() or not os.access(home, os.W_OK):
        raise HotEnvError(f"Cannot write {path}: {home} is not a writable folder. Choose another --out.")
    return path


def claim_folder(out: Path | None, default: str, files: Iterable[str], overwrite: bool) -> Path:
    """The folder to write `files` in: `out`, or else the first unused one of `default`, `default-2`, ..."""
    folder = out or unused(Path(default))
    for name in files:
        claim_file(folder / name, overwrite)
    return folder


def unused(path: Path) -> Path:
    """`path` if nothing is there, else the first free one of its numbered siblings."""
    numbered = (path.with_name(f"{path.stem}-{number}{path.suffix}") for number in itertools.count(2))
    return next(option for option in itertools.chain([path], numbered) if not option.exists())


def file_name(text: str) -> str:
    """A user's name for something, made safe as one part of a path."""
    return re.sub(r"[^\w.-]+", "_", text).strip(".")[:80] or "unnamed"
