"""Compile a build's C for systems that cannot run here: ``compile_elsewhere.py BUILD WORK``.

Zig brings Clang and each system's C headers. micromamba fetches its Python and OpenMP headers.
"""

import json
import os
import shlex
import subprocess
import sys
import sysconfig
from pathlib import Path
from typing import NamedTuple

KEPT_FLAGS = ("-D", "-std", "-mavx", "-mfma", "-ffp-contract", "-fno-math", "-fno-trapping")
WIDE_SETS = "-DDASVRDA_HAS_WIDE_SETS"
CHECKS = ("-O0", "-g0", "-fno-sanitize=undefined", "-fopenmp", "-Wall", "-Werror")
# The kernels join tests by `&` so as not to branch.
CHECKS_OFF = ("-Wno-bitwise-instead-of-logical",)
# Without these names, Cython cannot mark its unused helpers, and musl's INFINITY overflows.
NOT_GCC = ("-U__GNUC__", "-U__clang__", "-Wno-unused", "-Wno-literal-range")


class System(NamedTuple):
    target: str
    #: The platform of conda-forge whose headers it takes.
    platform: str
    flags: tuple[str, ...] = ()
    has_wide_sets: bool = True


SYSTEMS = {
    "musl": System("x86_64-linux-musl", "linux-64"),
    "macOS": System("aarch64-macos", "osx-arm64", has_wide_sets=False),
    "Windows": System("x86_64-windows-gnu", "win-64", ("-DMS_WIN64",)),
    # Microsoft's compiler is not to be had. This takes the branches that it would take.
    "C without GCC's extensions": System(
        "x86_64-linux-musl", "linux-64", (*NOT_GCC, "-Wvla"), False
    ),
}


def headers_of(platform: str, work: Path) -> list[str]:
    prefix = work / platform
    if not prefix.exists():
        packages = [f"python={sysconfig.get_python_version()}", "llvm-openmp"]
        where = ["--prefix", str(prefix), "--platform", platform, "--channel", "conda-forge"]
        subprocess.run(
            ["micromamba", "create", "--quiet", "--yes", "--no-deps", *where, *packages],
            env=os.environ | {"CONDA_OVERRIDE_OSX": "15", "CONDA_OVERRIDE_WIN": "10"},
            check=True,
        )
    folders = (min(prefix.rglob(name)).parent for name in ("Python.h", "omp.h"))
    return [f"-isystem{folder}" for folder in folders]


def compiles_for(system: System, build: Path, work: Path) -> bool:
    compiler = [
        sys.executable,
        "-m",
        "ziglang",
        "cc",
        "-target",
        system.target,
        *CHECKS,
        *CHECKS_OFF,
    ]
    compiler += [*system.flags, *headers_of(system.platform, work), "-o", str(work / "unit.o")]
    failures = 0
    for unit in json.loads((build / "compile_commands.json").read_text()):
        words = shlex.split(unit["command"])
        if not unit["file"].endswith(".c") or ("-mavx2" in words and not system.has_wide_sets):
            continue
        flags = [word for word in words if word.startswith(KEPT_FLAGS) or _is_own_folder(word)]
        flags = [flag for flag in flags if system.has_wide_sets or flag != WIDE_SETS]
        failures += subprocess.call([*compiler, *flags, "-c", unit["file"]], cwd=build) != 0
    return failures == 0


def _is_own_folder(word: str) -> bool:
    """Meson names the project's folders by relative paths, and Python's by an absolute one."""
    return word.startswith("-I") and not word.startswith("-I/")


def main(build: Path, work: Path) -> None:
    work.mkdir(parents=True, exist_ok=True)
    failed = []
    for name, system in SYSTEMS.items():
        if compiles_for(system, build, work):
            print(f"{name}: compiles", flush=True)
        else:
            failed.append(name)
    if failed:
        sys.exit(f"FAILED: {', '.join(failed)}")


if __name__ == "__main__":
    main(*(Path(folder).resolve() for folder in sys.argv[1:]))
