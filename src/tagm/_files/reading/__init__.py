"""Tables as people save them, read as time series.

`table` takes a file through these steps:

1. Unpack and decode the bytes: `unpacking`, `signatures`.
2. Split them into cells: `formats`, `delimited`, `rectangle`, `workbooks`, `parquet`, `edf`.
3. Find the table among titles and notes: `layout`, `levels`, `side_notes`, `footers`, `grid`.
4. Decide what each column is for: `roles`, `numbers`, `clocks`, `counters`, `long_form`.
5. Make one row for each time, in order: `pivoting`, `resampling`, `sequences`.

`lines` reads a stream one line at a time, by the same rules for a cell (`cells`). Throughout,
`notices` is a list to which each step adds what it assumed or left out, and `groups` gives the
number of each row's sequence.
"""

from tagm._files.reading.lines import LineParser, ParsedLine
from tagm._files.reading.options import ReadOptions
from tagm._files.reading.table import Reading, read_sequences, read_table

__all__ = ["LineParser", "ParsedLine", "ReadOptions", "Reading", "read_sequences", "read_table"]
