"""What is on the page. Nothing here computes."""
