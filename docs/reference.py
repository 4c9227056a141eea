"""Writes the table and settings references from their declarations. Run it with `make docs`."""

from pathlib import Path

from tailwatt.settings.template import template
from tailwatt.warehouse.tables import TABLES

GENERATED = "<!-- Written by `make docs`. Edit the declarations, not this page. -->\n"


def tables_page() -> str:
    lines = [
        GENERATED,
        "# Tables\n",
        'Query them with `tailwatt sql "FROM market_hours LIMIT 5"`, or open `warehouse.duckdb` read-only.',
        "Key columns are in bold. `markets.simulated` says which markets hold simulated data.",
    ]
    for table in TABLES:
        lines += [f"\n## {table.name}\n", table.row, "\n| Column | Type | Meaning |", "|---|---|---|"]
        for column in table.columns:
            name = f"**{column.name}**" if column.name in table.key else column.name
            lines.append(f"| {name} | {column.type} | {column.meaning} |")
    return "\n".join(lines) + "\n"


def settings_page() -> str:
    return (
        f"{GENERATED}\n# Settings\n\n"
        "Settings live in `tailwatt.toml` in the home folder, which starts as the file below. An unknown key or an\n"
        "impossible value stops every command. After a change, the next run rebuilds what depends on it.\n\n"
        f"```toml\n{template()}```\n"
    )


PAGES = {"tables.md": tables_page, "settings.md": settings_page}

if __name__ == "__main__":
    for name, page in PAGES.items():
        (Path(__file__).parent / name).write_text(page(), encoding="utf-8")
