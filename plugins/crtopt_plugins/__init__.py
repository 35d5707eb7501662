"""The built-in engines and objectives. They load through entry points, like any plugin."""
