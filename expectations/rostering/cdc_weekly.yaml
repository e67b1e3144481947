- expect: expect_table_row_count_to_be_between
  min_value: 1
  severity: warn
  message: No CDC or HHS series matches the setting demand.places.

- expect: expect_column_values_to_be_between
  column: value
  min_value: 0
  severity: warn
  message: A weekly value is negative.
