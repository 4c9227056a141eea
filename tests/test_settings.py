import re
import runpy
from pathlib import Path

import pytest

from tailwatt.errors import TailwattError
from tailwatt.settings.model import Settings, parse_settings
from tailwatt.settings.template import template

DOCS = Path(__file__).parents[1] / "docs"


def read(tmp_path, text):
    (tmp_path / "tailwatt.toml").write_text(text)
    return parse_settings((tmp_path / "tailwatt.toml").read_bytes(), "tailwatt.toml")


def test_template_uncommented_gives_the_defaults(tmp_path):
    settings = read(tmp_path, re.sub(r"^# (?=\[|\w+ = )", "", template(), flags=re.M))
    assert settings[None] == settings["my_market"] == Settings()


def test_a_market_overrides_only_what_it_names(tmp_path):
    settings = read(tmp_path, "[reserve]\nmargin = 0.2\n[markets.pjm.reserve]\nloss_of_load_probability = 0.01")
    assert (settings["pjm"].reserve.margin, settings["pjm"].reserve.loss_of_load_probability) == (0.2, 0.01)
    assert settings[None].reserve.loss_of_load_probability == 0.00027


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[paper]\nslope_penality = 1", "paper: unknown key 'slope_penality'. Did you mean 'slope_penalty'"),
        ("[papr]", "Did you mean 'paper'"),
        ("[markets.pjm]\nprice_cap_usd_per_mwh = -1", "markets.pjm.price_cap_usd_per_mwh: .* not -1"),
        ("[reserve]\nmargin = nan", "finite"),
        ("[reserve]\nmargin = true", "true or false"),
        ("[markets]\nholidays = 'US'", r"\[markets.pjm\]"),
        ("[paper", "not valid TOML"),
    ],
)
def test_mistakes_are_named(tmp_path, text, message):
    with pytest.raises(TailwattError, match=message):
        read(tmp_path, text)


def test_reference_pages_are_current():
    for name, page in runpy.run_path(str(DOCS / "reference.py"))["PAGES"].items():
        assert (DOCS / name).read_text(encoding="utf-8") == page(), "run `make docs`"
