"""The times of a sequence, whether it came from a file or a frame.

`checks` orders the rows and says what is irregular, `spacing` finds gaps and holes, `schedule`
tells those from nights, weekends and holidays, and `future` continues the times.
"""
