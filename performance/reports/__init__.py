"""The report: one HTML page, whose tables are written here and whose script draws the charts.

The folder is plural because `performance.report` is the function that writes the page.
"""
