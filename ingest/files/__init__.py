"""Reading the containers that users bring: ZIP archives, CSV files and workbooks."""
