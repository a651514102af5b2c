"""The one reader of users' tables."""

from .format import TableFormat
from .header import Columns
from .table import Table, read_table

__all__ = ["Columns", "Table", "TableFormat", "read_table"]
