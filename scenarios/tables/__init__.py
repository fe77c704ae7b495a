"""The one reader of users' tables, for demand and for detector records.

1. `opening` finds the header, and the agency's format if it is a `known` one.
2. `roles` and `counting` work out the `Layout`: what each column means. They ask about what stays open.
3. `table` applies the layout to the rows, and gives a series of values for each station, lane and class.
"""
