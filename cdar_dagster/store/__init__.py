"""The results database: a private staging store, and the snapshots of it that users query.

Assets write to the staging store, under a file lock. A complete run is then published as a new snapshot file, so
nobody's connection to the results can block a refresh or see half of one.
"""
