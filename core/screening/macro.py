"""The robust macro-edit: Models 1, 2 and 3 of Gershunskaya's paper, and the choice between them.

With D the smoothed sampling variance and V the variance of the history forecast, the direct estimate is N(x'β, D + A)
in Model 1, N(x'β, D + a·V) in Model 2, and N(history, D + V) in Model 3. Huber's equations estimate β, A and a.
"""

from dataclasses import dataclass

import numpy as np

from core.models.gvf import screening_variances
from core.models.huber import fit_huber
from core.models.linked import LinkScaleGroup
from core.models.robust_error import gross_errors, robust_se
from core.models.types import DEFAULT_B, GroupData
from core.screening.normal_plot import weighted_normal_plot
from core.tables.arrays import Floats
from core.tables.links import IDENTITY

# A model is rejected when this share of its plot leaves the band. Clean simulated groups rarely reach it.
REJECTION_SHARE = 0.25
_BETA_TOLERANCE = 0.1
AGAINST_HISTORY = 3  # the model that estimates nothing


@dataclass(frozen=True)
class Residuals:
    """One robust model's standardised residuals and estimates, each (domains,). `z` is NaN for an untested domain."""

    z: Floats
    total_variance: Floats
    synthetic: Floats
    estimate: Floats
    se: Floats

    @property
    def share_outside(self) -> float:
        """The share of the central points of the weighted normal plot that lie outside its 95% band."""
        tested = np.isfinite(self.z)
        return weighted_normal_plot(self.z[tested], self.total_variance[tested]).share_outside


@dataclass(frozen=True)
class MacroEdit:
    """The robust screen of one group: each fitted model's residuals, by its number, and which was chosen."""

    models: dict[int, Residuals]
    chosen: int  # the model whose residuals raise flags
    warnings: tuple[str, ...] = ()

    @property
    def residuals(self) -> Residuals:
        """The chosen model's residuals."""
        return self.models[self.chosen]


def screen_group(data: GroupData, history_variance: Floats, b: float, model: int | None) -> MacroEdit:
    """The robust screen of one group, on the scale of its link. `b` is Huber's constant.

    On a log or logit scale there is only Model 1, with an intercept, and its estimates are back-transformed.
    """
    if data.link == IDENTITY:
        return macro_edit(data, history_variance, b, model)
    fit, link = LinkScaleGroup.of(data, b).robust, data.link
    estimate = link.invert(fit.estimate)
    se = link.slope(estimate) * fit.se(fit.gross_errors)
    return MacroEdit({1: Residuals(fit.z, fit.total_variance, link.invert(fit.synthetic), estimate, se)}, 1)


def macro_edit(
    data: GroupData, history_variance: Floats | None = None, b: float = DEFAULT_B, model: int | None = None
) -> MacroEdit:
    """Fit each robust model that the inputs allow, on the estimates' own scale.

    `model` asks for one. Otherwise the first that passes its normal plot is chosen, or else the closest.
    """
    d = screening_variances(data.v, data.z)
    on_history = data.x.names == ("history",)
    x = data.x.values if on_history else data.x.design()
    v_hist = _forecast_variance(history_variance)
    models, warnings = {}, []
    for number, shape in ({1: None} if v_hist is None else {1: None, 2: v_hist}).items():
        fit = fit_huber(data.y, d, x, b, shape)
        models[number] = Residuals(fit.z, fit.total_variance, fit.synthetic, fit.estimate, fit.se(fit.gross_errors))
        if number == 1 and on_history and abs(fit.beta[0] - 1) > _BETA_TOLERANCE:
            warnings.append(
                f"The estimates are {fit.beta[0]:.2f} times their history, far from 1: history is a poor guide here."
            )
    if on_history and v_hist is not None:
        models[AGAINST_HISTORY] = _against_history(data.y, d, x[:, 0], v_hist, b)
    if model in models:
        return MacroEdit(models, model, tuple(warnings))
    if model is not None:
        warnings.append(f"Robust model {model} needs history and its variance, so the normal plots chose another.")
    chosen, remark = _choose(models)
    return MacroEdit(models, chosen, (*warnings, *remark))


def _forecast_variance(history_variance: Floats | None) -> Floats | None:
    """V with blanks at its median, and at least a hundredth of that. None if no domain has a positive one."""
    if history_variance is None or not (history_variance > 0).any():
        return None
    typical = np.median(history_variance[history_variance > 0])
    # Five equal years give a variance of zero, which is not certainty.
    return np.maximum(np.nan_to_num(history_variance, nan=typical), typical / 100)


def _against_history(y: Floats, d: Floats, history: Floats, v_hist: Floats, b: float) -> Residuals:
    """Model 3: z = (y − history) / √(D + V), and the estimate is history + u, with u = V / √(D + V)·ψ(z)."""
    total = d + v_hist
    z = (y - history) / np.sqrt(total)
    u = v_hist / np.sqrt(total) * np.nan_to_num(np.clip(z, -b, b))
    se = robust_se(y - history, u, d, 1, v_hist, np.empty((len(y), 0)), gross_errors(z, d, total))
    return Residuals(z, total, history, history + u, se)


def _choose(models: dict[int, Residuals]) -> tuple[int, tuple[str, ...]]:
    misfit = {}
    for number, residuals in models.items():
        misfit[number] = residuals.share_outside
        if misfit[number] < REJECTION_SHARE:
            return number, ()
    closest = min(misfit, key=misfit.__getitem__)
    return closest, (f"No robust model passes its normal plot; flags come from the closest, model {closest}.",)
