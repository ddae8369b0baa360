"""Run suites, print their tables, and publish complete side-by-side runs."""

import json
import sys
from dataclasses import asdict, dataclass, replace
from pathlib import Path

from asv_bench.race import ablation, ours, page, plots, tables
from asv_bench.race.calibration import Calibration, calibrate_peers
from asv_bench.race.curves import FINEST, trace_curves
from asv_bench.race.peers import peers_for
from asv_bench.race.problems import Problem, load
from asv_bench.race.records import Record
from asv_bench.race.results import Outcome
from asv_bench.race.suites import CURVE_PROBLEMS, RACES, Suite
from asv_bench.race.timing import calibrated_times, time_side_by_side

SUITES = (*RACES, "curves", "ablation")


@dataclass(frozen=True)
class Session:
    """The settings of one command. With ``docs`` of ``None``, results are only printed."""

    output: Path
    docs: Path | None
    match: str = ""
    ours_only: bool = False
    saga_seconds: float | None = None
    rounds: int | None = None

    def calibrate(self, name: str) -> None:
        """Bring the stored calibration of a race up to date."""
        suite = self._suite(name)
        for problem in self._selected(suite.problems):
            peers = self._calibrated_peers(suite, self._record(problem, suite))
            best = Outcome(problem, [], calibrated_times(peers), 0.0).fastest_peer
            _progress(name, problem, f"{best.name} {tables.milliseconds(best.seconds)} ms")

    def run(self, name: str) -> None:
        """Run one of ``SUITES``."""
        if name == "curves":
            self._curves()
        elif name == "ablation":
            self._ablation()
        else:
            self._race(name)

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
            _progress(name, problem, tables.ratio(outcome.lead(ours.RACER.name)))
        if outcomes:
            self._report(name, tables.race_table(suite, outcomes))
        if self.docs and name == "main":
            plots.draw_headline(suite, outcomes, self.docs / "figures" / "race.png")

    def _against_stored_times(self, suite: Suite, record: Record, last: Outcome | None) -> Outcome:
        peers = last.peers if last else calibrated_times(self._calibrated_peers(suite, record))
        return replace(time_side_by_side(suite, record, []), peers=peers)

    def _curves(self) -> None:
        if self.docs is None:  # a picture is all that this suite makes
            return
        suite = self._suite("main")
        curves = {}
        for problem in CURVE_PROBLEMS:
            record = self._record(problem, replace(suite, accuracy=FINEST))
            curves[problem] = trace_curves(record, self._calibrated_peers(suite, record))
            _progress("curves", problem, "traced")
        plots.draw_curves(curves, self.docs / "figures" / "time_to_accuracy.png")

    def _ablation(self) -> None:
        suite = self._suite("main")
        slowdowns: dict[Problem, dict[str, ablation.Slowdowns]] = {}
        for problem in self._selected(suite.problems):
            slowdowns[problem] = {}
            for each in problem, replace(problem, intercept=True):
                record = self._record(each, suite)
                slowdowns[problem] |= ablation.slowdowns(record, suite.limit, suite.rounds)
            _progress("ablation", problem, "timed")
        if slowdowns:
            self._report("ablation", tables.ablation_table(slowdowns, suite.rounds))

    def _suite(self, name: str) -> Suite:
        suite = replace(RACES[name], rounds=self.rounds or RACES[name].rounds)
        if self.saga_seconds is None:
            return suite
        return replace(suite, yardsticks=dict.fromkeys(suite.yardsticks, self.saga_seconds))

    def _selected(self, problems: tuple[Problem, ...]) -> list[Problem]:
        return [problem for problem in problems if self.match in problem.title]

    def _record(self, problem: Problem, suite: Suite) -> Record:
        record = Record(problem, self.output)
        ours.certify(record, suite.accuracy, 3 * suite.limit)
        return record

    def _calibrated_peers(self, suite: Suite, record: Record) -> list[Calibration]:
        peers = peers_for(load(record.problem))
        return calibrate_peers(peers, record, suite.accuracy, suite.limit, suite.yardsticks)

    def _report(self, name: str, table: str) -> None:
        table += f"\n{page.describe_processor()}"
        remark = "" if self.docs else " (not written to the docs)"
        print(f"\n## {name}{remark}\n\n{table}\n", flush=True)
        if self.docs:
            page.replace_section(self.docs / "speed.md", name, table)
            page.replace_section(self.docs / "speed.md", "software", page.describe_software())


def _progress(suite: str, problem: Problem, result: str) -> None:
    print(f"{suite}: {problem.title}: {result}", file=sys.stderr, flush=True)
