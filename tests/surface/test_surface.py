import json
from pathlib import Path

import pytest

from tests.surface.listing import surface

RELEASES = sorted(Path(__file__).parent.glob("*.json"))


@pytest.fixture(scope="module")
def now():
    return surface()


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.stem)
def test_nothing_that_a_release_offered_has_gone(release, now):
    offered = json.loads(release.read_text())
    assert all(offered.values())
    assert {kind: gone for kind, names in offered.items() if (gone := sorted(set(names) - set(now[kind])))} == {}
