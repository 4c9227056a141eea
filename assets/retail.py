"""The `retail` group: cost to serve, recruitment and segments."""

import numpy as np
import pandas as pd

from assets.engine.months import Scope, all_months
from assets.engine.steps import Context, In, Verdict, check, step
from tailwatt.errors import Unavailable
from tailwatt.retail import capacity, description, ranges, segmentation, stability, study
from tailwatt.retail.flows import Flows
from tailwatt.warehouse.meters import meters_by_month, read_meters, read_overlap
from tailwatt.warehouse.session import Session
from tailwatt.warehouse.tables import retail as tables

_SOURCES = {"meter_hours": In(read=False), "market_hours": In(all_months, may_be_empty=True)}


def _read_flows(session: Session, market: str, hours: pd.DatetimeIndex) -> Flows:
    meters = read_meters(session, market, hours)
    return Flows(meters.meter_ids, hours, meters.kwh, read_overlap(session, market, meters))


@step(
    tables.COST_TO_SERVE,
    tables.METER_POPULATION,
    group="retail",
    slow=True,
    ins=_SOURCES | {"followed_market_hours": In(all_months, may_be_empty=True)},
    settings=("retail", "markets"),
    revision=2,
    headline=lambda rows: {"meters": len(rows), "set aside": rows["set_aside"].count()},
)
def cost_to_serve(
    meter_hours: None, market_hours: pd.DataFrame, followed_market_hours: pd.DataFrame, context: Context
) -> tuple[pd.DataFrame, ...]:
    """What each meter's use cost at day-ahead prices and for capacity, and the load of all meters together."""
    name, settings = context.market.name, context.settings.retail
    with context.home.warehouse.reading() as session:
        counts = meters_by_month(session, name)
        if counts.empty:
            raise Unavailable(f"Segments need meter readings. Add them with: tailwatt import --market {name} FILE...")
        hours = study.study_hours(counts, market_hours, context.timezone, settings.days)
        meters = _read_flows(session, name, hours)
    population = capacity.with_peaks(
        study.population(meters, market_hours, context.timezone),
        followed_market_hours if context.market.follows else market_hours,
        context.timezone,
        context.settings.markets.holidays,
        settings,
    )
    if note := capacity.season_note(population, context.timezone, settings):
        context.notes.append(note)
    rows = study.costs(meters, population, context.timezone, settings.min_coverage)
    for reason, count in rows["set_aside"].value_counts().items():
        context.notes.append(f"Set aside {count:,} of {len(rows):,} meters ({reason}): see cost_to_serve.")
    return rows, population


@step(tables.RECRUITMENT_CURVE, group="retail")
def recruitment_curve(cost_to_serve: pd.DataFrame) -> pd.DataFrame:
    """The lowest rate that a group of each size can have."""
    return segmentation.recruitment_curve(cost_to_serve)


@check("stability")
def _stable(segments: pd.DataFrame, scope: Scope) -> Verdict:
    """Rates rise, no segment gains by a newcomer, and their order holds later by more than chance."""
    falls, welcome = (~segments["rate_rises"]).sum(), (segments["welcome_outsiders"] > 0).sum()
    # Exact recruitment rules out both of those, so only the later months can show segments to be unstable.
    tested = segments.dropna(subset="later_rate_usd_per_mwh").sort_values("segment")
    later = tested["later_rate_usd_per_mwh"]
    dear = len(later) > 1 and later.iloc[0] > np.average(later, weights=tested["energy_kwh"])
    chance = segments["order_p_value"].astype(float).iloc[0]
    if np.isnan(chance):
        order = "Their order cannot be tested: that needs two segments with later readings"
    elif chance <= stability.LEVEL:
        order = f"Their meters kept their order by more than chance (p = {chance:.2g})"
    else:
        order = f"Their meters kept their order no better than chance might (p = {chance:.2g})"
    return bool(chance <= stability.LEVEL and not (falls or welcome or dear)), (
        f"Of {len(segments)} segments, {falls} have a lower rate than the one before, "
        f"and {welcome} could lower their rate by taking a meter from a later one. In the later months, "
        f"{(later.diff() < 0).sum()} cost less than the one before"
        + (", and the cheapest cost more than the average" if dear else "")
        + f". {order}"
    )


@step(
    tables.SEGMENTS,
    tables.SEGMENT_MEMBERS,
    tables.GROUP_ERRORS,
    tables.SEGMENT_YEARS,
    tables.SEGMENT_SHAPES,
    tables.SEGMENT_LIMITS,
    group="retail",
    slow=True,
    ins=_SOURCES,
    settings=("retail", "settlement"),
    headline=lambda rows: {"segments": len(rows), "lowest rate": rows["rate_usd_per_mwh"].min()},
    checks=(_stable,),
    revision=2,
)
def segments(
    recruitment_curve: pd.DataFrame,
    cost_to_serve: pd.DataFrame,
    meter_population: pd.DataFrame,
    meter_hours: None,
    market_hours: pd.DataFrame,
    context: Context,
) -> tuple[pd.DataFrame, ...]:
    """Groups of meters, cheapest first, each just large enough to be forecast within the error limit."""
    settings, charge = context.settings.retail, context.settings.settlement.deviation_charge_usd_per_mwh
    with context.home.warehouse.reading() as session:
        meters = _read_flows(session, context.market.name, pd.DatetimeIndex(meter_population["interval_start"]))
    rows = cost_to_serve.set_index("meter_id").reindex(meters.meter_ids)
    segmenter = segmentation.Segmenter(
        meters,
        rows["cost_usd"].to_numpy(),
        rows["energy_kwh"].to_numpy(),
        np.flatnonzero(rows["rate_usd_per_mwh"].notna()),
        study.judge(meter_population, market_hours, context.timezone, settings.lead_days, charge),
    )
    groups, found = segmenter.segment(settings)
    found, years, shapes = description.describe(
        found,
        [rows.iloc[group] for group in groups],
        [segmenter.totals(group) for group in groups],
        segmenter.judge,
        ranges.other_years(meter_population, market_hours, context.timezone),
    )
    members, segment = rows.iloc[np.concatenate(groups)], found["segment"].to_numpy().repeat(found["meters"])
    return (
        found.assign(order_p_value=stability.order_p_value(segment, members["later_rate_usd_per_mwh"].to_numpy())),
        pd.DataFrame({"meter_id": members.index, "segment": segment}),
        segmenter.errors(),
        years,
        shapes,
        segmenter.limits(found, settings.max_segments),
    )
