"""The command line. It parses and prints; slow imports wait inside the commands."""
