"""The code behind a result, so that nothing is reused once that code has changed."""
