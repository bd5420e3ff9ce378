"""Tables as people save them, read as time series.

bytes (`unpacking`) -> cells (`formats`, `delimited`, `rectangle`, `workbooks`) -> the table among
them (`layout`, `grid`) -> what each column is for (`roles`, `numbers`, `clocks`) -> `sequences`.
`table` runs those steps on a file; `lines` applies the same rules (`cells`) to a stream.
"""

from tagm._files.reading.lines import LineParser, ParsedLine
from tagm._files.reading.options import ReadOptions
from tagm._files.reading.table import Reading, read_sequences, read_table

__all__ = ["LineParser", "ParsedLine", "ReadOptions", "Reading", "read_sequences", "read_table"]
