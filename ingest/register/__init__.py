"""The register of plants, units and assets, and how each source of data is entered in it."""
