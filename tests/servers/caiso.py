"""A stand-in for CAISO OASIS."""

import io
import random
import zipfile
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pandas as pd

from tailwatt.sources.readings import DA_PRICE, LOAD, LOAD_FORECAST, RT_PRICE, SOLAR_FORECAST, WIND_FORECAST
from tests.servers.base import DAY, HOUR, Reply, Server

NODES = {"TH_NP15_GEN-APND": 0, "TH_SP15_GEN-APND": 1, "TH_ZP26_GEN-APND": 2}  # dollars over the simulated price
_REPORTS = {
    ("PRC_LMP", "DAM"): (DA_PRICE, "12"),
    ("PRC_INTVL_LMP", "RTM"): (RT_PRICE, "3"),
    ("SLD_FCST", "ACTUAL"): (LOAD, "1"),
    ("SLD_FCST", "DAM"): (LOAD_FORECAST, "1"),
    ("SLD_REN_FCST", "DAM"): (WIND_FORECAST, "1"),
}
_HUB_SHARES = {
    WIND_FORECAST: {"NP15,Wind": 0.25, "SP15,Wind": 0.75},
    SOLAR_FORECAST: {"NP15,Solar": 0.1, "SP15,Solar": 0.7, "ZP26,Solar": 0.2},
}
_POSTED = {DA_PRICE: (13, 0), LOAD_FORECAST: (9, 10), WIND_FORECAST: (7, 0), SOLAR_FORECAST: (7, 0)}
_COMMON = "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_DT,OPR_HR,OPR_INTERVAL,MARKET_RUN_ID"
_PRICE = _COMMON + ",NODE_ID_XML,NODE_ID,NODE,PNODE_RESMRID,GRP_TYPE,POS,GROUP,LMP_TYPE,XML_DATA_ITEM,"
_LOAD = _COMMON + ",LOAD_TYPE,LABEL,XML_DATA_ITEM,POS,EXECUTION_TYPE,GROUP,TAC_AREA_NAME,MW"
_RENEWABLE = _COMMON + ",LABEL,XML_DATA_ITEM,TRADING_HUB,RENEWABLE_TYPE,MW"


class CaisoServer(Server):
    """An hour's twelve real-time prices average to the simulated one. A value in `bad_days` is an error code."""

    zone = ZoneInfo("America/Los_Angeles")

    @staticmethod
    def zipped(members):
        data = io.BytesIO()
        with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            for name, text in members.items():
                archive.writestr(name, text)
        return Reply(200, data.getvalue(), {"Content-Type": "application/x-zip-compressed"})

    @classmethod
    def error(cls, code):
        text = "No data returned for the specified selection" if code == 1000 else "Request failed"
        report = (
            '<?xml version="1.0" encoding="UTF-8"?>'
            '<m:OASISReport xmlns:m="http://www.caiso.com/soa/OASISReport_v1.xsd"><m:MessagePayload><m:RTO><m:ERROR>'
            f"<m:ERR_CODE>{code}</m:ERR_CODE><m:ERR_DESC>{text}</m:ERR_DESC>"
            "</m:ERROR></m:RTO></m:MessagePayload></m:OASISReport>"
        )
        return cls.zipped({"PRC_LMP_DAM.xml" if code == 1000 else "INVALID_REQUEST.xml": report})

    def answer(self, request, now):
        query = request.query
        if not request.path.endswith("/SingleZip"):
            return Reply(404, b"<html>Not found</html>")
        name, run, nodes = query.get("queryname"), query.get("market_run_id"), query.get("node", "").split(",")
        series, version = _REPORTS.get((name, run), (None, None))
        try:
            start, end = (
                datetime.strptime(query[key], "%Y%m%dT%H:%M%z").astimezone(UTC)
                for key in ("startdatetime", "enddatetime")
            )
        except (KeyError, ValueError):
            return self.error(1002)
        last, is_price = end - timedelta(minutes=1), series in (DA_PRICE, RT_PRICE)
        faults = {
            1005: series is None,
            1020: query.get("version") != version,
            1001: query.get("resultformat") != "6" or (is_price and "node" not in query),
            1004: end - start > 31 * DAY,
            1017: len(nodes) > 10,
        }
        if code := next((code for code, holds in faults.items() if holds), self.error_between(start, last)):
            return self.error(code)
        oldest = self.at(self.day_of(pd.Timestamp(now) - pd.DateOffset(months=39)), 0)
        lines = []
        if series in _HUB_SHARES:
            header = _RENEWABLE
            for each, shares in _HUB_SHARES.items():
                for prefix, value in self._intervals(each, max(start, oldest), last, now):
                    item = f"{prefix},{run},Renewable Forecast Day Ahead,RENEW_FCST_DA_MW"
                    lines += [f"{item},{hub},{value * share:.2f}" for hub, share in shares.items()]
        else:
            header = _PRICE + ("VALUE" if series == RT_PRICE else "MW") if is_price else _LOAD
            for prefix, value in self._intervals(series, max(start, oldest), last, now):
                lines += _prices(prefix, run, nodes, value) if is_price else _loads(prefix, run, value)
        if not lines:
            return self.error(1000)
        random.Random(0).shuffle(lines)
        return self.zipped({f"{name}_{run}_v{version}.csv": "\n".join([header, *lines, ""])})

    def _intervals(self, series, start, last, now):
        count = 12 if series == RT_PRICE else 1
        for hour, day, first_value, revised in self.hours(series, start, last):
            value, local = first_value if revised is None else revised, hour.astimezone(self.zone)
            posted = self.at(day - DAY, *_POSTED[series]) if series in _POSTED else None
            ending = f"{25 if local.fold else local.hour + 1:0{2 if count > 1 else 1}}"
            for index in range(count):
                begin, end = hour + index * HOUR / count, hour + (index + 1) * HOUR / count
                if now >= (posted or end):
                    times = f"{begin.isoformat()[:19]}-00:00,{end.isoformat()[:19]}-00:00"
                    yield f"{times},{day},{ending},{index + (count > 1)}", value + (index - (count - 1) / 2) / 5


def _prices(prefix, run, nodes, price):
    return [
        f"{prefix},{run},{node},{node},{node},{node},ALL_APNODES,0,1,{kind},{amount + NODES[node]:.2f}"
        for node in nodes
        if node in NODES
        for kind, amount in (("LMP,LMP_PRC", price), ("MCE,LMP_ENE_PRC", price - 1))
    ]


def _loads(prefix, run, load):
    kind = "0,Total Actual Hourly Integrated Load,SYS_FCST_ACT_MW"
    kind = kind if run == "ACTUAL" else "1,Demand Forecast Day Ahead,SYS_FCST_DA_MW"
    return [
        f"{prefix},{run},{kind},1,{run},1,{area},{load * share:.2f}"
        for area, share in (("CA ISO-TAC", 1), ("PGE-TAC", 0.45), ("SCE-TAC", 0.55), ("PACE", 0.3))
    ]
