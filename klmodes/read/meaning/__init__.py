"""What a table's numbers are, whatever its format.

`names` and `aberrations` read one name, and `families` a whole header. `orientation` and
`listings` put the terms across. `columns` then asks `header` which columns are terms and
`numbering` which terms they are, and `series` or `moments` checks the values.
"""
