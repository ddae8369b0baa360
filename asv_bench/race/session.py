"""Run suites, print their tables, and publish complete side-by-side runs."""

import json
import sys
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from asv_bench.race import ablation, corners, headline, mechanisms, ours, page, pairs, plots, tables
from asv_bench.race.calibration import Calibration, calibrate_peers
from asv_bench.race.curves import FINEST, trace_curves
from asv_bench.race.instances import load
from asv_bench.race.peers import is_outsider, libraries, peers_for
from asv_bench.race.problems import Problem
from asv_bench.race.records import Record
from asv_bench.race.results import Figure, Outcome
from asv_bench.race.suites import CURVE_PROBLEMS, DIAGONAL, RACES, Suite
from asv_bench.race.timing import calibrated_times, contenders, time_side_by_side

#: The suites that time pairs of calls, and the table of each.
PAIRS = {
    "defaults": (pairs.defaults, tables.defaults_table),
    "costs": (pairs.costs, tables.costs_table),
    "options": (corners.options, corners.options_table),
    "cold": (corners.cold_fits, corners.cold_table),
    "mechanisms": (mechanisms.pairs, mechanisms.slowdown_table),
}
SUITES = (*RACES, *PAIRS, "curves", "ablation", "headline")


@dataclass(frozen=True)
class Session:
    """The settings of one command. With ``docs`` of ``None``, results are only printed."""

    output: Path
    docs: Path | None
    match: str = ""
    ours_only: bool = False
    outsiders: bool = False
    rounds: int | None = None

    def calibrate(self, name: str) -> None:
        """Bring the stored calibration of a race up to date."""
        suite = self._suite(name)
        for problem in self._selected(suite.problems):
            peers = self._calibrated_peers(suite, self._record(problem, suite))
            best = Outcome(problem, [], calibrated_times(peers), 0.0).fastest_peer
            _progress(name, problem.title, f"{best.name} {tables.milliseconds(best.seconds)} ms")

    def run(self, name: str) -> None:
        """Run one of ``SUITES``."""
        if name in RACES:
            self._race(name)
        elif name in PAIRS:
            self._pairs(name)
        else:
            {"curves": self._curves, "ablation": self._ablation, "headline": self._headline}[name]()

    def _race(self, name: str) -> None:
        suite = self._suite(name)
        file = self.output / "times" / f"{name}.json"
        stored = map(Outcome.from_json, json.loads(file.read_text()) if file.exists() else [])
        latest = {outcome.problem: outcome for outcome in stored}
        outcomes = []
        for problem in self._selected(suite.problems):
            record = self._record(problem, suite)
            if self.ours_only:
                outcome = self._against_stored_times(suite, record, latest.get(problem))
            else:
                outcome = time_side_by_side(suite, record, self._calibrated_peers(suite, record))
                latest[problem] = outcome
                file.parent.mkdir(parents=True, exist_ok=True)
                file.write_text(json.dumps([asdict(each) for each in latest.values()], indent=1))
            outcomes.append(outcome)
            _progress(name, problem.title, tables.ratio(outcome.lead(suite.ours[0].name)))
        if not outcomes:
            return
        table = f"{tables.race_table(suite, outcomes)}\n\n{tables.race_notes(suite, outcomes)}"
        self._report(name, table, tables.race_sentence(suite, outcomes) if suite.brief else None)
        if self.docs:
            leads = [outcome.lead(suite.ours[0].name) for outcome in outcomes]
            headline.store(self.output, name, leads)

    def _against_stored_times(self, suite: Suite, record: Record, last: Outcome | None) -> Outcome:
        peers = last.peers if last else calibrated_times(self._calibrated_peers(suite, record))
        return replace(time_side_by_side(suite, record, []), peers=peers)

    def _pairs(self, name: str) -> None:
        rows, rounds = [], self.rounds or pairs.ROUNDS
        all_pairs, table = PAIRS[name]
        for pair in all_pairs():
            if self.match in (title := f"{pair.data}, {pair.name}, {pair.other_name}"):
                own, other = map(Figure, pairs.seconds(pair, rounds))
                rows.append(([pair.data, pair.name, pair.other_name], own, other))
                _progress(name, title, " against ".join(map(tables.milliseconds, (own, other))))
        if rows:
            self._report(name, f"{table(rows)}\n\nBest of {rounds} or more.")
        if self.docs and name == "defaults":
            headline.store(self.output, name, [other / own for _, own, other in rows])

    def _headline(self) -> None:
        if self.docs:
            leads = headline.gather(self.output)
            plots.draw_headline(leads, self.docs / "figures" / "race.png")
            text = f"{headline.sentence(leads)} {page.describe_processor()}"
            page.replace_section(self.docs.parent / "README.md", "headline", text)

    def _curves(self) -> None:
        if self.docs is None:  # a picture is all that this suite makes
            return
        suite = self._suite("main")
        curves = {}
        for problem in CURVE_PROBLEMS:
            record = self._record(problem, replace(suite, accuracy=FINEST))
            curves[problem] = trace_curves(record, self._calibrated_peers(suite, record))
            _progress("curves", problem.title, "traced")
        plots.draw_curves(curves, self.docs / "figures" / "time_to_accuracy.png")

    def _ablation(self) -> None:
        suite = self._suite("main")
        slowdowns: dict[Problem, dict[str, ablation.Slowdowns]] = {}
        for problem in self._selected((*DIAGONAL, *CURVE_PROBLEMS)):
            slowdowns[problem] = {}
            for each in problem, replace(problem, intercept=True):
                record = self._record(each, suite)
                slowdowns[problem] |= ablation.slowdowns(record, suite.limit, suite.rounds)
            _progress("ablation", problem.title, "timed")
        if slowdowns:
            self._report(
                "ablation", f"{tables.ablation_table(slowdowns)}\n\nBest of {suite.rounds}."
            )

    def _suite(self, name: str) -> Suite:
        return replace(RACES[name], rounds=self.rounds or RACES[name].rounds)

    def _selected(self, problems: tuple[Problem, ...]) -> list[Problem]:
        return [problem for problem in problems if self.match in problem.title]

    def _record(self, problem: Problem, suite: Suite) -> Record:
        record = Record(problem, self.output)
        ours.certify(record, suite.accuracy)
        return record

    def _calibrated_peers(self, suite: Suite, record: Record) -> list[Calibration]:
        instance = load(record.problem)
        peers = peers_for(instance)
        if suite.only:
            peers = [peer for peer in peers if peer.name == suite.only]
        elif not self.outsiders:
            peers = [peer for peer in peers if not is_outsider(peer, instance)]
        if heat := suite.heats.get(record.problem):
            results = self._calibrated_peers(suite, self._record(heat, suite))
            admitted = {peer.entrant.name for peer, _ in contenders(results)}
            peers = [peer for peer in peers if peer.name in admitted]
        return calibrate_peers(peers, record, suite.accuracy, suite.limit)

    def _report(self, name: str, table: str, summary: str | None = None) -> None:
        table += f" {page.describe_processor()}"
        remark = "" if self.docs else " (not written to the docs)"
        print(f"\n## {name}{remark}\n\n{table}\n", flush=True)
        if self.docs:
            file = self.docs / "speed.md"
            page.replace_section(file, name, summary or table)
            page.replace_section(file, "software", page.describe_software(libraries()))


def _progress(suite: str, title: str, result: str) -> None:
    print(f"{suite}: {title}: {result}", file=sys.stderr, flush=True)
