"""What providers type, and the documents that it stands for."""
