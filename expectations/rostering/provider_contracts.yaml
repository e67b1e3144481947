- expect: expect_table_row_count_to_be_between
  min_value: 1
  severity: block
  message: There are no contracts.

- expect: expect_column_pair_values_a_to_be_greater_than_b
  column_A: max_shifts
  column_B: min_shifts
  or_equal: true
  ignore_row_if: either_value_is_missing
  severity: warn
  message: A minimum count is above its maximum.

- expect: expect_column_pair_values_a_to_be_greater_than_b
  column_A: max_shifts
  column_B: max_weekend_shifts
  or_equal: true
  ignore_row_if: either_value_is_missing
  severity: warn
  message: A weekend count is above the total count.

- expect: expect_column_pair_values_a_to_be_greater_than_b
  column_A: max_weekly_hours
  column_B: min_weekly_hours
  or_equal: true
  ignore_row_if: either_value_is_missing
  severity: warn
  message: Minimum hours are above maximum hours.
