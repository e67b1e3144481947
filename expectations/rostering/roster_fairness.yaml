- expect: expect_table_row_count_to_be_between
  min_value: 1
  severity: block
  message: There are no providers.

- expect: expect_column_pair_values_a_to_be_greater_than_b
  column_A: shifts
  column_B: nights
  or_equal: true
  ignore_row_if: either_value_is_missing
  severity: block
  message: A provider has more nights than shifts.
