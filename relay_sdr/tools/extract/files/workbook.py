"""Excel's .xlsx files. A sheet is read as the text file that it would be saved as."""

import csv
import io

from relay_sdr.errors import InputError
from relay_sdr.tools.extract.files.columns import check_values
from relay_sdr.tools.extract.files.containers import open_zip
from relay_sdr.tools.extract.files.libraries import isolated, library

_FEWEST_NUMBERS = 16  # Fewer make a sheet of notes.


def workbook_text(data: bytes) -> str:
    library("openpyxl")
    return isolated(_load, data, "it is damaged, or not an Excel workbook. Save it again")


def _load(data: bytes) -> str:
    open_zip(data).close()
    book = library("openpyxl").load_workbook(io.BytesIO(data), read_only=True, data_only=True)
    texts, numbers, cells = {}, {}, 0
    for sheet in book.worksheets:
        sheet.reset_dimensions()  # Some programs state them wrongly.
        writer = csv.writer(text := io.StringIO(), delimiter="\t", lineterminator="\n")
        numbers[sheet.title] = 0
        for row in sheet.iter_rows(values_only=True):
            check_values(cells := cells + max(len(row), 1))
            numbers[sheet.title] += sum(isinstance(value, int | float) for value in row)
            writer.writerow(row)
        texts[sheet.title] = text.getvalue()
    filled = [title for title, count in numbers.items() if count >= _FEWEST_NUMBERS]
    if len(filled) > 1:
        raise InputError(
            f"the sheets {filled[0]!r} and {filled[1]!r} both hold numbers. Save each as a file "
            "of its own"
        )
    return texts[max(numbers, key=numbers.__getitem__)]
