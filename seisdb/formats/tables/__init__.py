"""Tables with a header: CSV, Parquet and data frames."""
