"""The reads that pages, APIs and exports share. Nothing here writes to the database.

These are the places to start:

- `selection`: which notices answer a request. `filters` says what each filter means.
- `published`: loading those notices.
- `availability`: how much generation is out, installed and available.
- `copies`: which notice counts when several sources report one outage.
- `lateness`: whether a notice was published in time.
- `backtest` and `drift`: what was known at an earlier time.
"""
