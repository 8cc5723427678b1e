"""The report: one HTML page, with its charts as inline SVG."""
