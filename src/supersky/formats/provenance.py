"""The header that every stored result carries: its format, and what it was made from."""

import platform
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import metadata
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import supersky
from supersky.errors import InputError

Header = dict[str, Any]
Parameters = dict[str, Any]

# Raise a version when its layout changes, and keep reading the older ones.
FORMAT_VERSIONS = {"metrics": 1, "mismatch": 1, "summary": 1, "table": 1}

_PACKAGES = ["astropy", "matplotlib", "numba", "numpy", "pandas", "pyarrow", "pyerfa", "scipy"]


def package_versions() -> dict[str, str]:
    versions = {name: metadata.version(name) for name in _PACKAGES}
    return {"supersky": supersky.__version__, "python": platform.python_version(), **versions}


def make_header(kind: str, parameters: Parameters) -> Header:
    """The seed is None in results that hold nothing random."""
    return {
        "format": f"supersky-{kind}",
        "format_version": FORMAT_VERSIONS[kind],
        "seed": parameters.get("seed"),
        "parameters": parameters,
        "versions": package_versions(),
    }


def check_header(path: Path, kind: str, header: object) -> Header:
    if not isinstance(header, dict) or header.get("format") != f"supersky-{kind}":
        raise InputError(f"{path}: this is not a supersky {kind} file")
    version, newest = header.get("format_version"), FORMAT_VERSIONS[kind]
    if version not in range(1, newest + 1):
        raise InputError(
            f"{path}: this {kind} file has format version {version}, but supersky "
            f"{supersky.__version__} reads only up to {newest}; upgrade supersky, "
            "or delete the file to have it made again"
        )
    return header


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Report whatever goes wrong in parsing a stored result as damage to that file."""
    try:
        yield
    except InputError:
        raise
    except (OSError, EOFError, ValueError, KeyError, TypeError, BadZipFile) as error:
        raise InputError(
            f"{path}: the file is damaged or cut off ({error}); delete it and run again"
        ) from None
