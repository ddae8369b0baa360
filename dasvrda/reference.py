"""The paper's listings in dense NumPy: slow, and short enough to check by eye.

This is the definition that the compiled kernels are tested against, so it shares no arithmetic
with them: of a built-in loss or penalty it reads only the parameters. It checks no arguments.

The symbols are those of Murata and Suzuki (2017), arXiv:1703.00439.
"""

from collections.abc import Iterable
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse, special

from dasvrda import L1L2, GroupLasso, Huber, Loss, NegativeBinomial, Penalty, SmoothedHinge, Tweedie
from dasvrda._publishing import publish as _publish
from dasvrda._types import Floats

__all__ = ["objective", "outer_loop", "stage"]


def stage(
    X: Any,
    y: ArrayLike,
    loss: str | Loss,
    penalty: Penalty | None,
    *,
    start: ArrayLike,
    anchor: ArrayLike,
    step_size: ArrayLike,
    batches: ArrayLike,
    probabilities: ArrayLike | None = None,
    update: Literal["dual_averaging", "proximal"] = "dual_averaging",
    **model: Any,
) -> tuple[Floats, Floats]:
    """Run the paper's "One Stage AccSVRDA", or with ``update="proximal"`` a stage of DASVRG.

    Parameters
    ----------
    X, y, loss, penalty, start, anchor, step_size, batches, probabilities, update
        As in `dasvrda.stage`.
    **model
        `fit_intercept`, `sample_weight` and `offset`, as in `dasvrda.stage`.

    Returns
    -------
    x, z : ndarray, shaped like `start`
        The paper's x_m and z_m.

    Examples
    --------
    >>> from dasvrda import reference
    >>> reference.stage([[1.0]], [4.0], "squared", None,
    ...                 start=[0.0], anchor=[0.0], step_size=1.0, batches=[[0]])
    (array([2.]), array([2.]))
    """
    P = _Problem(X, y, loss, penalty, **model)
    n, eta, x_tilde = len(P.a), np.asarray(step_size, float), np.asarray(anchor, float)
    q = np.full(n, 1 / n) if probabilities is None else np.asarray(probabilities, float)
    full_gradient = P.gradient(x_tilde, np.arange(n), 1 / n)

    x = z = z_0 = np.asarray(start, float)
    g_bar = np.zeros_like(x)
    for k, batch in enumerate(np.asarray(batches), start=1):
        theta, last_theta = (k + 1) / 2, k / 2
        y_k = (1 - 1 / theta) * x + z / theta
        share = 1 / (len(batch) * n * q[batch])
        g = P.gradient(y_k, batch, share) - P.gradient(x_tilde, batch, share) + full_gradient
        if update == "proximal":
            z = P.prox(z - eta * last_theta * g, eta * last_theta)
        else:
            g_bar = (1 - 1 / theta) * g_bar + g / theta
            z = P.prox(z_0 - eta * theta * last_theta * g_bar, eta * theta * last_theta)
        x = (1 - 1 / theta) * x + z / theta
    return x, z


