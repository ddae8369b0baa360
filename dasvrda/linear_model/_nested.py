"""The `loss`, `penalty` and `method` of the general estimators, as scikit-learn's parameters."""

import dataclasses
from typing import TYPE_CHECKING, Any

from sklearn.base import BaseEstimator

import dasvrda

if TYPE_CHECKING:
    from typing_extensions import Self

# The default penalty goes by a name, since scikit-learn allows only plain values as defaults.
RIDGE = dasvrda.L1L2(l2=1e-4)
PARTS = ("loss", "penalty", "method")


class NestedParameters(BaseEstimator):  # type: ignore[misc]
    """Shows the fields of a loss, penalty or method that is a dataclass as nested parameters."""

    loss: str | dasvrda.Loss
    penalty: str | dasvrda.Penalty | None
    method: dasvrda.Method | None

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the parameters; if `deep`, with nested ones such as ``penalty__l1``."""
        parameters: dict[str, Any] = super().get_params(deep)
        for part in PARTS if deep else ():
            for field, value in _fields_of(parameters[part]).items():
                parameters[f"{part}__{field}"] = value
        return parameters

    def set_params(self, **parameters: Any) -> "Self":
        """Set parameters. A nested one such as ``penalty__l1`` replaces its part by a copy."""
        for part in PARTS:
            whole = parameters.get(part, getattr(self, part))
            keys = [key for key in parameters if key.startswith(f"{part}__")]
            if keys and not hasattr(whole, "set_params"):
                changes = {key.partition("__")[2]: parameters.pop(key) for key in keys}
                parameters[part] = _changed(part, whole, changes)
        super().set_params(**parameters)
        return self


def penalty_of(penalty: Any) -> Any:
    if not isinstance(penalty, str):
        return dasvrda.L1L2() if penalty is None else penalty
    if penalty != "ridge":
        raise ValueError(
            f"unknown penalty {penalty!r}: choose 'ridge', None, or an object such as "
            "dasvrda.L1L2(l1=1e-4)"
        )
    return RIDGE


def _fields_of(part: Any) -> dict[str, Any]:
    if not dataclasses.is_dataclass(part) or isinstance(part, type):
        return {}
    return {f.name: getattr(part, f.name) for f in dataclasses.fields(part) if f.init}


def _changed(part: str, whole: Any, changes: dict[str, Any]) -> Any:
    if part == "penalty":
        whole = penalty_of(whole)
    elif part == "method" and whole is None:
        whole = dasvrda.Method()
    fields = _fields_of(whole)
    if unknown := sorted(changes.keys() - fields.keys()):
        valid = ", ".join(fields) or "none, since it is not a dataclass"
        raise ValueError(f"Invalid parameter {unknown[0]!r} for {part}={whole!r}: it has {valid}")
    if all(value is fields[name] for name, value in changes.items()):
        return whole
    return dataclasses.replace(whole, **changes)
