"""The `retail` group: cost to serve, recruitment and segments."""

import numpy as np
import pandas as pd

from assets.ingest import MARKET_HOURS, METERS
from assets.step import Check, Inputs, Need, Scope, Step, all_months
from tailwatt.errors import Unavailable
from tailwatt.meters import MeterHours
from tailwatt.retail import costs, study
from tailwatt.retail.segmentation import Segmenter, recruitment_curve
from tailwatt.warehouse.meters import meters_by_month, read_meters
from tailwatt.warehouse.tables import retail as tables

_SOURCES = (Need(METERS, read=False), Need(MARKET_HOURS, all_months))


def _cost_to_serve(inputs: Inputs) -> tuple[pd.DataFrame, pd.DataFrame]:
    name, settings = inputs.scope.market.name, inputs.settings.retail
    with inputs.home.warehouse.reading() as session:
        counts = meters_by_month(session, name)
        if counts.empty:
            raise Unavailable(f"Segments need meter readings. Add them with: tailwatt import --market {name} FILE...")
        hours = study.study_hours(counts, inputs.read(MARKET_HOURS), inputs.timezone, settings.days)
        meters = read_meters(session, name, hours)
    population = study.population(meters, inputs.read(MARKET_HOURS), inputs.timezone)
    earlier = population[population["period"] != "later"]
    span = slice(earlier.index[0], earlier.index[-1] + 1)
    known = MeterHours(meters.meter_ids, hours[span], meters.kwh[:, span])
    rows = costs.cost_to_serve(known, earlier, inputs.timezone, settings.min_coverage)
    for reason, count in rows["set_aside"].value_counts().items():
        inputs.notes.append(f"Set aside {count:,} of {len(rows):,} meters ({reason}): see cost_to_serve.")
    return rows, population


COST_TO_SERVE = Step(
    (tables.COST_TO_SERVE, tables.METER_POPULATION),
    "retail",
    _cost_to_serve,
    _SOURCES,
    settings=("retail",),
    headline=lambda rows: {"meters": len(rows), "set aside": rows["set_aside"].count()},
)

RECRUITMENT_CURVE = Step(
    (tables.RECRUITMENT_CURVE,),
    "retail",
    lambda inputs: recruitment_curve(inputs.require(COST_TO_SERVE)),
    (Need(COST_TO_SERVE),),
)


def _segments(inputs: Inputs) -> tuple[pd.DataFrame, ...]:
    inputs.require(RECRUITMENT_CURVE)
    studied, settings = inputs.read(COST_TO_SERVE, tables.METER_POPULATION), inputs.settings.retail
    with inputs.home.warehouse.reading() as session:
        meters = read_meters(session, inputs.scope.market.name, pd.DatetimeIndex(studied["interval_start"]))
    rows = inputs.read(COST_TO_SERVE).set_index("meter_id").reindex(meters.meter_ids)
    charge = inputs.settings.settlement.deviation_charge_usd_per_mwh
    segmenter = Segmenter(
        meters.kwh,
        rows["cost_usd"].to_numpy(),
        rows["energy_kwh"].to_numpy(),
        np.flatnonzero(rows["rate_usd_per_mwh"].notna()),
        study.judge(studied, inputs.read(MARKET_HOURS), inputs.timezone, settings.lead_days, charge),
    )
    groups, segments = segmenter.segment(settings)
    members = {
        "meter_id": rows.index[np.concatenate(groups)],
        "segment": segments["segment"].to_numpy().repeat(segments["meters"]),
    }
    return segments, pd.DataFrame(members), segmenter.errors()


def _stable(segments: pd.DataFrame, scope: Scope) -> tuple[bool, str]:
    falls, welcome = (~segments["rate_rises"]).sum(), (segments["welcome_outsiders"] > 0).sum()
    # Exact recruitment rules out both of those, so only the later months can show segments to be unstable.
    tested = segments.dropna(subset="later_rate_usd_per_mwh").sort_values("segment")
    later = tested["later_rate_usd_per_mwh"]
    dear = len(later) > 1 and later.iloc[0] > np.average(later, weights=tested["energy_kwh"])
    return not (falls or welcome or dear), (
        f"Of {len(segments)} segments, {falls} have a lower rate than the one before, "
        f"and {welcome} could lower their rate by taking a meter from a later one. In the later months, "
        f"{(later.diff() < 0).sum()} cost less than the one before"
        + (", and the cheapest cost more than the average" if dear else "")
    )


SEGMENTS = Step(
    (tables.SEGMENTS, tables.SEGMENT_MEMBERS, tables.GROUP_ERRORS),
    "retail",
    _segments,
    (Need(RECRUITMENT_CURVE), Need(COST_TO_SERVE), *_SOURCES),
    settings=("retail", "settlement"),
    headline=lambda rows: {"segments": len(rows), "lowest rate": rows["rate_usd_per_mwh"].min()},
    checks=(Check("stability", "Rates rise, no segment gains by a newcomer, and the cheapest stays cheap.", _stable),),
)

STEPS = (COST_TO_SERVE, RECRUITMENT_CURVE, SEGMENTS)
