"""The columns over time: a still picture, and the data from which the scripts draw a live one."""
