"""Export, import, the report and the web page."""
