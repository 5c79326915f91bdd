"""Making what was published before this portal a provider's own.

The operator *adopts* an earlier system's files (`adoption`). A provider *claims* a notice that is
known only from ENTSO-E (`claiming`). Both store revisions that count as the provider's uploads, and
that `Revision.takeover` marks. Neither passes through `ingest.receiving`, so nothing is
acknowledged, and nothing is sent on to ENTSO-E, which has these revisions already.

Files that a grid operator has sent for an owner can be made the owner's (`handover`).
"""
