"""`--report`: one offline page on which to check a fill."""