def outer_loop(
    X: Any,
    y: ArrayLike,
    loss: str | Loss,
    penalty: Penalty | None,
    *,
    start: ArrayLike,
    step_size: ArrayLike,
    gamma: float,
    draws: Iterable[ArrayLike],
    restart: Literal["gradient", "function"] | int | None = None,
    n_warm_up_stages: int = 0,
    probabilities: ArrayLike | None = None,
    update: Literal["dual_averaging", "proximal"] = "dual_averaging",
    **model: Any,
) -> Floats:
    """Run DASVRDA for as many stages as there are draws.

    Parameters
    ----------
    X, y, loss, penalty, step_size, probabilities, update, **model
        As in `stage`.
    start : array-like
        The paper's x̃_0, shaped as in `stage`.
    gamma : float
        The paper's γ > 1, which damps the outer momentum.
    draws : iterable of integer arrays of shape (m, b)
        The `batches` of each stage. m may differ from one to the next.
    restart : {"gradient", "function"} or int, optional
        An adaptive rule, or the S of the strongly convex form.
    n_warm_up_stages : int, default=0
        The U of the warm start: each of so many stages begins at the last one's z̃.

    Returns
    -------
    ndarray
        x̃_1, x̃_2, ..., along the first axis.

    Examples
    --------
    >>> from dasvrda import reference
    >>> reference.outer_loop([[1.0]], [4.0], "squared", None,
    ...                      start=[0.0], step_size=1.0, gamma=3.0, draws=[[[0]]] * 3).ravel()
    array([2. , 3. , 3.6])
    """
    P = _Problem(X, y, loss, penalty, **model)
    fixed = {"step_size": step_size, "probabilities": probabilities, "update": update, **model}

    def theta(s: int) -> float:
        return (1 - 1 / gamma) * (s + 2) / 2

    def extrapolate(s: int, x: Floats, last_x: Floats, z: Floats) -> Floats:
        return x + (theta(s - 1) - 1) / theta(s) * (x - last_x) + theta(s - 1) / theta(s) * (z - x)

    x = y_s = np.asarray(start, float)
    s, iterates = 1 - n_warm_up_stages, []
    for batches in draws:
        last_x = x
        x, z = stage(X, y, loss, penalty, start=y_s, anchor=x, batches=batches, **fixed)
        iterates.append(x)
        if s < 1:  # the warm start, which hands over with x̃_{-1} = z̃_0
            s += 1
            y_s = z if s < 1 else extrapolate(1, x, z, z)
            continue
        next_y = extrapolate(s + 1, x, last_x, z)
        if restart == "function":
            restarts = P.value(x) > P.value(last_x)
        elif restart == "gradient":
            restarts = bool(np.sum((y_s - x) / np.asarray(step_size) * (next_y - x)) > 0)
        else:
            restarts = s == restart
        s, y_s = (1, x) if restarts else (s + 1, next_y)
    return np.array(iterates)


def objective(
    X: Any, y: ArrayLike, loss: str | Loss, penalty: Penalty | None, x: ArrayLike, **model: Any
) -> float:
    """Return P(x), leaving aside the bounds of a built-in penalty.

    Parameters
    ----------
    X, y, loss, penalty, **model
        As in `stage`.
    x : array-like
        The coefficients, shaped like `start` in `stage`: any intercept comes last.

    Returns
    -------
    float

    Examples
    --------
    >>> from dasvrda import L1L2, reference
    >>> reference.objective([[1.0]], [4.0], "squared", L1L2(l1=0.5), [2.0])
    3.0
    """
    return _Problem(X, y, loss, penalty, **model).value(np.asarray(x, float))


class _Problem:
    """P = (1/n) Σ f_i + R, with f_i(x) = w_i ψ(a_i · x + offset_i, y_i) and weights of mean 1.

    An intercept is a last column of ones that R does not see. x is (d,), or (K, d).
    """

    def __init__(
        self,
        X: Any,
        y: ArrayLike,
        loss: str | Loss,
        penalty: Penalty | None,
        *,
        fit_intercept: bool = False,
        sample_weight: ArrayLike | None = None,
        offset: ArrayLike | None = None,
    ) -> None:
        a = sparse.csr_array(X, dtype=np.float64).toarray()
        n, self.d = a.shape
        self.a = np.column_stack([a, np.ones(n)]) if fit_intercept else a
        self.y, self.loss, self.penalty = np.asarray(y, float), loss, penalty or L1L2()
        w = np.ones(n) * np.asarray(1 if sample_weight is None else sample_weight)
        self.w = w / w.mean()
        self.offset = np.asarray(0 if offset is None else offset, float)

    def psi(self, x: Floats, rows: Any) -> tuple[Floats, Floats]:
        offset = self.offset[rows] if self.offset.ndim else self.offset
        return _psi(self.loss, self.a[rows] @ x.T + offset, self.y[rows])

    def value(self, x: Floats) -> float:
        values, _ = self.psi(x, slice(None))
        values = values.reshape(len(values), -1).sum(axis=1)  # over the columns of y
        return float(np.mean(self.w * values)) + _penalty(self.penalty, x[..., : self.d])

    def gradient(self, x: Floats, rows: Any, share: Floats | float) -> Floats:
        """Σ share_i ∇f_i(x) over the rows."""
        _, derivatives = self.psi(x, rows)
        return np.asarray((derivatives.T * share * self.w[rows]) @ self.a[rows])

    def prox(self, v: Floats, step: Floats) -> Floats:
        z, step = v.copy(), step[: self.d] if step.ndim else step
        z[..., : self.d] = _prox(self.penalty, v[..., : self.d], step)
        return z


