"""Market files in, validated readings out.

`unpack`, `text` and `grid` turn bytes into a `Table`; `numbers`, `times` and `locations` interpret its
cells; a module per layout says which cells to read; `reader` lists the layouts.
"""

from tailwatt.sources.files.options import ReadOptions
from tailwatt.sources.files.reader import read_market_file, read_market_table
from tailwatt.sources.files.table import Table

__all__ = ["ReadOptions", "Table", "read_market_file", "read_market_table"]
