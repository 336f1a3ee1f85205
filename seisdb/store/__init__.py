"""The catalog: immutable runs of Parquet tables, and SQL over all of them."""
