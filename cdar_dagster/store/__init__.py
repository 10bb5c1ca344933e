"""The only code that opens the results database.

Assets write to a private working database, under a file lock. A complete run is then published as a new
snapshot file, so nobody's connection to the results can block a refresh or see half of one.
"""
