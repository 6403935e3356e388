"""A study as one offline HTML file."""

from isp.report.page import render_report, render_summary

__all__ = ["render_report", "render_summary"]
