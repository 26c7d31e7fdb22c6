"""The same problems in other codes, set up as a good user would. Each is a script that prints one line of JSON."""
