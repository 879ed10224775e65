"""What several methods build on. It imports none of them."""
