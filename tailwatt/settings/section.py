"""The base of every group of settings."""

import difflib
from typing import Any

from pydantic import BaseModel, ConfigDict, model_validator


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)

    @model_validator(mode="before")
    @classmethod
    def _suggest_known_keys(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        for key, value in given.items():
            if key not in cls.model_fields:
                nearest = difflib.get_close_matches(str(key), cls.model_fields, n=1, cutoff=0)
                raise ValueError(f"unknown key {key!r}. Did you mean {nearest[0]!r}?")
            if isinstance(value, bool) and cls.model_fields[key].annotation is not bool:
                raise ValueError(f"{key} cannot be true or false")
        return given


def over_built_in(built_in: dict[str, dict[str, Any]], given: object) -> object:
    """Named tables of settings: the user's own, and the built-in ones with the user's changes."""
    if not isinstance(given, dict):
        return given
    changed = {name: built_in.get(name, {}) | own if isinstance(own, dict) else own for name, own in given.items()}
    return built_in | changed
