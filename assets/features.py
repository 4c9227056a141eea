"""The `features` group: each model's inputs for every delivery hour."""

import pandas as pd

from assets.engine.months import trailing
from assets.engine.steps import Context, In, step
from tailwatt.forecast.operational import features as operational
from tailwatt.forecast.paper import model as paper
from tailwatt.sources.hourly import sound
from tailwatt.warehouse.tables.forecast import FEATURES

_RECENT_HOURS = {"market_hours": In(trailing(2))}


@step(
    FEATURES,
    group="features",
    model="paper",
    monthly=True,
    ins=_RECENT_HOURS,
    settings=("markets",),
    to_horizon=True,
    revision=2,
)
def paper_features(market_hours: pd.DataFrame, context: Context) -> pd.DataFrame:
    """The papers' regressors, some of which are not yet known when bids close."""
    country = context.settings.markets.holidays
    return paper.paper_features(sound(market_hours), context.delivery_hours(), context.timezone, country)


@step(
    FEATURES,
    group="features",
    model="operational",
    monthly=True,
    ins=_RECENT_HOURS,
    settings=("markets",),
    to_horizon=True,
    revision=5,
)
def operational_features(market_hours: pd.DataFrame, followed_features: pd.DataFrame, context: Context) -> pd.DataFrame:
    """What was known at each delivery hour's deadline."""
    country, followed = context.settings.markets.holidays, followed_features if context.market.follows else None
    hours, knowledge = context.delivery_hours(), context.scope.knowledge
    return operational.operational_features(sound(market_hours), hours, knowledge, country, followed)
