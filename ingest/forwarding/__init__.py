"""Passing accepted revisions on to ENTSO-E through two folders, and following what becomes of them.

`ingest.stages.forwarding` queues each revision. A pass of `exchange` takes in the answers
(`answers`) and writes the files (`sending`, from `composing`). The monitor looks for `silence`.
`by_people` has what an editor or the operator can do about a failure.
"""
