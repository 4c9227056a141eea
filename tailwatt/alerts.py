"""Trouble that someone should hear of. Each alert is kept in the home, and posted to the webhook once."""

import json
import logging
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from datetime import UTC, datetime, timedelta

from tailwatt.home import Home, write_atomically

_KEPT, _RECENT = timedelta(days=14), timedelta(days=2)


def stamp(time: datetime) -> str:
    return f"{time:%Y-%m-%d %H:%M} UTC"


@dataclass
class Alert:
    topic: str
    """What it is about, such as `feed/pjm`. Whatever puts that right resolves it."""
    market: str
    task: str
    time: str
    cause: str
    run_id: str = ""
    posted: bool = False
    resolved: bool = False

    @property
    def is_recent(self) -> bool:
        return self.time >= stamp(datetime.now(UTC) - _RECENT)

    @property
    def text(self) -> str:
        whose = f" of {self.market}" if self.market else ""
        return f"{self.time}: Tailwatt's {self.task}{whose} failed. {self.cause}"


def stored(home: Home) -> list[Alert]:
    """Those of the last two weeks, oldest first."""
    try:
        found = [Alert(**row) for row in json.loads((home.path / "alerts.json").read_text(encoding="utf-8"))]
    except (FileNotFoundError, ValueError, TypeError):
        return []
    return [alert for alert in found if alert.time >= stamp(datetime.now(UTC) - _KEPT)]


@contextmanager
def _editing(home: Home) -> Iterator[list[Alert]]:
    with home.lock("alerts"):
        alerts = stored(home)
        before = [asdict(alert) for alert in alerts]
        yield alerts
        if (after := [asdict(alert) for alert in alerts]) != before:
            write_atomically(home.path / "alerts.json", json.dumps(after, indent=1))


def add(home: Home, topic: str, market: str, task: str, cause: str, run_id: str = "") -> None:
    """The same trouble is told once a day for as long as it lasts."""
    now = datetime.now(UTC)
    with _editing(home) as alerts:
        recent = [a for a in alerts if not a.resolved and a.time > stamp(now - timedelta(hours=23))]
        if not any((alert.topic, alert.cause) == (topic, cause) for alert in recent):
            alerts.append(Alert(topic, market, task, stamp(now), cause, run_id))


def add_once(home: Home, found: Iterable[Alert]) -> None:
    """Add those whose topics are new."""
    with _editing(home) as alerts:
        known = {alert.topic for alert in alerts}
        alerts += [alert for alert in found if alert.topic not in known]


def resolve(home: Home, topic: str) -> None:
    if any(alert.topic == topic and not alert.resolved for alert in stored(home)):
        with _editing(home) as alerts:
            for alert in alerts:
                alert.resolved |= alert.topic == topic


def send(home: Home, body: dict[str, str]) -> str:
    """Post to the webhook, and say what went wrong, if anything. The address is a secret, and is never shown."""
    import httpx

    # Below this level, the client logs each address.
    logging.getLogger("httpx").setLevel(logging.WARNING)
    try:
        with httpx.Client(timeout=10) as client:
            status = client.post(webhook(home), json=body).status_code
    except (httpx.HTTPError, httpx.InvalidURL, ValueError, ImportError) as error:
        return f"The webhook could not be reached ({type(error).__name__})."
    return f"The webhook answered with status {status}." if status >= 300 else ""


def tell(home: Home, market: str, task: str, text: str) -> str:
    """Post news that is no trouble, once, with the fields of an alert and no cause."""
    now = stamp(datetime.now(UTC))
    return send(home, {"text": text, "market": market, "task": task, "time": now, "cause": "", "run_id": ""})


def webhook(home: Home) -> str:
    return os.environ.get("TAILWATT_WEBHOOK_URL") or home.settings().operation.webhook_url


def post(home: Home) -> str:
    """Post what is waiting, and say what went wrong, if anything. What did not arrive is tried again next time."""
    if not webhook(home):
        return ""
    with _editing(home) as alerts:
        for alert in alerts:
            if not alert.posted and alert.is_recent:
                fields = ("text", "market", "task", "time", "cause", "run_id")
                if problem := send(home, {name: getattr(alert, name) for name in fields}):
                    return problem
                alert.posted = True
    return ""
