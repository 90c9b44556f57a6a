"""Turning whatever a library raises, warns or logs into one line, or into silence."""

from __future__ import annotations

import errno
import logging
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, cast

from sisr_core.errors import ReadError, SisrError, WriteError

_LIBRARIES = ("PIL", "imagecodecs", "numcodecs", "rasterio", "tifffile", "zarr")
_IGNORE = ("ignore", None, Warning, re.compile("|".join((*_LIBRARIES, r"sisr_core\.io\."))), 0)

for _library in _LIBRARIES:
    # Python prints the records of a logger that has no handler at all.
    logging.getLogger(_library).addHandler(logging.NullHandler())


class Unreadable(Exception):
    """A reader's own "cause; remedy", to which `reading` adds the file's name."""


class NoSpace(OSError):
    """A full disk, foreseen; `writing` adds the file's name and the remedy."""


@contextmanager
def _quiet() -> Iterator[None]:
    # catch_warnings swaps the whole list of filters, and threads would restore each other's.
    filters = cast(list[Any], warnings.filters)
    filters.insert(0, _IGNORE)
    try:
        yield
    finally:
        with suppress(ValueError):
            filters.remove(_IGNORE)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Report any failure inside as a `ReadError`."""
    try:
        with _quiet():
            yield
    except (SisrError, ImportError):
        raise
    except Exception as error:
        # Decoders meet damage with every kind of exception, from KeyError to ZeroDivisionError.
        raise ReadError(f"cannot read {path}: {_read_cause(error)}") from error


@contextmanager
def writing(path: Path) -> Iterator[None]:
    """Report a failure of the file system inside as a `WriteError`."""
    try:
        with _quiet():
            yield
    except SisrError:
        raise
    except OSError as error:
        if isinstance(error, NoSpace) or error.errno in (errno.ENOSPC, errno.EDQUOT):
            lack = error if isinstance(error, NoSpace) else "the disk is full"
            cause = f"{lack}; free some space or write to another disk"
        else:
            cause = f"{error.strerror or _one_line(error)}; write to another folder or name"
        raise WriteError(f"cannot write {path}: {cause}") from error


def _read_cause(error: Exception) -> str:
    if isinstance(error, Unreadable):
        return str(error)
    if isinstance(error, FileNotFoundError | NotADirectoryError):
        return "there is no such file; check the path"
    if isinstance(error, PermissionError):
        return "permission denied; ask for the right to read it"
    if isinstance(error, OSError) and error.errno in (errno.ENAMETOOLONG, errno.ELOOP):
        return f"{error.strerror}; check the path"
    if isinstance(error, MemoryError):
        return "it does not fit in memory; convert it to a tiled TIFF"
    return f"it is damaged or incomplete ({_one_line(error)}); copy or export it again"


def _one_line(error: BaseException) -> str:
    # rasterio's own message only points at its cause.
    while error.__cause__ is not None:
        error = error.__cause__
    return " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
