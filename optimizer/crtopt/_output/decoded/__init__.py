"""The answers of `decode`, with a module for each format. `writers` lists them."""
