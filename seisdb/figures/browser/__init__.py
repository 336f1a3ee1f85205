"""The report's page: its markup, the data that it carries, and the scripts that draw them."""
