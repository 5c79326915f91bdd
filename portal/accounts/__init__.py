"""People: who they are, whom they act for, and how they sign in."""
