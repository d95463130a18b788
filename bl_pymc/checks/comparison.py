"""One problem under several priors on Ω."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd
from scipy import special

from bl_pymc import omega
from bl_pymc.errors import (
    InputError,
    collected_notices,
    keywords_of,
    listing,
    notify,
    require_keywords,
)
from bl_pymc.fitting import fit
from bl_pymc.inference.draws import pooled
from bl_pymc.omega.fixed import FixedPrior
from bl_pymc.options import Options
from bl_pymc.problem import Problem
from bl_pymc.reference.evidence import LogEvidence
from bl_pymc.reference.streams import stream
from bl_pymc.results.conflicts import MOST_CONFLICTS
from bl_pymc.results.opening import as_lines, assumptions
from bl_pymc.results.posterior import Posterior
from bl_pymc.spelling import legible, printable
from bl_pymc.zoo import Model, lookup, resolve, usual_model

DEFAULT_PRIORS = (omega.PointMass(), omega.InverseGamma(), omega.LogNormal(), omega.HalfCauchy())
QUANTILES = {"q01": 0.01, "q05": 0.05, "median": 0.5, "q95": 0.95, "q99": 0.99}
APPROXIMATION = "fiv-t"
TELLING_ODDS = 3  # Kass and Raftery (1995) find smaller Bayes factors worth a bare mention

type Priors = Sequence[omega.OmegaPrior] | Mapping[str, omega.OmegaPrior]


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """The fits of one problem under several priors on Ω, as `compare` returns them.

    Its tables show how much the forecasts and the weights depend on that prior. Returns in them
    are excess returns, as fractions per `problem.unit`.

    Attributes
    ----------
    posteriors : mapping of str to Posterior
        Each fit, by the name of its run.
    """

    posteriors: Mapping[str, Posterior]

    @property
    def problem(self) -> Problem:
        """The problem that every run was fitted to."""
        return next(iter(self.posteriors.values())).problem

    @property
    def ok(self) -> bool:
        """Whether every run passed its diagnostics."""
        return all(posterior.diagnostics.ok for posterior in self.posteriors.values())

    def theta(self) -> pd.DataFrame:
        """Summarise each asset's expected excess return under each prior.

        Returns
        -------
        DataFrame
            By run and asset: the `mean`, the `sd`, and the quantiles `q01`, `q05`, `median`,
            `q95` and `q99`, as fractions per period.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> problem = bl.Problem([[0.04, 0], [0, 0.01]], assets=["A", "B"], prior_mean=[0.06, 0.02],
        ...                      views="A = 8% ± 2%")
        >>> priors = [bl.omega.PointMass(), bl.omega.HalfCauchy()]
        >>> comparison = bl.compare(problem, priors, method="exact", seed=0)
        >>> comparison.theta().loc["point_mass"].index.tolist()
        ['A', 'B']
        """
        tables = {}
        for name, posterior in self.posteriors.items():
            sd = np.sqrt(np.diag(posterior.covariance).clip(0))
            moments = pd.DataFrame({"mean": posterior.mean, "sd": sd})
            quantiles = _quantiles(pooled(posterior._draws, "theta"), moments.index)
            tables[name] = moments.join(quantiles)
        return pd.concat(tables, names=["run"])

    def omega(self) -> pd.DataFrame:
        """Summarise the standard deviation √Ωᵢᵢ of each view's error under each prior.

        Returns
        -------
        DataFrame
            By run and view: the quantiles `q01`, `q05`, `median`, `q95` and `q99`, as fractions
            per period. A log's scores and ratings state no return, and have no row.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> problem = bl.Problem([[0.04, 0], [0, 0.01]], assets=["A", "B"], prior_mean=[0.06, 0.02],
        ...                      views="A = 8% ± 2%")
        >>> priors = [bl.omega.PointMass(), bl.omega.HalfCauchy()]
        >>> comparison = bl.compare(problem, priors, method="exact", seed=0)
        >>> comparison.omega().loc["point_mass", "median"].round(3).tolist()
        [0.02]
        """
        tables = {}
        for name, posterior in self.posteriors.items():
            names: tuple[str, ...] = ()  # a log's scores state no return, and have no Ω
            sd = np.empty((1, 0))
            if views := posterior._variant.views:
                names, sd = views.names, np.sqrt(posterior._model.view_variances(posterior._pooled))
            tables[name] = _quantiles(sd, pd.Index(names, name="view"))
        return pd.concat(tables, names=["run"])

    @cached_property
    def _evidence(self) -> dict[str, LogEvidence]:
        return {
            name: run._model.evidence(stream(run.settings["seed"], f"evidence {position}"))
            for position, (name, run) in enumerate(self.posteriors.items())
        }

    def evidence(self) -> pd.DataFrame:
        """Measure how well each prior predicted the views, by its marginal likelihood.

        Returns
        -------
        DataFrame
            By run: `log_evidence`, its Monte Carlo `error`, and the prior's `probability`,
            starting from equal odds. Where the data cannot say, as under the cut, the row is NaN
            and `obstacle` gives the reason.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> problem = bl.Problem([[0.04, 0], [0, 0.01]], assets=["A", "B"], prior_mean=[0.06, 0.02],
        ...                      views="A = 8% ± 2%")
        >>> priors = [bl.omega.PointMass(), bl.omega.HalfCauchy()]
        >>> comparison = bl.compare(problem, priors, method="exact", seed=0)
        >>> float(comparison.evidence()["probability"].sum().round(6))
        1.0
        """
        table = pd.DataFrame(self._evidence.values(), pd.Index(self._evidence, name="run"))
        odds = np.exp(table["log"] - table["log"].max())
        table.insert(2, "probability", odds / odds.sum())
        table["obstacle"] = table["obstacle"].map(legible)
        return table.rename(columns={"log": "log_evidence"})

    @property
    def favoured(self) -> str:
        """Which prior the data favour, in words."""
        table = self.evidence()
        ranked = table.dropna().sort_values("log_evidence", ascending=False)
        if len(ranked) < 2:
            why = next(filter(None, table["obstacle"][::-1]), "there is only one prior")
            return legible(f"The data cannot say which prior is better: {why}.")
        best, rest = ranked.iloc[0], ranked.iloc[1:]
        gap, error = (
            best["log_evidence"] - rest["log_evidence"],
            np.hypot(best["error"], rest["error"]),
        )
        rivals = rest.index[gap - 2 * error < np.log(TELLING_ODDS)]
        margin = f"log Bayes factor {gap.iloc[0]:.2f} ± {error.iloc[0]:.2f}"
        said = f"The data favour “{best.name}” over “{rest.index[0]}”, the next best ({margin})."
        if len(rivals):
            said = f"The data cannot tell “{best.name}” from {_quoted(rivals)}"
            said += f" ({margin} over the next best)."
            if len(rivals) < len(rest):
                said += f" They speak against {_quoted(rest.index.difference(rivals))}."
        if any(p._variant.is_cut for p in self.posteriors.values()):
            said += " Under the cut they cannot say, as nothing flows from them to Ω."
        return legible(said)

    @property
    def _conflicts(self) -> list[str]:
        """In words. Where they lie depends on the scale of a prior, so every run has a say."""
        disputes = (each for run in self.posteriors.values() for each in run._disputes)
        return list({tuple(each.views): each.heading for each in disputes}.values())[
            :MOST_CONFLICTS
        ]

    def weights(self, objective: str = "sharpe", **limits: Any) -> pd.DataFrame:
        """Find the optimal weights under each prior.

        Parameters
        ----------
        objective : str
            What the weights aim for, as in `Posterior.weights`.
        **limits
            Limits on the weights, as in `Posterior.weights`.

        Returns
        -------
        DataFrame
            Fractions of the capital, with a row for each asset and a column for each run.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> problem = bl.Problem([[0.04, 0], [0, 0.01]], assets=["A", "B"], prior_mean=[0.06, 0.02],
        ...                      views="A = 8% ± 2%")
        >>> priors = [bl.omega.PointMass(), bl.omega.HalfCauchy()]
        >>> comparison = bl.compare(problem, priors, method="exact", seed=0)
        >>> comparison.weights(max_weight=0.5)["half_cauchy"].round(3).tolist()
        [0.5, 0.5]
        """
        weights = {name: p.weights(objective, **limits) for name, p in self.posteriors.items()}
        return pd.DataFrame(weights).rename_axis(columns="run")

    def approximation(self, objective: str = "sharpe", **limits: Any) -> pd.DataFrame:
        """Measure how far the Student-t approximation `fiv-t` is from each exact run of `fiv`.

        Parameters
        ----------
        objective : str
            What the weights aim for, as in `Posterior.weights`.
        **limits
            Limits on the weights, as in `Posterior.weights`.

        Returns
        -------
        DataFrame
            By run, and empty if `fiv-t` was not fitted. For the worst asset, `mean_gap` is the
            gap in the mean and `tail_gap` that in the 1% or 99% point, both in the exact run's
            standard deviations, and `kolmogorov` is the largest gap between the two distribution
            functions. `weight_gap` is the share of the portfolio that differs.

        Examples
        --------
        >>> import bl_pymc as bl
        >>> features = bl.Features([0.09, 0.04], [0.002, 0.003])
        >>> problem = bl.Problem([[0.04, 0], [0, 0.01]], assets=["A", "B"], prior_mean=[0.06, 0.02],
        ...                      features=features)
        >>> priors = [bl.omega.InverseGamma()]
        >>> comparison = bl.compare(problem, priors, model="fiv", method="exact", seed=0)
        >>> comparison.approximation().columns.tolist()
        ['mean_gap', 'tail_gap', 'kolmogorov', 'weight_gap']
        """
        names = ["mean_gap", "tail_gap", "kolmogorov", "weight_gap"]
        rows = {}
        if (t := self.posteriors.get(APPROXIMATION)) is not None:
            df = t._model.tail_index("theta")
            centre, scale = t.mean.to_numpy(), np.sqrt(np.diag(t.covariance) * (df - 2) / df)
            weights = self.weights(objective, **limits)
            for name, exact in self.posteriors.items():
                if exact is t:
                    continue
                draws = np.sort(pooled(exact._draws, "theta"), axis=0)
                sd, ends = draws.std(axis=0), np.array([0.01, 0.99])
                t_ends = centre + np.outer(special.stdtrit(df, ends), scale)
                ranks = (np.arange(len(draws))[:, None] + 0.5) / len(draws)
                rows[name] = [
                    (np.abs(centre - exact.mean) / sd).max(),
                    (np.abs(t_ends - np.quantile(draws, ends, axis=0)) / sd).max(),
                    np.abs(special.stdtr(df, (draws - centre) / scale) - ranks).max(),
                    (weights[APPROXIMATION] - weights[name]).abs().sum() / 2,
                ]
        return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="run"), names)

    @printable
    def __repr__(self) -> str:
        means = pd.DataFrame({name: p.mean for name, p in self.posteriors.items()})
        table = (means * self.problem.periods_per_year).T.rename_axis(columns=None)
        failed = [
            f"{name}: {posterior.diagnostics}"
            for name, posterior in self.posteriors.items()
            if not posterior.diagnostics.ok
        ]
        text = table.to_string(float_format="{:.2%}".format, max_cols=10)
        assumed = as_lines(assumptions(next(iter(self.posteriors.values()))._model))
        title = "Posterior mean excess return per year:"
        return "\n".join([*assumed, title, text, *self._conflicts, self.favoured, *failed])


def compare(
    problem: Problem,
    priors: Priors | None = None,
    *,
    model: str | Model | None = None,
    method: Literal["nuts", "exact"] = "nuts",
    **settings: Any,
) -> Comparison:
    """Fit one problem under several priors on Ω, to see how much the answer depends on them.

    `fiv` is fitted twice under each prior, cut and joint, and once more as its approximation
    `fiv-t`. With a log of dated views, the point mass takes the views as stated, and the other
    priors learn from the log.

    Parameters
    ----------
    problem : Problem
        It needs stated views, a log or features.
    priors : list of priors, or dict of them by name, optional
        By default a point mass, an inverse-gamma, a log-normal and a half-Cauchy, on the scale of
        the problem's own prior, and that prior itself.
    model : str or Model, optional
        By default the model that `fit` would choose. A `Model` of your own finds each prior in
        `problem.omega`, and follows it if it takes Ω from `networks.view_covariance`.
    method : {"nuts", "exact"}
        How each run is sampled, as in `fit`.
    **settings
        Other keywords of `fit`, such as `draws` and `seed`.

    Returns
    -------
    Comparison
        The posterior of each run, and tables that set them side by side.

    Examples
    --------
    >>> import bl_pymc as bl
    >>> problem = bl.Problem([[0.04, 0], [0, 0.01]], assets=["A", "B"], prior_mean=[0.06, 0.02],
    ...                      views="A = 8% ± 2%")
    >>> priors = [bl.omega.PointMass(), bl.omega.HalfCauchy()]
    >>> comparison = bl.compare(problem, priors, method="exact", seed=0)
    >>> list(comparison.posteriors)
    ['point_mass', 'half_cauchy']
    """
    require_keywords(settings, [*keywords_of(compare, fit), *Options.__annotations__], "compare")
    compared = [*_named(priors or DEFAULT_PRIORS).values(), settings.get("omega")]
    model = model or usual_model(problem, settings | {"omega": compared})
    options: dict[str, Any] = {
        key: settings.pop(key) for key in ("nu", "psi", "omega") if key in settings
    }
    model = lookup(lookup(model).approximates or model)
    unused = [
        key for key in ("nu", "psi") if options.get(key) is not None and not model.approximation
    ]
    unused += ["feedback"] * (
        bool(settings.pop("feedback", None)) and "feedback" not in model.takes_options
    )
    if unused:
        notify(f"No run of {model.name} takes {listing(unused)}, so the comparison is without it.")
    base = resolve(model, problem, omega=options.pop("omega", None)).variant
    if not base.views_move_theta:
        raise InputError(
            f"Ω cannot move θ in {model.name} here. Compare fiv, or a model with stated views."
        )
    posteriors = {
        name + suffix: fit(problem, model, method=method, omega=prior, **form, **settings)
        for name, prior in _named(priors or _default_priors(base.omega_prior)).items()
        for suffix, form in model.comparison_forms.items()
    }
    if model.approximation:
        kept = ("seed", "draws", "chains", *lookup(model.approximation).takes_options)
        options |= {key: value for key, value in settings.items() if key in kept}
        if lacking := [k for k in Options.__annotations__ if k not in kept and settings.get(k)]:
            notify(
                f"{model.approximation} does not take {listing(lacking)}, so its row is fitted "
                "without, and its gaps from the other runs are not the approximation's alone."
            )
        with collected_notices():  # the other runs have given those that are news here
            posteriors[model.approximation] = fit(
                problem, model.approximation, method="exact", omega=base.omega_prior, **options
            )
    return Comparison(posteriors)


def _default_priors(own: omega.OmegaPrior) -> list[omega.OmegaPrior]:
    priors: list[omega.OmegaPrior] = list(DEFAULT_PRIORS)
    if not isinstance(own, FixedPrior) and (scale := own.to_dict().get("scale")) is not None:
        variance = (pd.Series(scale) if isinstance(scale, dict) else np.array(scale)) ** 2
        latent = (omega.from_dict(p.to_dict() | {"scale": scale}) for p in DEFAULT_PRIORS[1:])
        priors = [omega.PointMass(variance), *latent]
    return priors if own in priors else [*priors, own]


def _named(priors: Priors) -> dict[str, omega.OmegaPrior]:
    values = list(priors.values() if isinstance(priors, Mapping) else priors)
    for prior in values:
        if not isinstance(prior, omega.OmegaPrior):
            raise InputError(f"priors must be priors, such as omega.HalfCauchy(), not {prior!r}.")
    if isinstance(priors, Mapping):
        return dict(priors)
    families = [prior.family for prior in values]
    return {p.family if families.count(p.family) == 1 else repr(p): p for p in values}


def _quoted(names: pd.Index) -> str:
    return listing(f"“{name}”" for name in names)


def _quantiles(draws: np.ndarray, index: pd.Index) -> pd.DataFrame:
    values = np.quantile(draws, list(QUANTILES.values()), axis=0).T
    return pd.DataFrame(values, index, list(QUANTILES))
