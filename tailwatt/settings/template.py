"""The commented `tailwatt.toml` of a new home, written from the declarations."""

import json
import textwrap
from typing import Any

from tailwatt.settings.model import Settings
from tailwatt.settings.section import Section

_HEADER = """\
# Tailwatt's settings. Each one is shown at its default.
# To change one, remove the '# ' before it and before its [section].
"""


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{k} = {_toml(v)}" for k, v in value.items() if v is not None) + " }"
    if isinstance(value, list):
        return "[" + ", ".join(map(_toml, value)) + "]"
    return json.dumps(value)


def _comment(text: str | None) -> list[str]:
    return textwrap.wrap(" ".join((text or "").split()), 108, initial_indent="## ", subsequent_indent="## ")


def _section(name: str, section: Section) -> list[str]:
    lines, nested = ["", *_comment(type(section).__doc__), f"# [{name}]"], []
    defaults = section.model_dump(mode="json")
    for key, field in type(section).model_fields.items():
        value = getattr(section, key)
        if isinstance(value, Section):
            nested += _section(f"{name}.{key}", value)
        elif isinstance(value, dict) and value and isinstance(first := next(iter(value.values())), Section):
            lines += _comment(f"{key}: {field.description}")
            nested += _section(f"{name}.{key}.{next(iter(value))}", first)
        elif field.examples:
            lines += _comment(f"{field.description} Example: {key} = {_toml(field.examples[0])}")
        else:
            lines += [*_comment(field.description), f"# {key} = {_toml(defaults[key])}"]
    return lines + nested


def template() -> str:
    defaults = Settings()
    lines = []
    for name in Settings.model_fields:
        lines += _section("markets.my_market" if name == "markets" else name, getattr(defaults, name))
    return _HEADER + "\n".join(lines) + "\n"
