- expect: expect_column_values_to_be_between
  column: admits
  min_value: 0
  severity: set_aside
  message: A count of admits is negative.

- expect: expect_column_values_to_be_between
  column: discharges
  min_value: 0
  severity: set_aside
  message: A count of discharges is negative.

- expect: expect_column_values_to_be_between
  column: transfers_in
  min_value: 0
  severity: set_aside
  message: A count of transfers in is negative.

- expect: expect_column_values_to_be_between
  column: transfers_out
  min_value: 0
  severity: set_aside
  message: A count of transfers out is negative.

- expect: expect_table_row_count_to_be_between
  min_value: 1
  severity: warn
  message: The day has no ADT counts.

- expect: expect_column_values_to_be_between
  column: readings
  max_value: 1
  severity: warn
  message: An hour was reported more than once; the last reading stands.
