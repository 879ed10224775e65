"""Tables, figures and the HTML page. Nothing is imported here: matplotlib is slow to load."""
