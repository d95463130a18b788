"""From a log's running sums to each source's figures and their standard errors."""

from collections.abc import Mapping

import numpy as np
from scipy import special

from bl_pymc.estimation.sources.record import UNKNOWN, Entries, SourceRecord
from bl_pymc.estimation.sources.tally import BY_PAIR, BY_SOURCE, Tally
from bl_pymc.labels import Array

FEWEST_MEETINGS = 8  # for a correlation between two sources
LEAST_SD = 1e-3  # of claims, in volatilities: a source may repeat one number for ever
MOST_CORRELATION = 0.995  # one source may copy another
USUAL_SLOPE = 0.2


def summarise(tally: Tally, entries: Entries, year: float, halflife: float | None) -> SourceRecord:
    """The record of the sources that have spoken by the tally's close."""
    views = np.bincount(entries.source[entries.first <= tally.t])
    known = slice(len(views))
    sums = {name: tally.sums[name][known].copy() for name in BY_SOURCE}
    sums |= {name: tally.sums[name][known, known].copy() for name in BY_PAIR}
    claims, repeats = _claims(tally, entries, len(views), year, halflife)

    squares = sums["squares"] * sums["squares"].T
    correlation = sums["products"] / np.sqrt(np.where(squares > 0, squares, np.inf))
    meetings = np.minimum(sums["meetings"], sums["meetings"].T) * (squares > 0)
    meetings /= np.sqrt(np.outer(repeats, repeats))
    j, k = np.nonzero(np.triu(meetings >= FEWEST_MEETINGS, 1))
    sd = np.exp(claims["log_sd"])
    comovement = _comovement(sums, correlation * np.outer(sd, sd))

    exposure = comovement * sums["exposure"] + (1 - comovement) * sums["hedged_exposure"]
    scored = exposure > LEAST_SD**2 / year
    per_exposure = scored / np.where(scored, exposure, 1)
    # Σ is an estimate, and a hedge seeks out its errors: widen the noise to what was met.
    met, expected = tally.sums["misses"] + 1
    noise = sums["noise"] * np.outer(per_exposure, per_exposure) * max(met / expected, 1)
    own = np.where(scored, (1 - MOST_CORRELATION) * noise.diagonal() + 1e-12, UNKNOWN**2)
    return SourceRecord(
        names=entries.sources[known],
        views=views,
        **claims,
        pairs=np.array([j, k]),
        agreement=np.arctanh(correlation[j, k].clip(-MOST_CORRELATION, MOST_CORRELATION)),
        agreement_error=(meetings[j, k] - 3) ** -0.5,
        slope=sums["payoff"] * per_exposure,
        slope_covariance=noise + np.diag(own),
        comovement=comovement,
        years=sums["years"],
        halflife=halflife,
        is_short=False,  # only the log's own dates can tell
    )


def _claims(
    tally: Tally, entries: Entries, sources: int, year: float, halflife: float | None
) -> tuple[dict[str, Array], Array]:
    """The mean and the spread of each source's claims, and how many views count as one."""
    rows = np.flatnonzero(tally.scored_from >= 0)
    source, day = entries.source[rows], tally.scored_from[rows]
    faded = 0.5 ** ((tally.t - day) / year / (halflife or np.inf))
    claim, volatility = tally.claim[rows], tally.volatility[rows]
    weight = faded / volatility**2

    def total(values: Array) -> Array:
        return np.bincount(source, values, sources) + 1e-100

    count, weights = total(faded), total(weight)
    seen = count > 1e-6
    mean = seen * total(weight * claim) / weights
    pulls = weight * (claim - mean[source])
    squares = total(pulls * (claim - mean[source]))

    # Views on one portfolio, or from one quarter, err together and so count as fewer.
    repeats = np.ones(sources)
    for cluster in (entries.portfolio[rows], (day * 4 // year).astype(int)):
        together = np.bincount(cluster * sources + source, pulls) ** 2
        together = np.bincount(np.arange(len(together)) % sources, together, sources)
        repeats += (together / total(pulls**2) - 1).clip(0)

    varied = count > 1.5
    half = np.where(varied, (count - 1) / repeats, 1).clip(1) / 2
    variance = (squares / np.where(varied, count - 1, 1)).clip(LEAST_SD**2)
    typical = np.median(volatility) if len(rows) else 0.2
    return {
        "volatility": np.where(seen, np.sqrt(count / weights), typical),
        "mean": mean,
        "mean_error": np.where(seen, np.sqrt(repeats / weights), UNKNOWN),
        # The mean and variance of the log of a χ², which is near enough normal.
        "log_sd": varied * (np.log(variance) - special.digamma(half) + np.log(half)) / 2,
        "log_sd_error": np.where(varied, np.sqrt(special.polygamma(1, half)) / 2, UNKNOWN),
    }, repeats


def _comovement(sums: Mapping[str, Array], covariance: Array) -> float:
    """How far claims on different assets move together, among the sources that returns bear out.

    What two such sources share is θ. Without them it is a half, which half a year outweighs.
    """
    trust = np.linalg.solve(
        sums["noise"] + np.eye(len(covariance)) / USUAL_SLOPE**2, sums["payoff"]
    )
    weight = np.triu(np.outer(trust, trust) * covariance, 1).clip(0) * np.sign(covariance)
    expected = (weight * covariance * sums["cross_weight"]).sum()
    found = (weight * sums["cross_products"]).sum() / expected if expected > 0 else 0.5
    years = sums["years"].max()
    return float((years * np.clip(found, 0, 1) + 0.25) / (years + 0.5))
