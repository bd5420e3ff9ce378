"""Tables as people save them, read as time series.

`table` takes a file through the steps in `formats`, `layout`, `columns` and `rows`. `stream` reads
one line at a time, by the same rules. The files beside them serve every step.

Throughout, `notices` is a list to which each step adds what it assumed or left out, and `groups`
gives the number of each row's sequence.
"""

from tagm._files.reading.options import ReadOptions
from tagm._files.reading.stream.parser import LineParser, ParsedLine
from tagm._files.reading.table import Reading, read_sequences, read_table

__all__ = ["LineParser", "ParsedLine", "ReadOptions", "Reading", "read_sequences", "read_table"]
