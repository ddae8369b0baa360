"""The lead in each kind of work, gathered from the suites' last published runs."""

import json
from dataclasses import asdict
from pathlib import Path

from asv_bench.datasets import DataUnavailable
from asv_bench.race.results import Figure, least_of, mean_of
from asv_bench.race.tables import ratio

Leads = dict[str, list[Figure]]

#: The suites behind each kind of work.
KINDS = {
    "sparse fits": ("main", "intercept"),
    "sparse fits at scale": ("large", "huge", "words"),
    "regularisation paths": ("path",),
    "cross-validation on text": ("search",),
    "dense fits": ("dense",),
    "many classes or targets": ("outputs",),
    "insurance claims": ("claims",),
    "estimators on real data": ("classes",),
    "estimators on toy data": ("defaults",),
    "a hundred rows": ("small",),
}


def store(folder: Path, suite: str, leads: list[Figure]) -> None:
    file = folder / "leads" / f"{suite}.json"
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(json.dumps(list(map(asdict, leads))))


def gather(folder: Path) -> Leads:
    """Return every kind's leads. None may be missing, or a loss could go unshown."""

    def stored(suite: str) -> list[Figure]:
        file = folder / "leads" / f"{suite}.json"
        if not file.exists():
            raise DataUnavailable(f"the headline needs a run of the suite {suite}")
        return [Figure(**lead) for lead in json.loads(file.read_text())]

    return {kind: [lead for suite in KINDS[kind] for lead in stored(suite)] for kind in KINDS}


def sentence(leads: Leads) -> str:
    """Return the README's summary of the picture."""
    everything = [lead for each in leads.values() for lead in each]
    losses = sum(not lead.value >= 1 for lead in everything)
    means = {kind: mean_of(each) for kind, each in leads.items()}
    best, *_, worst = sorted(means, key=lambda kind: (means[kind].known, means[kind].value))[::-1]
    return (
        f"Over {len(everything)} problems, the default call is **{ratio(mean_of(everything))}** as "
        "fast as the fastest other solver on each (geometric mean).\n"
        f"The lead runs from {ratio(means[best])} ({best}) to {ratio(means[worst])} ({worst}).\n"
        f"It is slower on {losses or 'none'} of them; its worst ratio is "
        f"{ratio(least_of(everything))}."
    )
