"""One problem, sent along a few random routes."""

import traceback
import warnings
from collections import Counter
from importlib.util import find_spec
from typing import NamedTuple

import numpy as np
from scipy import sparse

import dasvrda

# These fill the tables of steps.
from tests.hunt.routes import entries, estimators, folds, layouts, options, rewritings  # noqa: F401
from tests.hunt.routes.judge import Fit, Judge, Promise, surely_has_optimum
from tests.hunt.routes.problems import TRAITS, pick, problem_of
from tests.hunt.routes.steps import ENTRIES, LAYOUTS, OPTIONS, REWRITINGS

N_ROUTES = 5
TOLERANCES = {1e-4: 1, 1e-6: 3, 1e-9: 1}
STEPS = {step.name: step for table in (REWRITINGS, LAYOUTS, ENTRIES, OPTIONS) for step in table}
NAMES = (*TRAITS, *STEPS)

if find_spec("dask"):
    from dask.config import set as dask_settings
else:
    from contextlib import nullcontext as dask_settings


class Disagreement(NamedTuple):
    seed: int
    kind: str
    route: str
    details: str

    def __str__(self):
        return f"seed {self.seed}: {self.kind} | {self.route} | {self.details}"


class Route:
    """What an entry works with: a model, its X in some layout, and the options of the call."""

    def __init__(self, model, layout, changes, rng, judge):
        self.model, self.layout, self.rng, self.judge = model, layout, rng, judge
        self.X = layout(model, rng)
        seed = int(rng.integers(1000))
        self.options = {
            "tol": pick(rng, TOLERANCES),
            "n_threads": 1,
            "random_state": seed,
        } | changes
        self.faults, self.fits = [], []

    def call(self, function, **changes):
        arguments = {"X": self.X} | self.model.arguments | self.options | changes
        return function(arguments.pop("X"), arguments.pop("y"), **arguments)

    def require(self, holds, kind, details=""):
        if not holds:
            self.faults.append((kind, details))

    def check(self, fit, model=None, scale=1.0, rival=None):
        """Hold a fit to all that is promised of it."""
        asked = {name: self.options[name] for name in Promise._fields if name in self.options}
        self.fits.append(fit)
        self.faults += self.judge.faults(model or self.model, fit, Promise(**asked), scale, rival)
        self.require(sparse.issparse(fit.coef) == ("sparse" in self.options), "wrong container")

    def check_path(self, path, model=None):
        """At a scale of 1 against the optimum, and elsewhere against the fits beside it."""
        model = model or self.model
        fits = [Fit.of_path(path, k) for k in range(len(path.scales))]
        for k, scale in enumerate(path.scales):
            beside = fits[max(k - 1, 0) : k + 2]
            rival = min(sum(model.objective(*fit.point(model), scale)) for fit in beside)
            self.check(fits[k], model, scale, None if abs(scale - 1) < 1e-14 else rival)

    def check_warnings(self, caught):
        is_shortfall = [issubclass(w.category, dasvrda.ConvergenceWarning) for w in caught]
        all_converged = all(fit.converged for fit in self.fits)
        self.require(all_converged or any(is_shortfall), "fell short without a warning")
        may_fall_short = "max_passes" in self.options or not surely_has_optimum(self.model)
        for warning, is_ours in zip(caught, is_shortfall, strict=True):
            is_explained = is_ours and (may_fall_short or not all_converged)
            self.require(is_explained, "warned", repr(warning.message))


class Trial:
    """Traits and steps named in `without` are never drawn."""

    def __init__(self, seed, without=()):
        self.seed, self.without, self.judge = seed, without, Judge()
        with np.errstate(all="ignore"):
            self.model, self.traits = problem_of(seed, without)
        self.counts, self.disagreements = Counter(self.traits), []

    def run(self):
        for number in range(N_ROUTES):
            self.follow(number)
        return self

    def follow(self, number, through=None):
        """The route with this number. If it should pass `through` a step and cannot, say False."""
        rng = np.random.default_rng([self.seed, number])
        with np.errstate(all="ignore"):
            rewriting = self._draw(REWRITINGS, self.model, rng, through)
            model = rewriting.function(self.model, rng)
            layout = self._draw(LAYOUTS, model, rng, through)
            entry = self._draw(ENTRIES, model, rng, through)
            taken = [step for step in OPTIONS if step.name in ("no_option", *entry.takes)]
            option = self._draw(taken, model, rng, through)
        names = [step.name for step in (rewriting, layout, entry, option)]
        if through not in (None, *names, *self.traits):
            return False

        self.counts.update(["routes", *names])
        faults, tol = self._faults_on(model, layout, entry, option, rng)
        problem = "{} × {}, {}".format(*self.model.X.shape, ", ".join(self.traits))
        story = f"route {number}: {' > '.join(names)}, tol {tol} | {problem}"
        firsts = dict(reversed(faults))  # a path may have one fault at many scales
        self.disagreements += [Disagreement(self.seed, k, story, v) for k, v in firsts.items()]
        return True

    def _draw(self, steps, model, rng, preferred):
        odds = {s.name: s.odds for s in steps if s.name not in self.without and s.applies_to(model)}
        drawn = pick(rng, odds)
        return STEPS[preferred if preferred in odds else drawn]

    def _faults_on(self, model, layout, entry, option, rng):
        route = None
        with warnings.catch_warnings(record=True) as caught, dask_settings({"scheduler": "sync"}):
            warnings.simplefilter("always")
            try:
                with np.errstate(all="ignore"):
                    changes = option.function(model, rng)
                    route = Route(model, layout.function, changes, rng, self.judge)
                    entry.function(route)
            except Exception as error:
                place = traceback.extract_tb(error.__traceback__)[-1]
                details = f"{error!r} at {place.filename.rpartition('/')[2]}:{place.lineno}"
                return [("raised", details)], route and route.options["tol"]
        route.check_warnings(caught)
        self.counts["fits"] += len(route.fits)
        return route.faults, route.options["tol"]
