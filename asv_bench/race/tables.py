"""Results as Markdown tables."""

from collections.abc import Callable, Iterable, Sequence

from asv_bench.race import ours
from asv_bench.race.ablation import Slowdowns
from asv_bench.race.problems import Problem, power_of_ten
from asv_bench.race.results import Figure, Outcome, mean_of
from asv_bench.race.suites import Suite

Column = Callable[[Outcome], Figure]


def race_table(suite: Suite, outcomes: list[Outcome]) -> str:
    """Return a row for each problem, then the geometric mean and the worst of each ratio."""
    times, ratios = _columns(suite)
    header = ["data", "problem", "fastest peer", *times, *ratios]
    rows = [
        [outcome.problem.data, outcome.problem.model, _peer_name(outcome)]
        + [milliseconds(column(outcome)) for column in times.values()]
        + [ratio(column(outcome)) for column in ratios.values()]
        for outcome in outcomes
    ]
    for label, summarise in (("geometric mean", mean_of), ("least", _least)):
        figures = [summarise(list(map(column, outcomes))) for column in ratios.values()]
        blanks = [""] * (2 + len(times))
        rows.append([f"**{label}**", *blanks, *(f"**{ratio(figure)}**" for figure in figures)])
    certified = max(max(outcome.uncertainty for outcome in outcomes), 1e-15)
    notes = [
        f"Target: {power_of_ten(suite.accuracy)} · P₀. Best of {suite.rounds * suite.calls}.",
        f"Duality gaps certify each optimum to {certified:.1e} · P₀.",
        *(
            f"{time.name} failed on {outcome.problem.title}: {time.failure}."
            for outcome in outcomes
            for time in outcome.ours + outcome.peers
            if time.failure
        ),
    ]
    return f"{_table(header, rows, text_columns=3)}\n\n{' '.join(notes)}"


def ablation_table(slowdowns: dict[Problem, dict[str, Slowdowns]], rounds: int) -> str:
    """Return a row for each variant: its slowdowns where it matters, and where it costs most."""
    rows = []
    for name in sorted({name for variants in slowdowns.values() for name in variants}):
        changed = {problem: each[name] for problem, each in slowdowns.items() if name in each}
        reach, certify = zip(*changed.values(), strict=True)
        worst, where = max(zip(certify, changed, strict=True), key=lambda pair: pair[0].value)
        figures = (mean_of(list(reach)), _greatest(reach), mean_of(list(certify)), worst)
        rows.append([f"`{name}`", str(len(changed)), *map(ratio, figures), where.title])
    means = ["to reach: mean", "worst", "to certify: mean", "worst"]
    table = _table(["change", "problems", *means, "worst to certify"], rows, text_columns=1)
    return f"{table}\n\nBest of {rounds}."


def milliseconds(seconds: Figure) -> str:
    """Write a time in milliseconds."""
    value = 1000 * seconds.value
    return _figure(seconds, f"{value:,.0f}" if value >= 10 else f"{value:.2f}")


def ratio(figure: Figure) -> str:
    """Write a ratio."""
    digits = 0 if figure.value >= 20 else 1 if figure.value >= 2 else 2
    return _figure(figure, f"{figure.value:.{digits}f}×")


def _columns(suite: Suite) -> tuple[dict[str, Column], dict[str, Column]]:
    """Return the columns of times and the columns of ratios, by their headings."""

    def against_us(name: str) -> Column:
        return lambda outcome: outcome.seconds(name) / outcome.seconds(ours.RACER.name)

    times: dict[str, Column] = {
        "peer, ms": lambda outcome: outcome.fastest_peer.seconds,
        "dasvrda, ms": lambda outcome: outcome.seconds(ours.RACER.name),
    }
    ratios: dict[str, Column] = {"peer ÷ dasvrda": lambda outcome: outcome.lead(ours.RACER.name)}
    if suite.default_call:
        times["default call, ms"] = lambda outcome: outcome.seconds(ours.DEFAULT_CALL.name)
        ratios["peer ÷ default call"] = lambda outcome: outcome.lead(ours.DEFAULT_CALL.name)
    if suite.one_thread:
        ratios["one thread ÷ two"] = against_us(ours.ONE_THREAD.name)
    for name in suite.yardsticks:
        ratios[f"{name.split()[-1]} ÷ dasvrda"] = against_us(name)
    return times, ratios


def _peer_name(outcome: Outcome) -> str:
    peer = outcome.fastest_peer
    if peer.seconds.relation:
        return "none finished"
    return peer.name + (f" ({peer.threads} threads)" if peer.threads > 1 else "")


def _least(figures: Sequence[Figure]) -> Figure:
    return min(figures, key=lambda figure: (figure.known, figure.value))


def _greatest(figures: Sequence[Figure]) -> Figure:
    return max(figures, key=lambda figure: (not figure.known, figure.value))


def _figure(figure: Figure, text: str) -> str:
    return figure.relation + text if figure.known else "n/a"


def _table(header: list[str], rows: Iterable[list[str]], text_columns: int) -> str:
    rule = ["---" if column < text_columns else "--:" for column in range(len(header))]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in (header, rule, *rows))
