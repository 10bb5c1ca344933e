"""From files of equity curves to aligned period returns."""
