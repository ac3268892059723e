"""One module for each command, which words its results and chooses their tables and charts."""
