"""The deadline monitor. It stores escalations through the pipeline, which must not import it."""
