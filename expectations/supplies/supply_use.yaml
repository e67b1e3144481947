- expect: expect_column_values_to_be_between
  column: stock
  min_value: 0
  severity: warn
  message: Stock is negative, and is taken as 0.

- expect: expect_column_values_to_be_between
  column: readings
  max_value: 1
  severity: warn
  message: Rows of an item are copies of others, and count once.
