"""Publishers' own files, which may not be passed on. They are read from `$TAILWATT_TEST_DATA/formats`."""

import os
from pathlib import Path

import pytest

from tailwatt.sources.files import ReadOptions, read_market_file

FOLDER = Path(os.environ.get("TAILWATT_TEST_DATA", "absent")) / "formats"


@pytest.mark.skipif(not FOLDER.is_dir(), reason="TAILWATT_TEST_DATA names no folder of real downloads")
@pytest.mark.parametrize(
    ("pattern", "location", "series", "hours", "mean"),
    [
        ("hrl_load_metered.csv", None, "load_mw", 697, 85_832.51),
        ("20191101_*.csv", "NP15SLAK_5_N001", "da_usd_per_mwh", 721, 41.875),
        ("20210919_*.xml", None, "da_usd_per_mwh", 24, 52.471),
        ("oasis_prc_lmp.zip", None, "da_usd_per_mwh", 25, 32.457),
        ("20230917_*.csv", None, "rt_usd_per_mwh", 48, 30.093),
        ("oasis_load_actual.csv", None, "load_mw", 168, 23_608.60),
        ("eia930_region.csv", None, "load_mw", 336, 24_084.50),
    ],
)
def test_real_download_gives_its_known_mean(pattern, location, series, hours, mean):
    (path,) = FOLDER.glob(pattern)
    frame = read_market_file(path, ReadOptions("UTC", location=location)).frame
    rows = frame[frame["series"] == series]
    assert rows["minutes"].sum() == hours * 60
    assert rows["value"].mean() == pytest.approx(mean, abs=0.005 if series == "load_mw" else 0.0005)
