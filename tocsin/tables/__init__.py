"""The one layer that opens users' tables, however they were saved, and writes results."""

from tocsin.tables.opening import open_table
from tocsin.tables.options import ReadOptions
from tocsin.tables.table import Table
from tocsin.tables.writing import check_destination, csv_text, write_file, write_table

__all__ = ["ReadOptions", "Table", "check_destination", "csv_text", "open_table", "write_file", "write_table"]
