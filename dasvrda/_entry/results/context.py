"""What results need to know of the call that made them, to name their features and to predict."""

import pickle
from copy import deepcopy
from dataclasses import dataclass
from functools import cached_property
from typing import Any, TypeVar

from dasvrda._entry.inputs.frames.encoding import Encoding
from dasvrda._model.losses import LossModel, model_of
from dasvrda._types import Floats

# A built-in loss predicts by its link alone, so a pickle names one that has the same.
LOSS_WITH_LINK = {"identity": "squared", "log": "poisson", "logit": "logistic"}


@dataclass(frozen=True, eq=False)
class Context:
    """One is shared by all the results of a call. The default is that of older pickles."""

    encoding: Encoding | None = None
    #: After pickling, the name of a built-in loss, or the pickle of the user's own.
    loss: LossModel | str | bytes | None = None
    #: The columns' standard deviations, by which a path's plot ranks the features.
    deviations: Floats | None = None

    @property
    def feature_names(self) -> tuple[str, ...] | None:
        return None if self.encoding is None else self.encoding.feature_names

    def loss_with_mean(self) -> LossModel:
        loss, remedy = self.loss, 'so it predicts only margins: use kind="margin"'
        if loss is None:
            raise ValueError(
                f"this result has no loss, {remedy}. A pickle leaves out a loss that has no mean "
                "or cannot be pickled, and results of release 0.2.0 or earlier never had one"
            )
        if isinstance(loss, bytes):
            try:
                loss = pickle.loads(loss)
            except Exception as error:
                message = f"the loss of this result cannot be unpickled here ({error}), {remedy}"
                raise ValueError(message) from error
        model = model_of(loss)
        if not model.has_mean:
            raise ValueError(f"the loss {model.name} has no method mean(margins), {remedy}")
        return model

    @cached_property
    def plain(self) -> dict[str, Any]:
        """For a pickle, which then names no private class. It is made once, so that the results of
        a call share it there too."""
        encoding = self.encoding and (self.encoding.columns, self.encoding.levels)
        return {"encoding": encoding, "loss": self._plain_loss(), "deviations": self.deviations}

    @classmethod
    def from_plain(cls, plain: dict[str, Any]) -> "Context":
        encoding = plain["encoding"] and Encoding(*plain["encoding"])
        return cls(encoding, plain["loss"], plain["deviations"])

    def _plain_loss(self) -> str | bytes | None:
        """The user's loss is pickled apart, so that a result opens where its class is unknown."""
        loss = self.loss
        if not isinstance(loss, LossModel):
            return loss
        if loss.user_loss is None:
            return loss.name if loss.couples_outputs else LOSS_WITH_LINK[loss.link]
        try:
            return pickle.dumps(loss.user_loss.loss) if loss.has_mean else None
        except Exception:  # what an object that cannot be pickled raises is up to its class
            return None


class WithContext:
    """The base of results. It keeps the `Context` out of their fields and of their pickles."""

    _context: Context

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_context": self._context.plain}

    def __setstate__(self, state: dict[str, Any]) -> None:
        context = Context.from_plain(state["_context"]) if "_context" in state else Context()
        vars(self).update(state, _context=context)

    def __copy__(self) -> Any:
        """Unlike a pickle, a copy keeps any loss."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin

    def __deepcopy__(self, memo: dict[int, Any]) -> Any:
        twin = object.__new__(type(self))
        vars(twin).update(deepcopy(vars(self), memo | {id(self._context): self._context}))
        return twin


Answer = TypeVar("Answer", bound=WithContext)


def attach(answer: Answer, context: Context, **attributes: Any) -> Answer:
    """Give a new, frozen result what its public constructor does not take."""
    vars(answer).update(attributes, _context=context)
    return answer
