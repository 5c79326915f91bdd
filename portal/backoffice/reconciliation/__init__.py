"""The page and the files that list where ENTSO-E differs from a provider's notices."""
