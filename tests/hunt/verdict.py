"""What became of the default fit of one table."""

from typing import NamedTuple

import numpy as np

from tests.hunt.reference import Reference

TOL = 1e-6


class Verdict(NamedTuple):
    findings: tuple[str, ...]
    details: str


def verdict_on(table, **options):
    result = table.solve(**options)
    with np.errstate(all="ignore"):
        reference = Reference(table)
        objective, rounding = reference.objective_of(result)
        scale = reference.null_objective()
        error = objective - reference.optimum(scale)
    allowed = (1.01 if options.get("certify", True) else 10) * TOL * scale
    findings = {
        "false converged": result.converged and not error <= allowed,
        "false gap": not error <= result.gap + rounding + 1e-10 * scale,
        "false objective": not abs(result.objective - objective) <= rounding + 1e-10 * scale,
        "warned": not result.converged,
        "reference fell short": not error >= -TOL * scale,
    }
    summary = f"gap {result.gap / scale:.2g} P₀, {result.n_passes:.0f} passes"
    details = f"{table.story}: error {error / scale:.2g} P₀, {summary}"
    return Verdict(tuple(name for name, holds in findings.items() if holds), details)
