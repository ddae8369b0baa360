"""Put generated text between the marker comments of a Markdown page."""

import os
import platform
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from asv_bench.race.environments import version


def replace_section(page: Path, name: str, text: str) -> None:
    """Replace what lies between ``<!-- race:NAME -->`` and ``<!-- /race:NAME -->``."""
    opening, closing = f"<!-- race:{name} -->", f"<!-- /race:{name} -->"
    before, _, rest = page.read_text(encoding="utf-8").partition(opening)
    _, found, after = rest.partition(closing)
    if not found:
        raise ValueError(f"{page} needs the lines {opening} and {closing}")
    edge = "\n" if before.endswith("\n") else ""  # none for a section that ends a sentence
    page.write_text(f"{before}{opening}{edge}{text}{edge}{closing}{after}", encoding="utf-8")


def table(header: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> str:
    rule = ["---"] * text_columns + ["--:"] * (len(header) - text_columns)
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (header, rule, *rows))


def describe_processor() -> str:
    """Return the hardware, as a sentence. Each table bears it, as each may be measured alone."""
    cpu_info = Path("/proc/cpuinfo")
    text = cpu_info.read_text() if cpu_info.exists() else ""
    model = re.search(r"model name\s*: (.*)", text)
    # A virtual machine can give one name to processors that lie generations apart.
    vectors = " with AVX-512" if "avx512f" in text else " with AVX2" if "avx2" in text else ""
    return f"On {os.cpu_count()} cores of {model[1] if model else platform.processor()}{vectors}."


def describe_software(libraries: Iterable[str]) -> str:
    """Return the system and the versions, as a sentence."""
    packages = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy", *libraries))
    return (
        f"Measured on {platform.system()} {platform.machine()}, "
        f"with Python {platform.python_version()}, {packages}."
    )
