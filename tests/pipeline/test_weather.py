from datetime import time

import pytest

from assets.engine.builder import Builder
from assets.graph import GRAPH
from assets.ingest import weather
from tailwatt.days import DAY
from tailwatt.home import Home
from tailwatt.sources.demo import simulate_hours
from tests.clock import steady_today
from tests.servers import Reply, WeatherServer

ZONE = "America/New_York"
STORED = "FROM raw_inputs WHERE series = 'temperature_forecast_c'"


def settings(server, deadline, more=""):
    return f"""[markets.mine]\ndeadline = "{deadline}"\n[markets.mine.weather]\nbase_url = "{server.url}"
        places = [{{latitude = 40, longitude = -75}}]\nretries = 0\nrequest_spacing_seconds = 0\n{more}"""


@pytest.mark.slow
def test_a_forecast_stays_after_its_deadline_and_a_feed_that_is_down_leaves_a_bid(user, monkeypatch):
    monkeypatch.setenv("OPEN_METEO_API_KEY", WeatherServer.key)
    day = steady_today(ZONE)
    user.import_hours(simulate_hours(day - 100 * DAY, day - DAY))
    fetch = ("fetch", "--market", "mine", "--from", day - 100 * DAY, "--to", day + DAY, "--force")
    with WeatherServer() as server:
        user.configure(settings(server, time(23, 59)))
        server.faults = [Reply(503)]
        assert "Fetching the weather stopped" in user.refused("update", "--market", "mine")
        assert "The weather for 'mine' was not fetched" in user.value("SELECT caveats FROM issued_bids")

        user(*fetch)
        before = user.digest(STORED)
        assert abs(int(before[0]) - 102 * 24) <= 1
        server.drift = 1
        user(*fetch)
        assert (revised := user.digest(STORED)) != before

        server.drift = 2
        user.configure(settings(server, time(0, 0), "update_limit_seconds = 0.001"))
        user(*fetch)
        assert user.digest(STORED) == revised

        builder = Builder(Home(user.home), GRAPH)
        with builder.home.warehouse.reading() as session:
            assert weather.caveats(session, [builder.ledger_in(session, "mine").scope], day + DAY) == []
        asked = len(server.requests)
        _, [second] = (list(weather.pieces(builder, builder.home.market("mine"), None, None, False)) for _ in range(2))
        assert "update_limit_seconds" in second.problem and len(server.requests) == asked + 1
    assert not any(b"key/0123" in file.read_bytes() for file in user.home.rglob("*") if file.is_file())
