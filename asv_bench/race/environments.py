"""Where each library is installed: here, or in an environment of its own."""

import subprocess
import sys
from functools import cache
from importlib import metadata
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
#: A library's name may go on after a space, to tell two releases apart.
NEWEST_SKLEARN = "scikit-learn (for newton-cd)"
#: adelie needs NumPy 1, and scikit-learn 1.10 a recent Python. `make all-peers` creates these.
OWN_ENVIRONMENTS = {"adelie": ROOT / ".venv-adelie", NEWEST_SKLEARN: ROOT / ".venv-newton-cd"}


def python_of(library: str) -> str:
    """Return the interpreter that can import a library."""
    folder = OWN_ENVIRONMENTS.get(library)
    return str(folder / "bin" / "python") if folder else sys.executable


@cache
def version(library: str) -> str:
    """Return a library's version, or raise ``PackageNotFoundError``."""
    if library not in OWN_ENVIRONMENTS:
        return metadata.version(library)
    name = library.split()[0]
    question = f"from importlib.metadata import version; print(version({name!r}), end='')"
    try:
        command = [python_of(library), "-c", question]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        raise metadata.PackageNotFoundError(library) from None
