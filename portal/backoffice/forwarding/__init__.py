"""The pages on which a provider follows its revisions to ENTSO-E."""
