"""Excel workbooks in which text is always text."""

from collections.abc import Mapping
from datetime import datetime
from pathlib import Path

import pandas as pd
import xlsxwriter

from lexisflow.tables.store import atomic


def write_workbook(path: Path, sheets: Mapping[str, tuple[pd.DataFrame, str]]) -> None:
    """One sheet for each frame, with its header frozen and its decimals shown in the given Excel format."""
    with atomic(path) as partial, xlsxwriter.Workbook(partial, {"in_memory": True}) as book:
        book.set_properties({"created": datetime(2000, 1, 1)})  # the same results give the same bytes
        bold = book.add_format({"bold": True, "bottom": 1})
        for name, (frame, number_format) in sheets.items():
            sheet, decimals = book.add_worksheet(name), book.add_format({"num_format": number_format})
            sheet.freeze_panes(1, min(2, frame.shape[1] - 1))
            for column, (title, values) in enumerate(frame.items()):
                is_number = pd.api.types.is_numeric_dtype(values)
                width = max(len(title), 10 if is_number else min(values.str.len().max(), 100)) + 2
                sheet.set_column(column, column, width, decimals if values.dtype == float else None)
                sheet.write_string(0, column, title, bold)
                write = sheet.write_number if is_number else sheet.write_string
                for row, value in enumerate(values.tolist(), start=1):
                    if value == value:  # a missing value stays an empty cell
                        write(row, column, value)