def _psi(loss: str | Loss, u: Floats, y: Floats) -> tuple[Any, Any]:
    """The loss and its derivative at the margins u."""
    sign = np.where(y > 0, 1.0, -1.0)
    match {"huber": Huber(), "smoothed_hinge": SmoothedHinge()}.get(str(loss), loss):
        case "squared":
            return (u - y) ** 2 / 2, u - y
        case Huber(delta=delta):
            return special.huber(delta, u - y), np.clip(u - y, -delta, delta)
        case "logistic":
            p = np.maximum(y, 0)  # the label -1 is the proportion 0
            cross_entropy = p * np.logaddexp(0, -u) + (1 - p) * np.logaddexp(0, u)
            entropy = special.entr(p) + special.entr(1 - p)
            return cross_entropy - entropy, (1 - p) * special.expit(u) - p * special.expit(-u)
        case SmoothedHinge(nu=nu):
            t = np.maximum(1 - sign * u, 0)
            return nu * special.huber(1 / nu, t), -sign * np.minimum(nu * t, 1)
        case "squared_hinge":
            t = np.maximum(1 - sign * u, 0)
            return t**2, -2 * sign * t
        case "poisson" | Tweedie(power=1) | NegativeBinomial(dispersion=0):
            return special.xlogy(y, y) - y * u - y + np.exp(u), np.exp(u) - y
        case "gamma" | Tweedie(power=2):
            return u - np.log(y) + y * np.exp(-u) - 1, 1 - y * np.exp(-u)
        case Tweedie(power=p):
            rising, falling = np.exp((2 - p) * u), y * np.exp((1 - p) * u)
            return rising / (2 - p) + (y ** (2 - p) / (2 - p) - falling) / (1 - p), rising - falling
        case NegativeBinomial(dispersion=dispersion):
            k, log_odds = 1 / dispersion, u + np.log(dispersion)
            growth = np.logaddexp(0, log_odds) - np.log1p(y / k)  # log((mean + k) / (y + k))
            slope = k * special.expit(log_odds) - y * special.expit(-log_odds)
            return special.xlogy(y, y) - y * u + (y + k) * growth, slope
        case "multinomial":
            is_target = y[:, None] == np.arange(u.shape[1])
            return -special.log_softmax(u, 1)[is_target], special.softmax(u, 1) - is_target
        case str():
            raise ValueError(f"unknown loss {loss!r}")
        case own:
            return own.value(u, y), own.derivative(u, y)


def _penalty(penalty: Penalty, x: Floats) -> float:
    if isinstance(penalty, L1L2):
        l1 = np.where(x == 0, 0, penalty.l1)  # which may be infinite
        return float(np.sum(l1 * np.abs(x) + np.asarray(penalty.l2) / 2 * x**2))
    if isinstance(penalty, GroupLasso):
        norms = sum(strength * np.linalg.norm(x[..., j]) for j, strength in _groups(penalty))
        return float(norms + _penalty(L1L2(penalty.l1, penalty.l2), x))
    return float(penalty.value(x))


def _prox(penalty: Penalty, v: Floats, step: Floats) -> Floats:
    if isinstance(penalty, L1L2):
        l1, l2 = np.asarray(penalty.l1), np.asarray(penalty.l2)
        z = np.sign(v) * np.maximum(np.abs(v) - step * l1, 0) / (1 + step * l2)
        lower = -np.inf if penalty.lower is None else penalty.lower
        return np.asarray(np.clip(z, lower, np.inf if penalty.upper is None else penalty.upper))
    if isinstance(penalty, GroupLasso):
        v = _prox(L1L2(penalty.l1, lower=0 if penalty.positive else None), v, step)
        z = v / (1 + step * penalty.l2)
        for j, strength in _groups(penalty):
            norm, threshold = np.linalg.norm(v[..., j]), strength * (step * j)[j].max()
            z[..., j] *= 1 - threshold / norm if norm > threshold else 0
        return z
    is_one_number = step.min() == step.max()
    return penalty.prox(v, float(step.max()) if is_one_number else np.broadcast_to(step, v.shape))


def _groups(penalty: GroupLasso) -> list[tuple[Any, float]]:
    """Each group's mask over the features, and its strength."""
    labels = np.unique(penalty.groups)
    strengths = np.broadcast_to(penalty.strength, labels.shape)
    return [(penalty.groups == label, s) for label, s in zip(labels, strengths, strict=True)]


_publish(__name__)
