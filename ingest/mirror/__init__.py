"""Keeps a copy of what another platform or a data source publishes, by asking it again and again.

The other side is the upstream. A pass (`following`) sends it each query (`queries`) through one
HTTP client (`client`), and imports the answers. Each query has a follower (`follower`), which saves
how far it has got in a `Position` row, so that a pass can stop at any time and the next goes on.

There is a kind of follower for documents with revisions (`notices`), for data that the upstream
compiles for each request (`compiled`), and for a data source's own feed (`feeds`).

The range is the time that the operator has chosen to mirror. The first fill fetches all of it once.
"""
