"""The ISOs' and the weather's web services in, validated readings out.

`fetching` decides which days to ask for and which are final; `pjm` and `caiso` say where each series comes
from; `data_miner` and `oasis` speak each service's protocol; `transport` and `limiter` carry the requests.
`weather` decides which weather forecast each day may have, and `open_meteo` asks for it.
"""

from tailwatt.sources.feeds.fetching import REVISION_DAYS, Fetched, fetch

__all__ = ["REVISION_DAYS", "Fetched", "fetch"]
