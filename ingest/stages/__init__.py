"""The stages that `ingest.pipeline` takes a checked document through."""
