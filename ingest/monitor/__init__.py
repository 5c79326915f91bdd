"""The monitor, which runs each minute and tells people of what has fallen due.

`passes.run` is the way in. The monitor stores its escalations through the pipeline, and the
pipeline calls `ingest.deadlines`. That is why it is a package of its own, which the pipeline must
not import.
"""
