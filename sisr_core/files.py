"""Writing a small file whole or not at all."""

from __future__ import annotations

import contextlib
import os
import secrets
from collections.abc import Iterator
from pathlib import Path

from sisr_core.errors import SisrError, WriteError


def check_free(path: Path, *, overwrite: bool) -> None:
    """Refuse, before any work, a path that `whole_file` would refuse."""
    if not path.parent.is_dir():
        raise WriteError(f"{path}: the folder {path.parent} does not exist; create it first")
    if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises on a name that is too long)
        raise WriteError(f"{path} is a folder; name a file")
    if not overwrite and os.path.lexists(path):
        raise WriteError(f"{path} exists; use --overwrite to replace it")


@contextlib.contextmanager
def whole_file(path: Path, *, overwrite: bool) -> Iterator[Path]:
    """Yield a temporary path, which becomes ``path`` if all goes well."""
    check_free(path, overwrite=overwrite)
    temporary = path.with_name(f".{secrets.token_hex(8)}.part")
    try:
        yield temporary
        temporary.replace(path)
    except SisrError:
        raise
    except OSError as error:
        cause = error.strerror or str(error)
        raise WriteError(f"{path}: {cause}; free some space or choose another folder") from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()
