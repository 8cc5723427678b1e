"""The report: one HTML page, with its charts as inline SVG.

The folder is plural because `performance.report` is the function that writes the page.
"""
