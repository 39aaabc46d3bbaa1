# The result store alone, which is the default.
