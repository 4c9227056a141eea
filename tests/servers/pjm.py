"""A stand-in for PJM Data Miner 2."""

import gzip
import json
import random
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from tailwatt.sources.readings import DA_PRICE, LOAD, LOAD_FORECAST, RT_PRICE
from tests.servers.base import DAY, HOUR, Reply, Server

# id, name, type, and dollars over the simulated price
NODES = [(1, "PJM-RTO", "ZONE", 0), (51288, "WESTERN HUB", "HUB", 1), (51217, "EASTERN HUB", "HUB", 2)]
NODES += [(51297, "PECO", "ZONE", 3), (51298, "PEPCO", "ZONE", 4), (51301, "PSEG", "ZONE", 5)]
NODES += [(34964545, "DOM", "ZONE", 6), (33092371, "COMED", "ZONE", 7), (8445784, "AEP", "ZONE", 8)]
NODES += [(35010337, "DOMINION HUB", "HUB", 9)]
# Shares of the simulated load, under each feed's own names. Metered areas are keyed by zone and load area.
METERED = {("RTO", "RTO"): 1, ("DOM", "DOM"): 0.15, ("CE", "CE"): 0.12, ("PS", "PS"): 0.05, ("PE", "PE"): 0.04}
METERED |= {("AEP", "AEPAPT"): 0.04, ("AEP", "AEPIMP"): 0.03, ("AEP", "AEPKPT"): 0.01, ("AEP", "AEPOPT"): 0.08}
METERED |= {("PEP", "PEPCO"): 0.03, ("PEP", "SMECO"): 0.005, ("PL", "PLCO"): 0.044, ("PL", "UGI"): 0.001}
PRELIMINARY = {"AEP": 0.16, "AP": 0.06, "ATSI": 0.08, "DAY": 0.02, "DEOK": 0.03, "DOM": 0.15, "DUQ": 0.02}
PRELIMINARY |= {"EKPC": 0.02, "MIDATL": 0.34, "NI": 0.12}
HISTORY = {"RTO": 1, "DOM": 0.15, "COMED": 0.12, "AEP": 0.16, "MIDATL": 0.34}
SEVEN_DAY = {"RTO_COMBINED": 1, "DOMINION": 0.15, "COMED": 0.12, "AEP": 0.16, "MID_ATLANTIC_REGION": 0.34}
SEVEN_DAY |= {"PSE&G/MIDATL": 0.05, "PECO/MIDATL": 0.04, "PEPCO/MIDATL": 0.035, "PPL/MIDATL": 0.044}
SEVEN_DAY |= {"UGI/MIDATL": 0.001}
_START = "datetime_beginning_utc"
_DATE_COLUMNS = {
    "hrl_load_metered": _START,
    "hrl_load_prelim": _START,
    "load_frcstd_hist": "forecast_hour_beginning_utc",
    "load_frcstd_7_day": "forecast_datetime_beginning_utc",
    "da_hrl_lmps": _START,
    "rt_hrl_lmps": _START,
    "rt_unverified_hrl_lmps": _START,
}
_CONTROLS = {"rowCount", "startRow", "sort", "order"}


class Refused(Exception):
    pass


