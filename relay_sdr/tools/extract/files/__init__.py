"""Each form in which measurements are kept, read into columns."""

from relay_sdr.tools.extract.files.columns import Column
from relay_sdr.tools.extract.files.opening import Source, blaming, name_of, read_columns

__all__ = ["Column", "Source", "blaming", "name_of", "read_columns"]
