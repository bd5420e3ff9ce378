"""Tests of a fitted model: whether its states are real, and whether edges and groups differ."""