class PjmServer(Server):
    """Preliminary load is 1% over the metered one, and an unverified price $0.50 over the verified one.

    `page_rows` shortens pages, `areas` are the preliminary feed's, and `miscounts` are added to the next
    replies' totalRows. A value in `bad_days` is the message of an error sent with status 200.
    """

    key = "0123456789abcdef-loopback-key"
    zone = ZoneInfo("America/New_York")
    calls_per_window = 6

    def __init__(self, now=None, window_seconds=None):
        super().__init__(now, window_seconds)
        self.page_rows, self.areas, self.miscounts = 50_000, tuple(PRELIMINARY), []

    def answer(self, request, now):
        feed, query = request.path.rsplit("/", 1)[-1], request.query
        if request.headers.get("Ocp-Apim-Subscription-Key") != self.key:
            return _json(401, {"statusCode": 401, "message": "Access denied"})
        if feed not in _DATE_COLUMNS:
            return _json(404, {"message": "No such feed"})
        try:
            start, last = self._check(feed, query, now)
        except Refused as refusal:
            return _json(400, {"errors": [dict(zip(("field", "message"), refusal.args, strict=True))]})
        if message := self.error_between(start, last):
            return _json(200, {"errors": [{"field": _DATE_COLUMNS[feed], "message": message}]})
        rows = list(getattr(self, f"_{feed}")(start, last, now))
        for name in query.keys() - _CONTROLS - {_DATE_COLUMNS[feed]}:
            if rows and name not in rows[0]:
                return _json(400, {"errors": [{"field": name, "message": "Unknown field"}]})
            rows = [row for row in rows if _matches(row[name], query[name])]
        if not _archived(feed, start, now):
            random.Random(0).shuffle(rows)
        if "sort" in query:
            rows.sort(key=lambda row: row[query["sort"]], reverse=query.get("order") == "Desc")
        skip, count = int(query["startRow"]) - 1, min(int(query["rowCount"]), self.page_rows)
        total = len(rows) + (self.miscounts.pop(0) if self.miscounts else 0)
        return _json(200, {"items": rows[skip : skip + count], "totalRows": total, "links": []})

    def _check(self, feed, query, now):
        column = _DATE_COLUMNS[feed]
        if not 1 <= int(query.get("rowCount", 0)) <= 50_000 or int(query.get("startRow", 0)) < 1:
            raise Refused("rowCount", "rowCount (up to 50000) and startRow (from 1) are required")
        try:
            start, last = (
                datetime.strptime(end, "%m/%d/%Y %H:%M").replace(tzinfo=UTC) for end in query[column].split("to")
            )
        except (KeyError, ValueError):
            raise Refused(column, "A date range is required") from None
        if not timedelta(0) <= last - start <= 365 * DAY:
            raise Refused(column, "The range must be within 365 days")
        if _archived(feed, start, now):
            if start.year != last.year or not _archived(feed, last, now):
                raise Refused(column, "An archived range must stay in one year and in the archive")
            if refused := query.keys() - {column, "rowCount", "startRow", "type", "row_is_current", "version_nbr"}:
                raise Refused(min(refused), "Not allowed on archived data")
        return start, last

    def _times(self, hour, name="datetime_beginning"):
        return {f"{name}_utc": hour.isoformat()[:19], f"{name}_ept": hour.astimezone(self.zone).isoformat()[:19]}

    def _hrl_load_metered(self, start, last, now):
        for hour, day, load, revised in self.hours(LOAD, start, last):
            if now >= self.at(day + 2 * DAY, 5, 30):
                times, verified = self._times(hour), now >= self.at(day + 7 * DAY, 5, 30)
                for (zone, area), share in METERED.items():
                    row = {"zone": zone, "load_area": area, "is_verified": verified and area != "RTO"}
                    yield times | row | {"mw": round((revised or load) * share, 3)}

    def _hrl_load_prelim(self, start, last, now):
        for hour, day, load, _ in self.hours(LOAD, start, last):
            if now >= self.at(day + DAY, 4, 55):
                row = self._times(hour) | self._times(hour + HOUR, "datetime_ending")
                for area in self.areas:
                    mw = round(load * 1.01 * PRELIMINARY.get(area, 0.1), 5)
                    yield row | {"load_area": area, "prelim_load_avg_hourly": mw}

    def _load_frcstd_hist(self, start, last, now):
        for hour, day, load, revised in self.hours(LOAD_FORECAST, start, last):
            if now >= self.at(day, 0, 5):
                times = self._times(hour, "forecast_hour_beginning")
                for issue_hour, extra in ((5, 0), (9, 200), (11, 500)):
                    row = times | self._times(self.at(day - DAY, issue_hour, 45), "evaluated_at")
                    for area, share in HISTORY.items():
                        yield row | {"forecast_area": area, "forecast_load_mw": (revised or load) * share + extra}

    def _load_frcstd_7_day(self, start, last, now):
        issued = now.replace(second=0, microsecond=0) - timedelta(minutes=(now.minute - 15) % 30)
        midnight = self.at(self.day_of(now), 0)
        for hour, _, load, revised in self.hours(LOAD_FORECAST, max(start, midnight), min(last, midnight + 167 * HOUR)):
            row = self._times(issued, "evaluated_at_datetime") | self._times(hour, "forecast_datetime_beginning")
            for area, share in SEVEN_DAY.items():
                yield row | {"forecast_area": area, "forecast_load_mw": (revised or load) * share}

    def _da_hrl_lmps(self, start, last, now):
        for hour, day, price, revised in self.hours(DA_PRICE, start, last):
            if now >= self.at(day - DAY, 13, 30):
                yield from self._versions("da", hour, [price] if revised is None else [price, revised])

    def _rt_hrl_lmps(self, start, last, now):
        for hour, day, price, revised in self.hours(RT_PRICE, start, last):
            next_business_day = day + {4: 3, 5: 2}.get(day.weekday(), 1) * DAY
            if now >= self.at(next_business_day, 11, 30):
                yield from self._versions("rt", hour, [price] if revised is None else [price, revised])

    def _rt_unverified_hrl_lmps(self, start, last, now):
        for hour, _, price, _ in self.hours(RT_PRICE, max(start, now - 30 * DAY), min(last, now - HOUR)):
            row = self._times(hour)
            for _, name, kind, extra in NODES:
                yield row | {"pnode_name": name, "type": kind, "total_lmp_rt": round(price + extra + 0.5, 2)}

    def _versions(self, market, hour, prices):
        times = self._times(hour)
        for version, price in enumerate(prices, 1):
            row = times | {"row_is_current": version == len(prices), "version_nbr": version}
            for node, name, kind, extra in NODES:
                amounts = {f"system_energy_price_{market}": price, f"total_lmp_{market}": round(price + extra, 2)}
                yield row | {"pnode_id": node, "pnode_name": name, "type": kind} | amounts


def _archived(feed, instant, now):
    return feed in ("da_hrl_lmps", "rt_hrl_lmps") and instant.date() < now.date() - 731 * DAY


def _matches(value, wanted):
    if isinstance(value, str):
        return wanted.lower() in value.lower()
    return str(value).lower() in wanted.lower().split(";")


def _json(status, content):
    headers = {"Content-Type": "application/json", "Content-Encoding": "gzip"}
    return Reply(status, gzip.compress(json.dumps(content).encode(), 1), headers)
