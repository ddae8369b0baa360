"""The penalty of each problem in a group, as the drivers take it."""

from functools import cached_property
from typing import cast

from dasvrda._entry.fitting.fit import Fit
from dasvrda._entry.fitting.standardising import as_divisors
from dasvrda._entry.inputs.problems import Problems
from dasvrda._model.elastic_net import ElasticNet
from dasvrda._model.nets_of_outputs import NetsOfOutputs
from dasvrda._model.penalties import penalty_model_of
from dasvrda._model.penalty_model import PenaltyModel, SelectingPenalty
from dasvrda._rows.centring import standard_deviations
from dasvrda._types import Floats


class OwnPenalties:
    """`fit` was set up with the penalty of the first of the `columns`. If there are several, all
    have elastic nets. A problem's *place* is its index among them."""

    def __init__(self, problems: Problems, columns: list[int], fit: Fit) -> None:
        self.problems, self.columns, self.fit = problems, columns, fit
        self.are_alike = len({problems.kinds[column] for column in columns}) == 1
        self.are_alike &= problems.exclusions is None or len(columns) == 1
        self._latest: tuple[int, PenaltyModel] | None = None
        if len(columns) == 1:
            self._latest = problems.kinds[columns[0]], fit.problem.unit_penalty

    def of_one(self, place: int) -> PenaltyModel:
        problems, column = self.problems, self.columns[place]
        if self._latest is None or self._latest[0] != problems.kinds[column]:
            self._latest = problems.kinds[column], self._model(column, 1)
        if problems.exclusions is None:
            return self._latest[1]
        assert isinstance(self._latest[1], SelectingPenalty)
        return self._latest[1].without_feature(problems.exclusions[column])

    def of_several(self, places: list[int]) -> PenaltyModel:
        """For a problem whose outputs they are."""
        if self.are_alike:
            return self._model(self.columns[places[0]], len(places))
        return NetsOfOutputs.of([cast(ElasticNet, self.of_one(place)) for place in places])

    def _model(self, column: int, n_outputs: int) -> PenaltyModel:
        shape = self.problems.shape[1], n_outputs
        model = penalty_model_of(self.problems.penalties[column], shape)
        if not self.fit.options.standardize:
            return model
        standardised = model.with_feature_scales(self._deviations)
        assert standardised is not None, "an elastic net takes them in"
        return standardised

    @cached_property
    def _deviations(self) -> Floats:
        return as_divisors(standard_deviations(self.fit.rows))
