"""Reads CSV files and workbooks into rows under a header. `sheets.read` is the way in.

decoding               the bytes of either format as raw rows, within the limits on size
workbooks, worksheets  the part of that which is about XLSX
raw_rows               the types of those rows
layouts                the columns of each kind of table
headers                which row is the header, and which column each heading means
"""
