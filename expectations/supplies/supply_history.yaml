- expect: expect_column_values_to_be_between
  column: consumption
  min_value: 0
  severity: block
  message: Consumption is negative. Leave returns out, or the day blank.

- expect: expect_column_values_to_be_between
  column: stock
  min_value: 0
  severity: warn
  message: Stock is negative, and is taken as 0.

- expect: expect_column_values_to_be_between
  column: readings
  max_value: 1
  severity: warn
  message: An item has several rows for one time. The last one counts.
