"""The fictional data that `gridnotice demo` loads, and that benchmarks and tests also use.

`cast` has the companies, plants and lines. `outages`, `fleet`, `borders`, `auctions` and
`other_notices` invent what happens to them. `generate` collects the notices, and `staging` sends
them through the pipeline.

The same seed must always give the same documents, so that a later run only adds what is new. Each
event has a random generator of its own, seeded with its name. Adding, dropping or reordering a draw
from one changes all that follows it.
"""
