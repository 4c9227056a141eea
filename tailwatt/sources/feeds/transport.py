"""HTTP requests with spacing, time-outs, a size limit and bounded retries."""

import functools
import ipaddress
import logging
import math
import ssl
import time
from collections.abc import Callable, Mapping
from typing import TypeVar
from urllib.parse import quote_plus

import httpx

from tailwatt.errors import TailwattError
from tailwatt.settings.feed import FeedSettings
from tailwatt.settings.weather import WeatherSettings
from tailwatt.sources.feeds.feed import DataError, Retry
from tailwatt.sources.feeds.limiter import Limiter

MAX_REPLY_BYTES = 128 * 2**20
MAX_WAIT_SECONDS = 300.0
_TIMEOUTS_PER_REPLY = 5  # the time-out is per read, so alone it would let a reply trickle in for ever
_SPACINGS_AFTER_429 = 6  # at the usual spacing, this outlasts PJM's one-minute window

T = TypeVar("T")


class Transport:
    def __init__(
        self,
        name: str,
        url: str,
        settings: FeedSettings | WeatherSettings,
        limiter: Limiter,
        headers: Mapping[str, str] | None = None,
        key_query: Mapping[str, str] | None = None,
        until: float = math.inf,
    ) -> None:
        """`headers` and `key_query` are secret. Past `until`, on the monotonic clock, no reply is read or retried."""
        self._name, self._settings, self._limiter, self._until = name, settings, limiter, until
        self._secrets = [*(headers or {}).values(), *(key_query or {}).values()]
        # Below this level, the client logs each address, and with it the key.
        logging.getLogger("httpx").setLevel(logging.WARNING)
        try:
            address = httpx.URL(url)
        except httpx.InvalidURL:
            address = httpx.URL()
        if address.scheme not in ("http", "https") or not address.host:
            raise TailwattError(f"The feed's base_url is not an http or https address. Remove it to use {name}'s own.")
        self._host = address.netloc.decode()
        self._client = httpx.Client(
            base_url=address,
            headers=headers,
            params=key_query,
            timeout=settings.timeout_seconds,
            follow_redirects=False,  # a redirect would carry the key to wherever it points
            trust_env=not _is_loopback(address.host),
            verify=_certificates(),
        )

    def close(self) -> None:
        self._client.close()

    def redacted(self, text: str) -> str:
        """A service's words, fit for a message: one short line with no key in it."""
        for secret in self._secrets:
            for spelling in (secret, repr(secret)[1:-1], quote_plus(secret)):
                text = text.replace(spelling, "***")
        return "".join(filter(str.isprintable, " ".join(text.split())))[:300].rstrip(".")

    def get(self, path: str, query: Mapping[str, str | int], interpret: Callable[[int, bytes], T]) -> T:
        """What `interpret` makes of the reply's status and body. It may raise `Retry`."""
        tries = 0
        while True:
            self._limiter.wait()
            try:
                return interpret(*self._request(path, query))
            except Retry as fault:
                tries += 1
                back_off = self._settings.retry_wait_seconds * 2 ** min(tries - 1, 20)
                wait = min(max(back_off, fault.wait_seconds), MAX_WAIT_SECONDS)
                if tries > self._settings.retries or time.monotonic() + wait > self._until:
                    raise TailwattError(
                        f"{self._name} at {self._host} {fault} (tries: {tries}). "
                        "Check the network and the feed's base_url, or fetch again later."
                    ) from None
                time.sleep(wait)

    def _request(self, path: str, query: Mapping[str, str | int]) -> tuple[int, bytes]:
        give_up = min(self._until, time.monotonic() + _TIMEOUTS_PER_REPLY * self._settings.timeout_seconds)
        body = bytearray()
        try:
            with self._client.stream("GET", path, params=query) as reply:
                self._check_status(reply)
                for chunk in reply.iter_bytes():
                    body += chunk
                    if len(body) > MAX_REPLY_BYTES:
                        raise DataError(f"the reply is over {MAX_REPLY_BYTES:,} bytes. Check the feed's location.")
                    if time.monotonic() > give_up:
                        raise Retry("sent its reply too slowly")
        except httpx.TimeoutException:
            raise Retry(f"did not answer within timeout_seconds ({self._settings.timeout_seconds:g})") from None
        except httpx.HTTPError as error:
            raise Retry(f"could not be reached, or broke off: {self.redacted(str(error))}") from None
        return reply.status_code, bytes(body)

    def _check_status(self, reply: httpx.Response) -> None:
        status = reply.status_code
        if status == 429:
            asked = reply.headers.get("Retry-After", "")
            wait = float(asked) if asked.isdecimal() else _SPACINGS_AFTER_429 * self._limiter.spacing_seconds
            raise Retry("answered HTTP 429, too many requests; a higher request_spacing_seconds avoids it", wait)
        if status >= 500 or status == 408:
            raise Retry(f"answered HTTP {status}")
        if 300 <= status < 400 or status == 404:
            what = "not found" if status == 404 else "a redirect, which is not followed"
            raise TailwattError(
                f"{self._name} at {self._host} answered HTTP {status}, {what}. "
                "Set the feed's base_url to the service's current address."
            )


def describe_body(body: bytes) -> str:
    if b"<html" in body[:2000].lower():
        return "an HTML page"
    return "an unreadable reply" if body else "an empty reply"


@functools.cache
def _certificates() -> ssl.SSLContext:
    return httpx.create_ssl_context()


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
