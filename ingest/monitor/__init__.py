"""The deadline monitor. It raises escalations through the pipeline, so it stands above it."""
