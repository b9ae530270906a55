"""What is made of the draws: summaries, and files."""
