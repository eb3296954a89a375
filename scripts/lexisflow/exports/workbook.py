"""Excel workbooks in which text is always text.

They are written with rustpy-xlsxwriter, which takes a sixth of XlsxWriter's time, and so saves minutes on a revision.
"""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd
from rustpy_xlsxwriter import FastExcel

from lexisflow.tables.store import atomic


def write_workbook(path: Path, sheets: Mapping[str, pd.DataFrame]) -> None:
    """One sheet for each frame, with its header frozen."""
    with atomic(path) as partial:
        book = FastExcel(partial, output_format="xlsx").format(bold_headers=True).freeze(row=1)
        for name, frame in sheets.items():
            text = {title: values.str.len().max() for title, values in frame.select_dtypes("str").items()}
            book.sheet(
                name, frame, column_widths=[min(max(len(title), text.get(title, 11)), 120) + 2.0 for title in frame]
            )
        book.save()
