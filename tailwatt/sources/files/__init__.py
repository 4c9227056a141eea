"""Market files in, validated readings out.

`unpack` opens archives; `grid`, `oasis_xml` and `json_rows` turn bytes into a `Table`; `numbers`, `times` and
`locations` interpret its cells; `plain` reads any table whose `headers` and `shapes` can be told, and a module for
each other report says which cells to read; `reader` lists the layouts, and `combine` merges their results.
"""

from tailwatt.sources.files.oasis_xml import OasisError
from tailwatt.sources.files.options import ReadOptions
from tailwatt.sources.files.reader import read_market_bytes, read_market_file, read_market_table
from tailwatt.sources.files.table import Table

__all__ = ["OasisError", "ReadOptions", "Table", "read_market_bytes", "read_market_file", "read_market_table"]
