"""Tables as people save them, read as time series.

bytes (`unpacking`, `signatures`) -> cells (`formats`, `delimited`, `rectangle`, `workbooks`,
`parquet`, `edf`) -> the table among them (`layout`, `levels`, `side_notes`, `grid`) -> what each
column is for (`roles`, `numbers`, `clocks`, `counters`, `long_form`) -> a row for each time
(`pivoting`, `resampling`) -> `sequences`.
`table` runs those steps on a file; `lines` applies the same rules (`cells`) to a stream.
"""

from tagm._files.reading.lines import LineParser, ParsedLine
from tagm._files.reading.options import ReadOptions
from tagm._files.reading.table import Reading, read_sequences, read_table

__all__ = ["LineParser", "ParsedLine", "ReadOptions", "Reading", "read_sequences", "read_table"]
