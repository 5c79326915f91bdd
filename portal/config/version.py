"""The version of this release. The build reads it from here."""

VERSION = "1.0.0"
