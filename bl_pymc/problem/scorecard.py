"""The scorecard of a log that has been put on a market."""

from bl_pymc.estimation.market import Market
from bl_pymc.estimation.scorecard.card import Scorecard
from bl_pymc.estimation.scorecard.outcomes import Outcomes
from bl_pymc.problem.log import LoggedViews


def scorecard_of(log: LoggedViews, market: Market) -> Scorecard:
    stated = log.dates, log.labels, log.kinds, log.size, log.periods
    return Scorecard(Outcomes(market, log.ledger.entries, *stated))
