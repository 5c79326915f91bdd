"""The tables that people bring as CSV or XLSX: resources, outage plans and capacity data.

A file passes through this folder in three steps.

1. `files/` turns its bytes into a `Sheet`: rows of cells under known column names.

2. The modules that all kinds of table share turn cells into values:

       conventions     what a file does not say of itself, such as its decimal sign
       cells, times    one cell as a number, a code or an instant
       row_reader      the loop over the rows, which collects faults and notes as `Remark`s
       timed_rows      the same for rows that have a start and an end
       proposal        what a plan or a capacity table would publish

3. One folder for each kind of table compares those values with what is stored:

       resources/      resource tables, which are loaded into the register
       plans/          outage plans, which become notices, revisions and cancellations
       capacity/       capacity tables, which become the documents that meet obligations

Plans and capacity tables are only proposed here. `ingest.table_uploads` submits them.
"""
