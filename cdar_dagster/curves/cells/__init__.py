"""Recognises and parses what cells hold: dates, numbers and headers. Every step of reading uses these."""
