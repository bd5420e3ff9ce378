"""The times of a sequence, whether it came from a file or a frame.

`checks` orders the rows and says what is irregular. `spacing` finds gaps, where a row or more is
missing, and holes, which are gaps of over ten steps. `schedule` tells those from nights, weekends
and holidays, and `future` continues the times.
"""
