"""The register of plants, units and assets: entering what each source says of them."""
