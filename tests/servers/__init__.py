"""Loopback stand-ins for PJM Data Miner 2 and CAISO OASIS, with their documented rules and simulated values."""

from tests.servers.base import Reply, simulated
from tests.servers.caiso import CaisoServer
from tests.servers.pjm import PjmServer

__all__ = ["CaisoServer", "PjmServer", "Reply", "simulated"]
