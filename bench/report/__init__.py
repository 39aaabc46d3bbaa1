"""Leaderboards, figures and a web page, all derived from the table of trials."""

from bench.report.output import leaderboard_text, write_report

__all__ = ["leaderboard_text", "write_report"]
