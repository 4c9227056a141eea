"""History's worst weeks for a fleet that has sold forward and then loses its largest unit."""

import numpy as np
import pandas as pd

from tailwatt.days import clock
from tailwatt.hedging.fleet import schedule
from tailwatt.settings.hedging import HedgeStudy, Unit

SPELL_DAYS, SPELLS = 7, 5


def _margin(unit: Unit, prices: np.ndarray, gas: np.ndarray) -> np.ndarray:
    """Dollars that one such unit earns in each hour."""
    margins = prices - unit.cost_before_gas_usd_per_mwh - (unit.heat_rate_mmbtu_per_mwh or 0) * gas
    ramp = min(1.0, (unit.ramp_mw_per_hour or np.inf) / unit.capacity_mw)
    return unit.capacity_mw * margins * schedule(margins, unit.min_run_hours, ramp)


def worst_spells(
    study: HedgeStudy, sold: pd.DataFrame, prices: pd.Series, gas: pd.Series, timezone: str
) -> pd.DataFrame:
    """Rows of `hedge_stress`, the worst first. No two spells overlap.

    `sold` has, by calendar month, the `mw` sold and their `revenue` an hour, net of any gas bought for them. `prices`
    are hourly, and `gas` is daily.
    """
    days = clock(prices.index, timezone).normalize()
    fuel = gas.asof(days).to_numpy() if study.heat_rate else np.zeros(len(days))
    kept = np.isfinite(fuel) & days.month.isin(sold.index)
    days, fuel, spot = days[kept], fuel[kept], prices.to_numpy(float)[kept]
    position = sold.loc[days.month]
    margins = [_margin(unit, spot, fuel) for unit in study.units]
    largest = int(np.argmax([unit.capacity_mw for unit in study.units]))
    fleet = sum(unit.count * margin for unit, margin in zip(study.units, margins, strict=True))
    futures = position["revenue"].to_numpy() - position["mw"].to_numpy() * (spot - study.heat_rate * fuel)
    columns = {
        "profit_usd": fleet - margins[largest] + futures,
        "all_running_usd": fleet + futures,
        "unsold_usd": fleet - margins[largest],
        "price": spot,
        "mw": position["mw"].to_numpy(),
        "hours": 1.0,
    }
    daily = pd.DataFrame(columns, days).groupby(level=0)
    # Each window is labelled by its last day.
    weeks = daily.sum().rolling(f"{SPELL_DAYS}D").sum()
    peaks = daily["price"].max().rolling(f"{SPELL_DAYS}D").max()
    weeks = weeks[weeks["hours"] >= 24 * SPELL_DAYS * 0.8]
    rows: list[dict[str, object]] = []
    span = pd.Timedelta(days=SPELL_DAYS - 1)
    while len(weeks) and len(rows) < SPELLS:
        # With nothing sold many weeks tie at no profit, and the dearest is the one to show.
        last = weeks.sort_values(["profit_usd", "price"], ascending=[True, False]).index[0]
        week = weeks.loc[last]
        rows.append(
            week[["profit_usd", "all_running_usd", "unsold_usd"]].to_dict()
            | {
                "first_day": last - span,
                "last_day": last,
                "mean_usd_per_mwh": week["price"] / week["hours"],
                "peak_usd_per_mwh": peaks[last],
                "sold_mw": week["mw"] / week["hours"],
                "lost_mw": study.units[largest].capacity_mw,
            }
        )
        weeks = weeks[np.abs(weeks.index - last) > span]
    return pd.DataFrame(rows)
