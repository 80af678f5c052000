"""Results out: Parquet tables, pages and exports."""
