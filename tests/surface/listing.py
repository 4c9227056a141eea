"""What programs may depend on, as lists of names. At a release, keep them: `python -m tests.surface.listing`."""

import enum
import importlib
import inspect
import json
import pkgutil
import tempfile
import typing

import pydantic
import typer.main

import tailwatt
from assets.graph import GROUPS
from orchestration.cli import app
from orchestration.definitions import build_definitions
from tailwatt.home import Home
from tailwatt.settings.model import Settings
from tailwatt.warehouse.tables import TABLES


def commands():
    for name, command in typer.main.get_command(app).commands.items():
        yield name
        for parameter in command.params:
            for flag in parameter.opts:
                yield f"{name} {flag}"
                if isinstance(choices := parameter.type_descriptor.annotation, enum.EnumType):
                    yield from (f"{name} {flag} {choice.value}" for choice in choices)


def _sections_in(annotation):
    if inspect.isclass(annotation) and issubclass(annotation, pydantic.BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _sections_in(argument)


def settings(section=Settings, prefix=""):
    for name, field in section.model_fields.items():
        yield prefix + name
        for inner in _sections_in(field.annotation):
            yield from settings(inner, f"{prefix}{name}.")


def exports():
    packages = [found.name for found in pkgutil.walk_packages(tailwatt.__path__, "tailwatt.") if found.ispkg]
    for package in map(importlib.import_module, ["tailwatt", *packages]):
        for name in getattr(package, "__all__", ()):
            yield f"{package.__name__}.{name}"
            if callable(value := getattr(package, name)) and not (
                inspect.isclass(value) and issubclass(value, Exception)
            ):
                arguments = inspect.signature(value).parameters
                yield from (f"{package.__name__}.{name}({argument})" for argument in arguments)


def surface():
    with tempfile.TemporaryDirectory() as folder:
        definitions = build_definitions(Home(folder))
        graph, repository = definitions.resolve_asset_graph(), definitions.get_repository_def()
    automation = [*repository.schedule_defs, *repository.sensor_defs, *repository.get_all_jobs()]
    found = {
        "commands": commands(),
        "selections": GROUPS,
        "settings": settings(),
        "columns": (f"{table.name}.{column.name} {column.type}" for table in TABLES for column in table.columns),
        "exports": exports(),
        "assets": (key.to_user_string() for key in graph.get_all_asset_keys()),
        "checks": (key.to_user_string() for key in graph.asset_check_keys),
        "automation": (each.name for each in automation),
    }
    return {kind: sorted(set(names)) for kind, names in found.items()}


if __name__ == "__main__":
    print(json.dumps(surface(), indent=0))
