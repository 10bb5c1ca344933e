"""The account's nightly loop: book the day, guard the inputs, and turn the last good mix into a target and orders."""
