"""Reading CSV files and workbooks into rows under a header."""
