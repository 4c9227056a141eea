"""Loopback stand-ins for PJM Data Miner 2, CAISO OASIS and Open-Meteo, with their rules and simulated values."""

from tests.servers.base import Reply, simulated
from tests.servers.caiso import CaisoServer
from tests.servers.open_meteo import WeatherServer
from tests.servers.pjm import PjmServer

__all__ = ["CaisoServer", "PjmServer", "Reply", "WeatherServer", "simulated"]
